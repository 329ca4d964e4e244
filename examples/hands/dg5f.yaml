# Tesollo's DG-5F, right, behind tesollodelto/dg5f_ros2. See docs/hands.md.
# Its motors take efforts. Tesollo's pid_controller makes them servos, so no torque outlives ours.
urdf: package://dg5f_driver/urdf/dg5f_right_ros2_control.xacro
mount: {position: [-0.174, -0.001, 0.129], orientation: [0.0, 0.707107, 0.0, 0.707107]}
middle: [0.0, 0.0]
table: {height: 0.0, friction: 0.5}
object: {box: [0.05, 0.05, 0.05], mass: 0.05, friction: 0.8}
command: position
driver:
  states: dg5f_right/joint_states
  commands: dg5f_right/rj_dg_pospid/reference
  command_type: control_msgs/msg/MultiDOFCommand
  order: [rj_dg_1_1, rj_dg_1_2, rj_dg_1_3, rj_dg_1_4, rj_dg_2_1, rj_dg_2_2, rj_dg_2_3, rj_dg_2_4,
          rj_dg_3_1, rj_dg_3_2, rj_dg_3_3, rj_dg_3_4, rj_dg_4_1, rj_dg_4_2, rj_dg_4_3, rj_dg_4_4,
          rj_dg_5_1, rj_dg_5_2, rj_dg_5_3, rj_dg_5_4]
fingers:
  - &finger
    tip: rl_dg_1_4
    home: [-0.142, -1.132, 0.223, 1.458]
    # CHECK: the stiffness is that controller's P gain, if its efforts are N m. The rest are guesses.
    max_torque: 0.9
    servo_stiffness: 1.5
    damping: 0.05
  - {<<: *finger, tip: rl_dg_2_4, home: [-0.232, 1.322, -1.148, 1.007]}
  - {<<: *finger, tip: rl_dg_3_4, home: [-0.017, 0.608, -0.052, 0.813]}
  - {<<: *finger, tip: rl_dg_4_4, home: [0.371, 1.433, -1.234, 0.846]}
  - {<<: *finger, tip: rl_dg_5_4, home: [0.216, 0.531, 0.537, 1.039]}
