# The expected request over the horizon, from the vehicle's position on. Every 2 s.

std_msgs/Header header  # stamp: that of the vehicle state which the horizon starts from
float64 step_s          # length of each step
float64 soc             # state of charge at the horizon's start, 0 to 1
float64 end_distance_m  # position along the route at the horizon's end
float64[] speed_mps     # mean speed in each step
float64[] request_w     # wheel power in each step with the clutch closed; negative brakes
