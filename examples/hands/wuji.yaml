# The Wuji hand, right, behind wuji-technology/wujihandros2. See docs/hands.md.
urdf: package://wuji_description/urdf/right-ros.urdf
mount: {position: [-0.119, -0.001, 0.094], orientation: [0.0, 0.707107, 0.0, 0.707107]}
middle: [0.0, 0.0]
table: {height: 0.0, friction: 0.5}
object: {box: [0.05, 0.05, 0.05], mass: 0.05, friction: 0.8}
command: position
driver:
  states: hand_0/joint_states
  commands: hand_0/joint_commands
  command_type: sensor_msgs/msg/JointState
  # It goes by names, but sends a joint that is not named to zero.
  order: [right_finger1_joint1, right_finger1_joint2, right_finger1_joint3, right_finger1_joint4,
          right_finger2_joint1, right_finger2_joint2, right_finger2_joint3, right_finger2_joint4,
          right_finger3_joint1, right_finger3_joint2, right_finger3_joint3, right_finger3_joint4,
          right_finger4_joint1, right_finger4_joint2, right_finger4_joint3, right_finger4_joint4,
          right_finger5_joint1, right_finger5_joint2, right_finger5_joint3, right_finger5_joint4]
fingers:
  - &finger
    tip: right_finger1_link4
    home: [0.198, -0.122, 1.314, 1.294]
    # CHECK: guesses. The driver does not state its gains.
    servo_stiffness: 2.0
    damping: 0.05
  - {<<: *finger, tip: right_finger2_link4, home: [0.453, 0.297, 0.111, 1.068]}
  - {<<: *finger, tip: right_finger3_link4, home: [0.53, 0.263, -0.111, 0.434]}
  - {<<: *finger, tip: right_finger4_link4, home: [0.444, -0.187, -0.092, 0.535]}
  - {<<: *finger, tip: right_finger5_link4, home: [0.329, -0.327, 0.394, 1.227]}
