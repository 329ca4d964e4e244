# An Allegro hand, palm down over a table. `contact-mcts describe` wrote this file; `command`,
# the servos and the torque limit were then filled in. docs/hands.md has each step.
format: 3
urdf: package://example-robot-data/robots/allegro_hand_description/urdf/allegro_right_hand.urdf
mount: {position: [-0.003, -0.016, 0.135], orientation: [0.0, 0.707107, 0.0, 0.707107]}
middle: [0.0, 0.0]
table: {height: 0.0, friction: 0.5}
object: {box: [0.05, 0.05, 0.05], mass: 0.05, friction: 0.8}
command: position
fingers:
  - &finger
    tip: link_3.0
    home: [-0.002, 0.728, 0.244, 1.156]
    # The makers' shares of full duty, which is taken for 1 N m. `contact-mcts calibrate` measures yours.
    max_torque: [0.312, 0.562, 0.375, 0.237]  # N m
    servo_stiffness: [0.4167, 0.6667, 0.75, 0.4167]  # N m/rad: the driver's P gains
    damping: [0.0208, 0.0417, 0.0458, 0.0333]  # N m s/rad: its D gains
    joint_friction: 0.01  # N m: a guess
  - {<<: *finger, tip: link_7.0, home: [-0.014, 0.73, 0.192, 1.125]}
  - {<<: *finger, tip: link_11.0, home: [-0.013, 0.845, 0.634, 1.209]}
  - <<: *finger
    tip: link_15.0
    home: [0.895, 1.126, 0.063, 1.66]
    max_torque: [0.438, 0.338, 0.225, 0.225]
    servo_stiffness: [0.8333, 0.5833, 0.5, 0.5]
    damping: [0.0417, 0.0417, 0.0417, 0.0333]
