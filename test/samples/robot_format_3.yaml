format: 3
urdf: package://contact_mcts_ros/examples/own_robot/scara_hand.urdf
command: position
driver:
  states: read
  state_type: claw/srv/Read
  poll_rate: 60
  commands: /claw/write
  command_type: sensor_msgs/msg/JointState
  order: [left_elbow, left_shoulder, left_lift, right_lift]
  names: {left_elbow: m3}
  signs: {left_elbow: -1}
  offsets: {"*": 180, left_lift: 0}
  units: {"*": deg, left_lift: mm}
fingers:
  - tip: left_lower
    home: [0.11, -1.2, 2.4]
    servo_stiffness: [900.0, 3.0, 2.5]
    joint_friction: [0.5, 0.01, 0.01]
servo_delay: 0.02
