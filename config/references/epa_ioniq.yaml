# The Hyundai Ioniq of the EPA's 2022 test car list (AE-U0G6GD048F, 3250 lb), which `p2` describes.
format_version: 1
vehicle: p2
tests:  # by the built-in mission that stands for each
  udds: {name: FTP, miles_per_gallon: 80.8}
  hwfet: {name: Highway, miles_per_gallon: 80.1}
  us06: {name: US06, miles_per_gallon: 54.1}
