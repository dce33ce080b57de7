"""With real switching: whether the engine is to run in the next step."""

import math
from typing import NamedTuple

import numpy as np

from hev_ems.control.load import unit_load_nm
from hev_ems.control.prices import cruise_factor
from hev_ems.control.settings import Settings
from hev_ems.control.starts.first_rule import first_rule
from hev_ems.control.starts.hindsight import KEEP, START
from hev_ems.control.starts.learner import StartLearner
from hev_ems.control.starts.questions import DRIVING_CLUTCH, ENGINE, TURNING_CLUTCH, switches_of
from hev_ems.control.starts.stakes import Stakes
from hev_ems.control.starts.traits import STAKES
from hev_ems.signals import STEP_S, Costate, EngineState, VehicleState
from hev_ems.vehicle.drivetrain import Demand
from hev_ems.vehicle.model import Vehicle


class Wishes(NamedTuple):
    engine: bool
    driving: bool
    """Whether a running engine should have the clutch closed."""
    turning: bool
    """Whether a dead one should."""


class StartScheduler:
    """It goes by the engine's reported state, so it may begin at any moment of a drive."""

    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        switches = switches_of(vehicle, settings)
        self._car, self._starting = vehicle.car, switches.engine
        self._idle_w, self._cruise = float(vehicle.car.engine.fuel_w[0, 0]), cruise_factor(vehicle)
        self.learner = StartLearner(first_rule(vehicle, switches), switches)
        self._engine_state, self._changed_s = EngineState.OFF, -math.inf

    def wishes(
        self,
        state: VehicleState,
        demand: Demand,
        stakes: Stakes,
        *,
        needed: bool,
        closed: bool,
        factor: float,
        foreseen: float | None,
    ) -> Wishes:
        """Need outranks the least times, and they outrank the rule."""
        running = state.engine_state != EngineState.OFF
        if state.engine_state != self._engine_state or state.time_s < self._changed_s:
            self._engine_state, self._changed_s = state.engine_state, state.time_s
        load_mps2 = demand.torque_nm / unit_load_nm(self._car, demand.speed_mps)
        moment = np.array([demand.speed_mps, load_mps2, factor / self._cruise, *stakes])
        moment[STAKES:] /= self._idle_w
        says_yes = (self.learner.answer(moment, stakes, needed, foreseen) > 0).tolist()
        engine = says_yes[ENGINE + (KEEP if running else START)]
        if needed or state.engine_state == EngineState.CRANKING:
            engine = True
        elif state.time_s - self._changed_s < (self._starting.held_steps(running) - 0.5) * STEP_S:
            engine = running
        clutch = KEEP if closed else START
        return Wishes(engine, says_yes[DRIVING_CLUTCH + clutch], says_yes[TURNING_CLUTCH + clutch])


def foreseen_worth(plan: Costate | None, time_s: float, request_nm: float) -> float | None:
    """What a plan says that running is worth, in starts: 0 where it would stop, 1 where start."""
    if plan is None or not len(plan.start_torque_nm):
        return None
    step = int((time_s - plan.time_s) / plan.threshold_step_s + 1e-6)
    step = min(max(step, 0), len(plan.start_torque_nm) - 1)
    start_nm, stop_nm = float(plan.start_torque_nm[step]), float(plan.stop_torque_nm[step])
    return (request_nm - stop_nm) / max(start_nm - stop_nm, 1.0)
