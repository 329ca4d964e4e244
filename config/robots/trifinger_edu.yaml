# TriFingerEdu.
format: 1
urdf: package://robot_properties_fingers/urdf/edu/trifingeredu.urdf
fingers:
  - &finger
    tip: finger_tip_link_0
    joints:
      - finger_base_to_upper_joint_0
      - finger_upper_to_middle_joint_0
      - finger_middle_to_lower_joint_0
    tip_radius: 0.0095  # m
    lower: [-1.570796, -1.2, -3.0]  # rad
    upper: [1.0, 1.570796, 3.0]
    home: [0.0, 0.9, -1.7]
    max_torque: [0.36, 0.36, 0.36]  # N m
    damping: [0.09, 0.09, 0.05]  # N m s/rad that the driver subtracts
    hold_stiffness: [7.0, 7.0, 6.5]  # N m/rad: the driver's position_control_gains
    hold_damping: [0.01, 0.015, 0.02]  # N m s/rad
  - <<: *finger
    tip: finger_tip_link_120
    joints:
      - finger_base_to_upper_joint_120
      - finger_upper_to_middle_joint_120
      - finger_middle_to_lower_joint_120
  - <<: *finger
    tip: finger_tip_link_240
    joints:
      - finger_base_to_upper_joint_240
      - finger_upper_to_middle_joint_240
      - finger_middle_to_lower_joint_240
object: {box: [0.065, 0.065, 0.065], mass: 0.094, friction: 0.5}
table: {height: 0.0, friction: 1.0}
arena_radius: 0.195  # m
