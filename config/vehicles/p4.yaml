# The sedan with motor 1 alone: no belt machine, but a conventional starter and alternator.
format_version: 1

body:
  mass_kg: 1910.0

start:  # a 12 V starter, fed from the battery through the converter: weaker and slower
  crank_time_s: 0.7
  crank_power_w: 2000.0
  fuel_g: 0.3

motor2: null

alternator:  # what keeps the battery alive in a long stop
  rated_power_w: 2000.0  # taken from the belt
  efficiency: 0.55  # converter included
