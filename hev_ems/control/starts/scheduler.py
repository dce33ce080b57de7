"""With real switching: whether the engine is to run in the next step."""

import math

import numpy as np

from hev_ems.control.load import unit_load_nm
from hev_ems.control.prices import cruise_factor, usual_factor
from hev_ems.control.starts.first_rule import first_rule
from hev_ems.control.starts.hindsight import KEEP, START
from hev_ems.control.starts.learner import StartLearner
from hev_ems.control.starts.stakes import Stakes
from hev_ems.signals import STEP_S, Costate, EngineState, VehicleState
from hev_ems.vehicle.drivetrain import Demand
from hev_ems.vehicle.model import Vehicle
from hev_ems.vehicle.starting import Starting


class StartScheduler:
    """It goes by the engine's reported state, so it may begin at any moment of a drive."""

    def __init__(self, vehicle: Vehicle, starting: Starting) -> None:
        self._car, self._starting = vehicle.car, starting
        self._idle_w, self._cruise = float(vehicle.car.engine.fuel_w[0, 0]), cruise_factor(vehicle)
        start_j = starting.cost_j(usual_factor(vehicle))
        self.learner = StartLearner(first_rule(vehicle, starting), starting, start_j)
        self._engine_state, self._changed_s = EngineState.OFF, -math.inf

    def wants_engine(
        self,
        state: VehicleState,
        demand: Demand,
        stakes: Stakes,
        *,
        needed: bool,
        factor: float,
        foreseen: float | None,
    ) -> bool:
        """Need outranks the least times, and they outrank the rule."""
        running = state.engine_state != EngineState.OFF
        if state.engine_state != self._engine_state or state.time_s < self._changed_s:
            self._engine_state, self._changed_s = state.engine_state, state.time_s
        moment = np.array(
            [
                demand.speed_mps,
                demand.torque_nm / unit_load_nm(self._car, demand.speed_mps),
                stakes.off_w / self._idle_w,
                stakes.spare_w < 0,
                factor / self._cruise,
            ]
        )
        scores = self.learner.answer(moment, stakes, needed, running, foreseen)
        if needed or state.engine_state == EngineState.CRANKING:
            return True
        if state.time_s - self._changed_s < (self._starting.held_steps(running) - 0.5) * STEP_S:
            return running
        return bool(scores[KEEP if running else START] > 0)


def foreseen_worth(plan: Costate | None, time_s: float, request_nm: float) -> float | None:
    """What a plan says that running is worth, in starts: 0 where it would stop, 1 where start."""
    if plan is None or not len(plan.start_torque_nm):
        return None
    step = int((time_s - plan.time_s) / plan.threshold_step_s + 1e-6)
    step = min(max(step, 0), len(plan.start_torque_nm) - 1)
    start_nm, stop_nm = float(plan.start_torque_nm[step]), float(plan.stop_torque_nm[step])
    return (request_nm - stop_nm) / max(start_nm - stop_nm, 1.0)
