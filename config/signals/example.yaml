# A car with every fault, for --signals. A key that is left out is ideal.
format_version: 1
name: awkward                 # in the summary; by default the file's name
seed: 1                       # the same seed gives the same run

# In whole steps of 0.1 s. Jitter adds from nothing up to its value, and never reorders.
state_delay_s: 0.2
state_jitter_s: 0.1
command_delay_s: 0.1
command_jitter_s: 0.1

request_noise_share: 0.03     # standard deviations, as shares of the true value
speed_noise_share: 0.006
acceleration_known: false     # reported as 0
odometer_error_share: 0.02    # reads 2 % too far

soc_resolution: 0.01          # whole percent
soc_offset: -0.01             # reads a point low
soc_jumps:                    # each adds to the offset for good
  - {time_s: 300, change: 0.03}

limit_drops:                  # reported and enforced; either limit may be left out
  - {start_s: 400, duration_s: 60, discharge_limit_w: 8000, charge_limit_w: 5000}

engine_must_run_s: 120        # from the start of the drive
crank_spread_s: 0.2           # a crank is up to this much shorter or longer than the car's
crank_failure_probability: 0.1
start_refusal_probability: 0.1
stop_refusal_probability: 0.1
refusal_s: 3                  # how long a refusal lasts
