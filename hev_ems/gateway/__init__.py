"""CAN frames in and out, without ROS."""
