# What impedance_controller last saw and is doing. It is sent for every 10 ms of joint_states.

uint8 READY=1      # it follows references, and holds still without one
uint8 RETURNING=2  # it is bringing the fingers back inside their limits
uint8 STOPPED=3    # the service stop was called, and reset has not been
uint8 SUSPENDED=4  # it commands nothing, since joint_states cannot be trusted: see reason

std_msgs/Header header  # stamp: that of the joint state
string robot
uint8 mode
uint32 epoch            # changes whenever the controller starts, or gives up its reference
string reason           # why the epoch last changed
float64 paused          # s by which pauses of joint_states have put its references off, in all
float64[] position      # rad, finger by finger, as the robot's file lists the joints
float64[] velocity      # rad/s
float64[] target_tips   # (F, 3), m, world: where it sends the centres of the fingertips
float64[] target_forces # (F, 3), N, world: what each should exert
float64[] target_joints # rad
