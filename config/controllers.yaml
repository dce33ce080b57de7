# The controllers' defaults. docs/ros-interface.md describes each and gives its range.
format_version: 1

controller: lb
switching: ideal
solver: sweep

soc_min: 0.30
soc_max: 0.80

horizon_s: 450.0
plan_step_s: 1.0
plan_period_s: 2.0
plan_lifetime_s: 10.0
max_equivalence_factor: 4.5

critical_power_w: 6900.0  # from `hev-ems critical-power`
learner_buffer_size: 100
learner_sample_period_s: 1.0
learner_period_s: 10.0
learner_misfit_weight: 10.0
zero_costate_s: 9.0
