# What impedance_controller should follow: N samples, dt apart, for F fingers with J joints.
# Before and after the samples the nearest one holds. With no samples the fingers stop, and
# keep their forces. With one sample, a grasp gives way to a knock, and comes back.

std_msgs/Header header  # stamp: the first sample's time, on the clock of joint_states
uint32 epoch            # from ControllerState; a reference of another epoch is ignored
float64 dt              # s
float64[] tips          # (N, F, 3), m, world: the centres of the fingertips
float64[] forces        # (N, F, 3), N, world: what each tip should exert
float64[] joints        # (N, J), rad, in the order of ControllerState
float64 speed           # share of the robot's top speed that the controller keeps to; 0: all of it
