"""rosbag2, read and written without ROS, and ROS 1 bags, read."""
