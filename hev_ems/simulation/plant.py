"""The simulated car."""

import copy

import numpy as np

from hev_ems.control.settings import Settings
from hev_ems.mission.mission import Mission
from hev_ems.signals import STEP_S, ModeCommand, VehicleState
from hev_ems.simulation.driver import follow
from hev_ems.simulation.physics import hard_limits_w
from hev_ems.simulation.powertrain import COLUMNS, Powertrain
from hev_ems.simulation.result import RunResult, summarise
from hev_ems.simulation.step_log import StepLog
from hev_ems.vehicle.drivetrain import step_demand
from hev_ems.vehicle.model import Vehicle

_STEPS_PER_S = round(1 / STEP_S)
_LOGGED = ("soc", *COLUMNS)


class Plant:
    def __init__(self, vehicle: Vehicle, mission: Mission, settings: Settings) -> None:
        self._vehicle, self._mission, self._settings = vehicle, mission, settings
        self._demands = follow(vehicle.car, mission)
        self._log = StepLog(_LOGGED)
        self._step = 0
        self._soc = float(mission.initial_soc)
        self._powertrain = Powertrain(vehicle, settings.switching)

    def warm_up(self) -> None:
        rehearsal = copy.copy(self)  # shares the demands, which are large on a long drive
        rehearsal._log = StepLog(_LOGGED)
        rehearsal._powertrain = Powertrain(self._vehicle, self._settings.switching)
        rehearsal.state()
        rehearsal.step(None)

    @property
    def time_s(self) -> float:
        return self._step / _STEPS_PER_S

    @property
    def finished(self) -> bool:
        return self._step >= len(self._demands.gear)

    def state(self) -> VehicleState:
        demands, step = self._demands, self._step
        least_w, most_w = hard_limits_w(self._vehicle.car, self._soc)
        return VehicleState(
            time_s=self.time_s,
            valid=True,
            speed_mps=float(demands.speed_mps[step]),
            acceleration_mps2=float(demands.acceleration_mps2[step]),
            distance_m=float(demands.distance_m[step]),
            request_torque_nm=float(demands.torque_nm[step]),
            gear=int(demands.gear[step]),
            soc=self._soc,
            discharge_limit_w=most_w,
            charge_limit_w=abs(least_w),
            engine_state=self._powertrain.starter.state,
            engine_must_run=False,
        )

    def step(self, command: ModeCommand | None) -> None:
        """Drive one step. Without a usable command the engine drives alone."""
        demands, step = self._demands, self._step
        demand = step_demand(
            float(demands.speed_mps[step]),
            float(demands.acceleration_mps2[step]),
            demands.torque_nm[step],
            demands.gear[step],
        )
        next_soc, row = self._powertrain.step(demand, self._soc, command)
        self._log.append((self._soc, *row))
        self._soc = next_soc
        self._step += 1

    def result(self) -> RunResult:
        """The run so far."""
        demands, steps = self._demands, self._step
        trace = {
            "time_s": np.arange(steps) / _STEPS_PER_S,
            "speed_mps": demands.speed_mps[:steps],
            "distance_m": demands.distance_m[:steps],
            "gear": demands.gear[:steps].astype(float),
            **self._log.columns(),
        }
        distance_m = float(demands.distance_m[steps])
        return summarise(self._vehicle, self._mission, self._settings, trace, self._soc, distance_m)
