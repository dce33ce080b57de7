"""The mode that the car can go to now, on the way to the one that is wanted."""

from typing import NamedTuple

from hev_ems.control.actuation.clutch import Clutch, forces
from hev_ems.control.actuation.handshake import Handshake
from hev_ems.control.actuation.limiter import Limiter
from hev_ems.control.estimator import Estimate
from hev_ems.control.hamiltonian import Split, Terms, beside_cranking, best_split
from hev_ems.control.settings import Settings
from hev_ems.signals import STEP_S, EngineState, Mode
from hev_ems.vehicle.drivetrain import Demand
from hev_ems.vehicle.record import Car
from hev_ems.vehicle.starting import Starting


class Option(NamedTuple):
    mode: Mode
    split: Split


class Choice(NamedTuple):
    mode: Mode
    split: Split
    cranking: bool = False
    """Then the split is of electric driving, and `mode` is what follows the firing."""


_CLOSED = (Mode.HEV, Mode.RECUPERATION)
_OTHER_CLUTCH = {
    Mode.HEV: Mode.CHARGING,
    Mode.CHARGING: Mode.HEV,
    Mode.RECUPERATION: Mode.EV,
    Mode.EV: Mode.RECUPERATION,
}


class Switcher:
    def __init__(self, car: Car, starting: Starting, settings: Settings) -> None:
        self._car, self._starting = car, starting
        self.handshake = Handshake(
            starting.crank_s, settings.engine_timeout_s, settings.engine_retry_s
        )
        self._clutch, self._dwell_s = Clutch(car, settings), settings.clutch_dwell_s
        self._second_gear_mps = float(car.upshift_mps[0])
        self._closing = False
        """Whether the clutch was told to close as the engine fires, which it may have done."""
        self.held_steps = 0
        """In which the clutch's dwell or hysteresis kept the car from the cheapest mode."""

    @property
    def clutch_closed(self) -> bool:
        return self._clutch.closed

    def as_wished(self, now: Estimate, terms: Terms, best: Option, *, closed: bool) -> Option:
        """`best` with this state of the clutch, unless that fails the driver or the battery."""
        wished = self.usable(now, terms, self._with_clutch(now.demand, terms, best, closed))
        slips = wished.mode in _CLOSED and not wished.split.point.locked
        if wished is best or (slips and now.demand.torque_nm <= 0):  # only a launch needs slip
            return best
        return best if forces(best.split, wished.split) else wished

    def usable(self, now: Estimate, terms: Terms, off: Option) -> Option:
        """`off`, or electric driving where turning a dead engine would upset the driver.

        That is so under traction, where a start would soon open the clutch again. With a late car
        it is so in first gear too: the engine's braking leaps as that goes in, and as it slips.
        """
        if off.mode != Mode.RECUPERATION:
            return off
        demand, ahead_s = now.demand, now.delay_s
        if not self._clutch.closed:
            ahead_s += self._dwell_s
        soon_mps = demand.speed_mps + min(demand.acceleration_mps2, 0.0) * ahead_s
        if demand.torque_nm < 0 and not (now.delay_s > 0 and soon_mps < self._second_gear_mps):
            return off
        return self._with_clutch(demand, terms, off, closed=False)

    def switch(
        self,
        now: Estimate,
        terms: Terms,
        on: Option,
        off: Option,
        run_engine: bool,
        limiter: Limiter,
    ) -> Choice:
        handshake, clutch, demand = self.handshake, self._clutch, now.demand
        if self._closing and handshake.engine_state != EngineState.CRANKING:
            self._closing = False
            clutch.note(handshake.engine_on, 0.0)
        present, other = (on, off) if handshake.engine_on else (off, on)
        staying = self._with_clutch(demand, terms, present, clutch.closed)
        target = None
        if run_engine != handshake.engine_on and handshake.free:
            opens = clutch.closed and (run_engine or other.mode == Mode.EV)  # cranking opens it
            if not opens or clutch.rested() or forces(other.split, staying.split):
                target = other
                if other.mode == Mode.RECUPERATION and not clutch.closed:
                    target = self._with_clutch(demand, terms, other, closed=False)
        if target is None and handshake.engine_state != EngineState.CRANKING:
            target = present if self._clutch_may(now, terms, present, staying) else staying
        if (
            target is not None
            and staying.mode == Mode.HEV != target.mode
            and target.split.torques.motor1_nm > limiter.reach(now).motor1_most_nm
        ):
            # The engine lets go only once motor 1 has taken the request over.
            clutch.note(True, STEP_S)
            torques = target.split.torques._replace(motor2_nm=0.0)
            return Choice(Mode.HEV, staying.split._replace(torques=torques))
        if target is not None:
            handshake.request(target.mode.engine_on)
        if target is None or handshake.engine_state == EngineState.CRANKING:
            return self._crank(demand, terms, on)
        clutch.note(target.mode in _CLOSED, STEP_S)
        return Choice(*target)

    def _crank(self, demand: Demand, terms: Terms, on: Option) -> Choice:
        clutch, starting = self._clutch, self._starting
        clutch.note(False, STEP_S)
        if on.mode == Mode.HEV and not self._closing:
            idling = self._with_clutch(demand, terms, on, closed=False)
            fires_in_s = max(starting.crank_s - STEP_S - self.handshake.waited_s, 0.0)
            self._closing = clutch.rested(fires_in_s) or forces(on.split, idling.split)
        self._closing &= demand.gear > 0
        beside = beside_cranking(terms, starting.crank_w)
        split = best_split(self._car, demand, Mode.EV.value, beside)
        if self._closing and self.handshake.fires_unseen:
            # Motor 1 begins to hand over. Should the crank be slow, the car makes up the request.
            fired = self._with_clutch(demand, terms, on, closed=True).split
            motor1_nm = min(fired.torques.motor1_nm, split.torques.motor1_nm)
            torques = fired.torques._replace(motor1_nm=motor1_nm, motor2_nm=0.0)
            return Choice(Mode.HEV, fired._replace(torques=torques))
        return Choice(Mode.HEV if self._closing else Mode.CHARGING, split, cranking=True)

    def _with_clutch(self, demand: Demand, terms: Terms, option: Option, closed: bool) -> Option:
        """The same state of the engine, with this one of the clutch. In neutral it is open."""
        if (option.mode in _CLOSED) == (closed and demand.gear > 0):
            return option
        mode = _OTHER_CLUTCH[option.mode]
        return Option(mode, best_split(self._car, demand, int(mode), terms))

    def _clutch_may(self, now: Estimate, terms: Terms, best: Option, staying: Option) -> bool:
        if best.mode == staying.mode or forces(best.split, staying.split):
            return True
        demand = now.demand
        stopping = staying.mode in _CLOSED and not staying.split.point.locked
        allowed = self._clutch.rested() and (
            (stopping and demand.torque_nm <= 0)
            or self.usable(now, terms, staying) is not staying
            or self._clutch.clearly_better(demand, terms, best.mode, staying.mode)
        )
        self.held_steps += not allowed
        return allowed
