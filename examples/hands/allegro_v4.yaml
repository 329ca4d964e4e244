# Wonik's Allegro V4, right, behind Wonikrobotics-git/allegro_hand_ros2. See docs/hands.md.
urdf: package://allegro_hand_bringup/config/v4/single_hand/allegro_hand.urdf.xacro
mount: {position: [-0.088, -0.027, 0.135], orientation: [0.0, 0.707107, 0.0, 0.707107]}
middle: [0.0, 0.0]
table: {height: 0.0, friction: 0.5}
object: {box: [0.05, 0.05, 0.05], mass: 0.05, friction: 0.8}
command: position
driver:
  commands: allegro_hand_position_controller/commands
  order: [ah_joint00, ah_joint01, ah_joint02, ah_joint03, ah_joint10, ah_joint11, ah_joint12, ah_joint13,
          ah_joint20, ah_joint21, ah_joint22, ah_joint23, ah_joint30, ah_joint31, ah_joint32, ah_joint33]
# CHECK: the driver gives its gains and limits as shares of full duty, which is taken to be 1 N m.
# The friction is a guess.
fingers:
  - tip: ah_link_03
    home: [0.918, 1.107, -0.153, 1.435]
    max_torque: [0.438, 0.338, 0.225, 0.225]
    servo_stiffness: [0.8333, 0.5833, 0.5, 0.5]
    damping: [0.0417, 0.0417, 0.0417, 0.0333]
    joint_friction: 0.01
  - &finger
    tip: ah_link_13
    home: [-0.044, 0.709, 0.4, 1.135]
    max_torque: [0.312, 0.562, 0.375, 0.237]
    servo_stiffness: [0.4167, 0.6667, 0.75, 0.4167]
    damping: [0.0208, 0.0417, 0.0458, 0.0333]
    joint_friction: 0.01
  - {<<: *finger, tip: ah_link_23, home: [-0.01, 0.713, 0.446, 1.147]}
  - {<<: *finger, tip: ah_link_33, home: [0.083, 0.936, 0.834, 1.008]}
