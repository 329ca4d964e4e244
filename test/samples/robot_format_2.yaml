format: 2
urdf: package://contact_mcts_ros/examples/own_robot/scara_hand.urdf
mount: {position: [0.1, -0.2, 0.03], orientation: [0.0, 0.0, 0.6, 0.8]}
middle: [0.1, -0.2]
held: {right_elbow: 2.4, right_lift: 0.15}
command: torque
fingers:
  - tip: left_lower
    home: [0.11, -1.2, 2.4]
    max_speed: [0.5, 4.0, 3.0]
    servo_stiffness: [900.0, 3.0, 2.5]
  - tip: thumb_tip
    tip_radius: 0.01
    home: [0.0, -1.1, 2.0, 0.3]
object: {box: [0.06, 0.06, 0.06], mass: 0.1, friction: 0.7}
table: {height: 0.03, friction: 0.6}
gains: {stiffness: 150.0, damping: 2.5, joint_stiffness: 0.2, joint_damping: 0.004}
speeds: {object: 0.3, turn: 2.5, tip: 0.6}
thresholds: {blocked: 0.04, jammed: 0.025, strayed: 0.02, moved: 0.012}
