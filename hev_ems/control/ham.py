"""HAM, the first level: turns each vehicle state and the costate into a command."""

import math

import numpy as np

from hev_ems.control.adaptive import AdaptiveFactor
from hev_ems.control.hamiltonian import (
    ROUNDING_W,
    Split,
    Terms,
    beside_cranking,
    best_modes,
    best_split,
)
from hev_ems.control.prices import EdgeGuard
from hev_ems.control.scheduler import EngineScheduler
from hev_ems.control.settings import Settings
from hev_ems.control.supervisor import Supervisor, invalid_command
from hev_ems.control.validity import fault_of
from hev_ems.signals import STEP_S, Costate, EngineState, Mode, ModeCommand, Strategy, VehicleState
from hev_ems.vehicle import battery
from hev_ems.vehicle.drivetrain import Demand, balance, operating_point, step_demand, terminal_w
from hev_ems.vehicle.model import Vehicle
from hev_ems.vehicle.starting import starting_of

_APPROACH_S = 0.3  # closing on the window's edge over several steps absorbs a model error
_RECHARGE_SOC = 0.01  # an engine started for an empty battery at a standstill charges this much
_HELD_MARGIN = 0.2  # of the window: a charge held at an edge leaves no room to brake or to boost
_RISE_PER_S = 0.1  # the share by which a request is expected to grow while the engine cranks


class Ham:
    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._vehicle = vehicle
        self._settings = settings
        self._adaptive = AdaptiveFactor(vehicle, settings)
        self._guard = EdgeGuard(vehicle, settings)
        self._starting = starting_of(vehicle.parameters, settings.switching)
        self._scheduler = EngineScheduler(self._starting)
        self._capacity_j = vehicle.energy_j(1.0)
        self._reserve_s = 1.3 * (self._starting.crank_s + _APPROACH_S)
        starts_j = 10 * self._starting.fuel_j  # enough to be worth the start
        self._recharged_soc = settings.soc_min + max(_RECHARGE_SOC, starts_j / self._capacity_j)
        self._held_soc: float | None = None
        self._recharging = False
        self.supervisor = Supervisor(int(vehicle.car.gears))

    def warm_up(self) -> None:
        state = VehicleState(
            0.0, True, 10.0, 0.0, 0.0, 100.0, 3, 0.5, 1e4, 1e4, EngineState.OFF, True
        )
        rehearsal = Ham(self._vehicle, self._settings)
        rehearsal.step(state, None)
        rehearsal._engine_alone(state)

    def step(
        self, state: VehicleState, plan: Costate | None, arrival_s: float | None = None
    ) -> ModeCommand:
        """The command for the next step: by the plan, else by feedback, else safe, else invalid."""
        supervisor = self.supervisor
        if not supervisor.admit(state, arrival_s):
            return invalid_command(state.time_s)
        try:
            command = self._optimise(state, supervisor.plan_in_force(plan, state.time_s))
        except ArithmeticError:
            pass
        else:
            if fault_of(command) is None:
                return command
        self._scheduler = EngineScheduler(self._starting)  # its sums may hold the bad number
        command = self._engine_alone(state)
        return command if fault_of(command) is None else invalid_command(state.time_s)

    def _optimise(self, state: VehicleState, plan: Costate | None) -> ModeCommand:
        factor = self._factor(state, plan)
        demand = step_demand(
            state.speed_mps, state.acceleration_mps2, state.request_torque_nm, state.gear
        )
        self._recharging &= demand.speed_mps == 0 and state.soc < self._recharged_soc
        terms = self._terms(
            state, self._settings.max_equivalence_factor if self._recharging else factor
        )
        car, starting = self._vehicle.car, self._starting
        on_mode, on, off_mode, off, request_w = best_modes(car, demand, terms)
        gain_w = off.hamiltonian_w - on.hamiltonian_w
        drained = off.fault_w > ROUNDING_W or self._on_reserve(state.soc, off.terminal_w)
        needed = state.engine_must_run or self._recharging
        self._recharging |= demand.speed_mps == 0 and drained
        run_engine = gain_w > 0 or needed
        if starting.crank_steps:
            run_engine = self._scheduler.wants_engine(
                state,
                plan,
                needed=needed or drained or self._nearly_short(demand, terms, off),
                gain_w=gain_w,
                factor=factor,
                request_nm=on.point.request_nm,
            )
        mode, split = (on_mode, on) if run_engine else (off_mode, off)
        short_w = 0.0
        if run_engine and starting.crank_steps and state.engine_state != EngineState.RUNNING:
            split = best_split(car, demand, Mode.EV.value, beside_cranking(terms, starting.crank_w))
            split = split._replace(terminal_w=split.terminal_w + starting.crank_w)
            short_w = split.torques.unmet_nm * split.point.wheel_speed
        if not math.isfinite(split.hamiltonian_w):
            raise FloatingPointError("the search found no finite cost")
        self._scheduler.account(request_w, short_w)
        return command_for(
            state.time_s,
            Strategy.ADAPTIVE if plan is None else Strategy.PLAN,
            Mode(mode),
            split,
            preferred_mode=Mode(on_mode if gain_w > 0 else off_mode),
            speed_mps=state.speed_mps,
            request_w=request_w,
            equivalence_factor=factor,
            critical_power_w=(plan or self._settings).critical_power_w,
        )

    def _engine_alone(self, state: VehicleState) -> ModeCommand:
        """A conventional car, without any search: the engine and the brakes meet the request."""
        if state.soc <= self._settings.soc_min:
            return invalid_command(state.time_s)  # nothing here would feed the auxiliaries
        car = self._vehicle.car
        demand = step_demand(
            state.speed_mps, state.acceleration_mps2, state.request_torque_nm, state.gear
        )
        driving = state.gear > 0 and (demand.speed_mps > 0 or demand.torque_nm > 0)
        mode = Mode.HEV if driving else Mode.CHARGING
        point = operating_point(car, demand, mode.value)
        torques, battery_w = balance(car, point, 0.0, 0.0), terminal_w(car, point, 0.0, 0.0)
        return command_for(
            state.time_s,
            Strategy.SAFE,
            mode,
            Split(0.0, 0.0, torques, point, 0.0, battery_w),
            preferred_mode=mode,
            speed_mps=state.speed_mps,
            request_w=point.request_nm * point.wheel_speed,
            equivalence_factor=0.0,
            critical_power_w=0.0,
        )

    def _factor(self, state: VehicleState, plan: Costate | None) -> float:
        if plan is None:
            if self._held_soc is None:
                low, high = self._settings.soc_min, self._settings.soc_max
                margin = _HELD_MARGIN * (high - low)
                self._held_soc = min(max(state.soc, low + margin), high - margin)
            factor = self._adaptive.update(state.soc, self._held_soc, STEP_S)
            return self._guard.bound(factor, state.soc)
        self._held_soc = None
        if len(plan.law_soc):
            return float(np.interp(state.soc, plan.law_soc, plan.law_factor))
        return self._guard.bound(plan.equivalence_factor, state.soc)

    def _terms(self, state: VehicleState, factor: float) -> Terms:
        settings, cell = self._settings, self._vehicle.battery
        least_w, most_w = battery.power_limits_w(
            cell, state.soc, settings.soc_min, settings.soc_max, _APPROACH_S
        )
        return Terms(
            factor,
            battery.open_circuit_v(cell, state.soc),
            max(least_w, -state.charge_limit_w),
            min(most_w, state.discharge_limit_w),
        )

    def _on_reserve(self, soc: float, draw_w: float) -> bool:
        """Whether the battery has only just enough left to get through a start."""
        if not self._starting.crank_steps or draw_w <= 0:
            return False
        reserve_j = self._reserve_s * (draw_w + self._starting.crank_w)
        return soc < self._settings.soc_min + reserve_j / self._capacity_j

    def _nearly_short(self, demand: Demand, terms: Terms, off: Split) -> bool:
        """Whether motor 1 would fall short before an engine started now could help."""
        growth = 1 + _RISE_PER_S * self._starting.crank_s
        if (
            off.torques.motor1_nm * growth < off.point.motor1_max_nm
            and off.terminal_w * growth**3 < terms.most_w
        ):
            return False  # far from both limits, which is usual and saves a search
        higher = demand._replace(torque_nm=demand.torque_nm * growth)
        return best_split(self._vehicle.car, higher, Mode.EV.value, terms).fault_w > ROUNDING_W


def command_for(
    time_s: float,
    strategy: Strategy,
    mode: Mode,
    split: Split,
    *,
    preferred_mode: Mode,
    speed_mps: float,
    request_w: float,
    equivalence_factor: float,
    critical_power_w: float,
) -> ModeCommand:
    torques, point = split.torques, split.point
    return ModeCommand(
        time_s=time_s,
        valid=True,
        strategy=strategy,
        mode=mode,
        engine_torque_nm=torques.engine_nm,
        motor1_torque_nm=torques.motor1_nm,
        motor2_torque_nm=torques.motor2_nm,
        brake_torque_nm=torques.brake_nm,
        engine_w=torques.engine_nm * point.engine_speed,
        motor1_w=torques.motor1_nm * point.motor1_speed,
        motor2_w=torques.motor2_nm * point.motor2_speed,
        brake_w=torques.brake_nm * point.wheel_speed,
        battery_w=split.terminal_w,
        preferred_mode=preferred_mode,
        speed_mps=speed_mps,
        request_w=request_w,
        equivalence_factor=equivalence_factor,
        critical_power_w=critical_power_w,
    )
