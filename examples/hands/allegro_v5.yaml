# Wonik's Allegro V5, right, type A, behind Wonikrobotics-git/allegro_hand_ros2_v5. See docs/hands.md.
urdf: package://allegro_hand_controllers/urdf/allegro_hand_description_right_A.urdf
mount: {position: [0.012, -0.013, 0.139], orientation: [0.0, 0.707107, 0.0, 0.707107]}
middle: [0.0, 0.0]
table: {height: 0.0, friction: 0.5}
object: {box: [0.05, 0.05, 0.05], mass: 0.05, friction: 0.8}
command: position
driver:
  states: /allegroHand_0/joint_states
  commands: /allegroHand/joint_cmd
  command_type: sensor_msgs/msg/JointState
  order: [joint_0_0, joint_1_0, joint_2_0, joint_3_0, joint_4_0, joint_5_0, joint_6_0, joint_7_0,
          joint_8_0, joint_9_0, joint_10_0, joint_11_0, joint_12_0, joint_13_0, joint_14_0, joint_15_0]
fingers:
  - &finger
    tip: link_3_0
    home: [0.041, 0.656, 0.553, 0.936]
    # CHECK: guesses. The gains are inside a closed library.
    max_torque: 0.7
    servo_stiffness: 3.0
    damping: 0.1
  - {<<: *finger, tip: link_7_0, home: [-0.009, 0.648, 0.461, 0.927]}
  - {<<: *finger, tip: link_11_0, home: [-0.025, 0.73, 0.792, 0.976]}
  - {<<: *finger, tip: link_15_0, home: [0.363, 1.46, 0.979, 1.102]}
