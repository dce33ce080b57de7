# A node has warmed up and its receivers hear it. Latched; one from each node.

std_msgs/Header header  # stamp: when it became ready
string node             # the name of its executable
