<!-- Start the driver first: ros2 launch allegro_hand_controllers allegro_hand.launch.py HAND:=right TYPE:=A
     Every argument of bringup.launch.py works here. -->
<launch>
  <arg name="robot" default="$(dirname)/allegro_v5.yaml"/>
  <arg name="backend" default="none"/>
  <!-- The driver puts the palm at the origin of world on /tf_static. A namespace has its own TF. -->
  <arg name="namespace" default="allegroHand_0"/>
  <include file="$(find-pkg-share contact_mcts_ros)/launch/bringup.launch.py"/>
</launch>
