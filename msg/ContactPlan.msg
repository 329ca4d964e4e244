# The object's motion, and the contacts and joints that cause it.
# Only dt and steps are needed: the fields left at zero mean the receiving node's own scene.

std_msgs/Header header  # any frame of TF, at the stamp (0: the latest); empty: world
string robot            # the name of the robot that the plan is for
RigidObject object
Table table
float64 dt              # s between steps
PlanStep[] steps
Trajectory trajectory   # what really runs; empty, or not for these steps: execute_plan works one out
Fixture[] fixtures      # beside the standing ones, over which they win by name
