<!-- Start the driver first: ros2 launch wujihand_bringup wujihand.launch.py
     Every argument of bringup.launch.py works here. -->
<launch>
  <arg name="robot" default="$(dirname)/wuji.yaml"/>
  <arg name="backend" default="none"/>
  <include file="$(find-pkg-share contact_mcts_ros)/launch/bringup.launch.py"/>
</launch>
