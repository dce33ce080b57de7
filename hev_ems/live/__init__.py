"""The live page: what the topics have told so far, and the server that shows it. Free of ROS."""
