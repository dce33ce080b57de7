# Written by tools/fastsim_wheel_energy.py.
format_version: 1
version: 2.1.5
body:
  mass_kg: 1917.0
  wheel_radius_m: 0.33
  wheel_inertia_kgm2: 4.0
  road_load:
    drag_area_m2: 0.76
    rolling_resistance: 0.0091
    air_density_kg_per_m3: 1.2
cycles:
  udds:
    traction_j: 6266769
    braking_j: 3016501
  hwfet:
    traction_j: 7646735
    braking_j: 927718
  us06:
    traction_j: 10027102
    braking_j: 3297327
  wltc:
    traction_j: 13744345
    braking_j: 4302354
