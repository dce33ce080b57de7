# The Mercedes E 350 of the EPA's 2022 test car list, whose road load the sedan has.
format_version: 1
mass_kg: 1928.0
tests:  # by the built-in mission that stands for each
  udds: {name: FTP, fuel_l_per_100km: 8.1}
  hwfet: {name: Highway, fuel_l_per_100km: 5.3}
  us06: {name: US06, fuel_l_per_100km: 8.4}
