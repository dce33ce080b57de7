"""Drive a mission in this process, without ROS: python run_mission.py [MISSION]."""

import sys

from hev_ems.simulation.closed_loop import simulate
from hev_ems.simulation.scenario import RunOptions, load_scenario

options = RunOptions(mission=sys.argv[1] if len(sys.argv) > 1 else "us06", initial_soc=0.6)
result = simulate(load_scenario(options))
print(f"{result.summary['fuel_g']:.1f} g of fuel, lowest SoC {result.trace['soc'].min():.1%}")
