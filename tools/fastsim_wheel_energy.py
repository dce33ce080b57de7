"""Print config/references/fastsim.yaml. Needs `pip install fastsim==2.1.5`, and not this package.

FASTSim has no road load that is linear in speed, so the sedan's is given as the drag area and
rolling resistance that come nearest to it from 0 to 35 m/s. The cycles are FASTSim's own copies.
"""

from importlib.metadata import version

import fastsim
import numpy as np
import yaml

BODY = {"mass_kg": 1917.0, "wheel_radius_m": 0.33, "wheel_inertia_kgm2": 4.0}
ROAD_LOAD = {"drag_area_m2": 0.76, "rolling_resistance": 0.0091}
CYCLES = {"udds": "udds", "hwfet": "hwfet", "us06": "us06", "wltc": "wltc_3b"}


def wheel_energy_j(cycle: str) -> dict[str, float]:
    car = fastsim.vehicle.Vehicle.from_vehdb(1)
    car.veh_override_kg = BODY["mass_kg"]
    car.wheel_radius_m = BODY["wheel_radius_m"]
    car.wheel_inertia_kg_m2 = BODY["wheel_inertia_kgm2"] / car.num_wheels
    car.drag_coef = ROAD_LOAD["drag_area_m2"] / car.frontal_area_m2
    car.wheel_rr_coef = ROAD_LOAD["rolling_resistance"]
    car.fc_max_kw, car.fc_sec_to_peak_pwr, car.wheel_coef_of_fric = 400.0, 1.0, 1.5  # to keep up
    car.set_derived()
    run = fastsim.simdrive.SimDrive(fastsim.cycle.Cycle.from_file(cycle), car)
    run.sim_drive()
    if not np.allclose(run.mps_ach, run.cyc.mps):
        raise SystemExit(f"FASTSim's car fell behind {cycle}")
    step_j = 1000 * np.array(run.cyc_whl_kw_req) * np.array(run.cyc.dt_s)
    return {
        "traction_j": round(float(step_j[step_j > 0].sum())),
        "braking_j": round(float(-step_j[step_j < 0].sum())),
    }


if __name__ == "__main__":
    document = {
        "format_version": 1,
        "version": version("fastsim"),
        "body": BODY | {"road_load": ROAD_LOAD | {"air_density_kg_per_m3": 1.2}},
        "cycles": {mission: wheel_energy_j(cycle) for mission, cycle in CYCLES.items()},
    }
    print("# Written by tools/fastsim_wheel_energy.py.")
    print(yaml.safe_dump(document, sort_keys=False), end="")
