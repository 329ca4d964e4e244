<!-- Start the driver first: ros2 launch dg5f_driver dg5f_right_pid_all_controller.launch.py
     Every argument of bringup.launch.py works here. -->
<launch>
  <arg name="robot" default="$(dirname)/dg5f.yaml"/>
  <arg name="backend" default="none"/>
  <include file="$(find-pkg-share contact_mcts_ros)/launch/bringup.launch.py"/>
</launch>
