# The learnt boundary between electric and hybrid driving. Every 10 s.

std_msgs/Header header    # stamp: that of the last command learnt from
float64 critical_power_w  # wheel power above which the engine is worth running
