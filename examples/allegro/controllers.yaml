# For ros2_control's spawner. The joints are in the order of allegro.yaml.
/**/hand_positions:
  ros__parameters:
    type: forward_command_controller/ForwardCommandController
    interface_name: position
    joints: [joint_0.0, joint_1.0, joint_2.0, joint_3.0, joint_4.0, joint_5.0, joint_6.0, joint_7.0,
             joint_8.0, joint_9.0, joint_10.0, joint_11.0, joint_12.0, joint_13.0, joint_14.0, joint_15.0]
