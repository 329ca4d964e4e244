# The LEAP hand, right, behind ros2_module of leap-hand/LEAP_Hand_API. See docs/hands.md.
# Its URDF is in no ROS package: clone leap-hand/LEAP_Hand_Sim beside this file, or into a folder above.
urdf: package://LEAP_Hand_Sim/assets/leap_hand/robot.urdf
mount: {position: [0.0, 0.0, 0.128], orientation: [0.0, 0.0, 0.0, 1.0]}
middle: [0.015, -0.009]
table: {height: 0.0, friction: 0.5}
object: {box: [0.05, 0.05, 0.05], mass: 0.05, friction: 0.8}
command: position
driver:
  states: leap_pos_vel
  state_type: leap_hand/srv/LeapPosVelEff
  poll_rate: 85  # Hz: the makers ask for under 90
  commands: cmd_leap
  command_type: sensor_msgs/msg/JointState
  order: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]  # A finger's chain is 1, 0, 2, 3.
  offsets: 3.14159
fingers:
  - &finger
    tip: fingertip
    home: [0.281, -0.06, 0.036, 1.118]
    # CHECK: the gains of the makers' simulator. The driver's are in the servos' own units.
    servo_stiffness: 3.0
    damping: 0.1
  - {<<: *finger, tip: fingertip_2, home: [0.278, 0.016, 0.04, 1.203]}
  - {<<: *finger, tip: fingertip_3, home: [0.585, -0.216, 0.434, 1.958]}
  - {<<: *finger, tip: thumb_fingertip, home: [0.195, 1.107, 0.939, 1.545]}
