# The object and its contacts at one instant of a plan.

geometry_msgs/Pose pose           # in the frame of the plan's header
geometry_msgs/Twist twist         # in the object's frame
geometry_msgs/Accel acceleration  # in the object's frame
FingerContact[] fingers           # one for each of the robot's fingers
EnvironmentContact[] environment
