"""Between ROS messages and the package's plain data."""
