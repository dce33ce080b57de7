# The sedan with motor 2 alone: a belt-driven mild hybrid. Only the engine's clutch reaches the wheels.
format_version: 1

body:
  mass_kg: 1890.0  # an estimate: less motor 1 and its gears

motor1: null
