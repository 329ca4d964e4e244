"""One file for each ROS 2 node. This layer is the only importer of rclpy."""
