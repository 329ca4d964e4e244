<!-- Start the driver first: ros2 run leap_hand leaphand_node.py
     Do not use its launch file, which also starts an example that moves the fingers.
     Every argument of bringup.launch.py works here. -->
<launch>
  <arg name="robot" default="$(dirname)/leap.yaml"/>
  <arg name="backend" default="none"/>
  <include file="$(find-pkg-share contact_mcts_ros)/launch/bringup.launch.py"/>
</launch>
