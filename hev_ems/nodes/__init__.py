"""The ROS 2 nodes, one to a file, and the description of the stack that they form."""
