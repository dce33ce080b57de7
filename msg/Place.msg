# Where the car is on the navigator's route. Once in each planning period.
# For that route it counts instead of the vehicle state's distance_m and off_route.

std_msgs/Header header  # stamp: that of the vehicle state which it is for
float64 route_time_s    # the stamp of the route, in seconds; -1 before the first
float64 distance_m      # along that route, from its first sample
bool off_route          # distance_m means nothing
float64 soc             # of that state, 0 to 1: a new route's plan starts from it
