# An Allegro hand, palm down over a table. `contact-mcts describe` wrote this file; `command`,
# the servos and the torque limit were then filled in. docs/hands.md has each step.
format: 2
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
    max_torque: 0.7  # N m
    servo_stiffness: 3.0  # N m/rad: your driver's P gain
    damping: 0.1  # N m s/rad: its D gain
  - {<<: *finger, tip: link_7.0, home: [-0.014, 0.73, 0.192, 1.125]}
  - {<<: *finger, tip: link_11.0, home: [-0.013, 0.845, 0.634, 1.209]}
  - {<<: *finger, tip: link_15.0, home: [0.895, 1.126, 0.063, 1.66]}
