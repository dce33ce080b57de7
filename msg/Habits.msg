# What HAM has learnt of the driver's starts and stops. Latched.

std_msgs/Header header  # stamp: when they were sent
string key              # names the car, the settings and the format that the values are for
float64[] values        # only HAM reads these; empty if nothing has been learnt
