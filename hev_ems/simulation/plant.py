"""The simulated car."""

import copy
import math

import numpy as np

from hev_ems.control.hamiltonian import Terms, best_split
from hev_ems.control.settings import Settings
from hev_ems.mission.mission import Mission
from hev_ems.signals import STEP_S, Mode, ModeCommand, Strategy, VehicleState
from hev_ems.simulation.driver import follow
from hev_ems.simulation.physics import Flows, advance, hard_limits_w
from hev_ems.simulation.result import RunResult, summarise
from hev_ems.simulation.starter import Starter
from hev_ems.simulation.step_log import StepLog
from hev_ems.vehicle import battery
from hev_ems.vehicle.drivetrain import Demand, step_demand
from hev_ems.vehicle.model import Vehicle
from hev_ems.vehicle.starting import starting_of

_STEPS_PER_S = round(1 / STEP_S)
_LOGGED = (
    *("mode", "soc", "equivalence_factor", "critical_power_w", "strategy"),
    *Flows._fields,
    "start_fuel_w",
)


class Plant:
    def __init__(self, vehicle: Vehicle, mission: Mission, settings: Settings) -> None:
        self._vehicle, self._mission, self._settings = vehicle, mission, settings
        self._demands = follow(vehicle.car, mission)
        self._log = StepLog(_LOGGED)
        self._step = 0
        self._soc = float(mission.initial_soc)
        self._starting = starting_of(vehicle.parameters, settings.switching)
        self._starter = Starter(self._starting)

    def warm_up(self) -> None:
        rehearsal = copy.copy(self)  # shares the demands, which are large on a long drive
        rehearsal._log, rehearsal._starter = StepLog(_LOGGED), Starter(self._starting)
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
            engine_state=self._starter.state,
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
        if command is not None and not _usable(command):
            command = None
        cranking, start_fuel_w = self._starter.step(not command or Mode(command.mode).engine_on)
        if command is not None:
            mode, strategy = Mode(command.mode), command.strategy
            motor1_nm, motor2_nm = command.motor1_torque_nm, command.motor2_torque_nm
            factor, critical_power_w = command.equivalence_factor, command.critical_power_w
        else:
            mode, motor1_nm, motor2_nm = self._drive_alone(demand, cranking)
            strategy, factor, critical_power_w = Strategy.SAFE, 0.0, 0.0
        mode, crank_w = (Mode.EV, self._starting.crank_w) if cranking else (mode, 0.0)
        torques_nm = float(motor1_nm), float(motor2_nm)
        next_soc, flows = advance(
            self._vehicle.car, demand, self._soc, int(mode), *torques_nm, crank_w
        )
        if start_fuel_w:
            flows = flows._replace(fuel_w=flows.fuel_w + start_fuel_w)
        self._log.append(
            (mode, self._soc, factor, critical_power_w, strategy, *flows, start_fuel_w)
        )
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

    def _drive_alone(self, demand: Demand, cranking: bool) -> tuple[Mode, float, float]:
        """A conventional car: the engine runs, and the motors only feed the auxiliaries."""
        mode = Mode.HEV if demand.speed_mps > 0 else Mode.CHARGING
        terms = Terms(0.0, battery.open_circuit_v(self._vehicle.battery, self._soc), 0.0, 0.0)
        if cranking:
            most_w = hard_limits_w(self._vehicle.car, self._soc)[1] - self._starting.crank_w
            mode, terms = Mode.EV, terms._replace(most_w=max(most_w, 0.0))
        torques = best_split(self._vehicle.car, demand, int(mode), terms).torques
        return mode, torques.motor1_nm, torques.motor2_nm


def _usable(command: ModeCommand) -> bool:
    return (
        command.valid
        and Mode.HEV <= command.mode <= Mode.CHARGING
        and math.isfinite(command.motor1_torque_nm + command.motor2_torque_nm)
    )
