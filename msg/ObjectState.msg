# What manipulation_server knows of the object. It is sent at each change, and ten times a second.

uint8 UNSEEN=0   # no usable pose has come for pose_timeout, or the robot is silent
uint8 RESTING=1  # it lies on the table or a support
uint8 HELD=2     # two or more fingers press on it
uint8 LOST=3     # it has left the fingers unplanned, or is neither at rest nor in them

std_msgs/Header header   # stamp: on the clock of joint_states; frame_id: world
uint8 state
geometry_msgs/Pose pose  # the estimate; while it is unseen, the last one, or all zeros
bool at_goal             # it is within the tolerances of the last goal that began
string message           # why it is lost, or by how much it has slipped; else empty
