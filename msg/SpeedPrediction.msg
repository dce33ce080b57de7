# How the route is expected to be driven, stops included. Latched; may be replaced.

std_msgs/Header header    # stamp: when the prediction was made; ignored if before the route's
float64 step_s            # time between samples
float64 start_distance_m  # position of the first sample along the route
float64[] speed_mps       # linear between samples
