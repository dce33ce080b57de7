"""Reading rosbag2 recordings, without ROS and without changing them."""
