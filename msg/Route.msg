# The road ahead, sampled by distance. Latched. The three arrays have one length.
# A new route replaces the last, and one without points cancels it.

std_msgs/Header header     # stamp: when the route was chosen
float64[] distance_m       # increasing from 0; the last value is the route's length
float64[] elevation_m      # linear between samples, and already filtered
float64[] speed_limit_mps  # holds from its sample to the next
float64 target_soc         # state of charge to arrive with, 0 to 1
