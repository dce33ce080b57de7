# What the drivetrain is to do for the next 0.1 s. One for each vehicle state.
# Torques and powers are positive when they drive the car.

uint8 MODE_HEV=1           # clutch closed, engine on
uint8 MODE_RECUPERATION=2  # clutch closed, engine turned without fuel
uint8 MODE_EV=3            # clutch open, engine off
uint8 MODE_CHARGING=4      # clutch open, engine on at idle speed

uint8 STRATEGY_PLAN=0      # the factor is the MPC's
uint8 STRATEGY_ADAPTIVE=1  # no plan: the factor holds the charge by feedback
uint8 STRATEGY_SAFE=2      # no optimisation

std_msgs/Header header      # stamp: that of the vehicle state which this answers
bool valid                  # if false, ignore every other field
uint8 strategy              # one of STRATEGY_*
uint8 mode                  # one of MODE_*

float64 engine_torque_nm    # at the crankshaft
float64 motor1_torque_nm    # at the shaft of the traction motor, wherever it sits
float64 motor2_torque_nm    # at the shaft of the belt motor
float64 brake_torque_nm     # friction brakes, at the wheels, not positive

float64 engine_w            # the same four as mechanical powers
float64 motor1_w
float64 motor2_w
float64 brake_w
float64 battery_w           # expected at the battery's terminals, positive when discharging

# Why: for the learner and for people.
uint8 preferred_mode        # the cheapest mode, were the engine free to start and stop
float64 speed_mps
float64 request_w           # the driver's request with the clutch closed
float64 equivalence_factor
float64 critical_power_w    # from the plan in force
