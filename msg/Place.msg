# Where the car is on the navigator's route. Once in each planning period.
# For that route it counts instead of the vehicle state's distance_m and off_route.

std_msgs/Header header  # stamp: that of the vehicle state which it is for
float64 route_time_s    # the stamp of the route, in seconds; -1 before the first
float64 distance_m      # along that route, from its first sample
bool off_route          # distance_m means nothing
float64 soc             # of that state, 0 to 1: a new route's plan starts from it

# Where roads may part, each with its own hills and end. All are empty if there is only the route.
float64[] fork_chances   # one for each road; they add up to 1
float64[] fork_height_m  # road after road, equally many: its height above the route's, every 100 m
                         # from the car on, where it is 0
float64[] fork_length_m  # one for each road: from the car to its end, which may be past the route's
