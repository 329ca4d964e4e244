<!-- Start the driver first: ros2 launch allegro_hand_bringup allegro_hand.launch.py
     Every argument of bringup.launch.py works here. -->
<launch>
  <arg name="robot" default="$(dirname)/allegro_v4.yaml"/>
  <arg name="backend" default="none"/>
  <include file="$(find-pkg-share contact_mcts_ros)/launch/bringup.launch.py"/>
</launch>
