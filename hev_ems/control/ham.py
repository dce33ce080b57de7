"""HAM, the first level: turns each vehicle state and the costate into a command."""

from dataclasses import replace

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
from hev_ems.signals import STEP_S, Costate, EngineState, Mode, ModeCommand, Strategy, VehicleState
from hev_ems.vehicle import battery
from hev_ems.vehicle.drivetrain import Demand, step_demand
from hev_ems.vehicle.model import Vehicle
from hev_ems.vehicle.starting import starting_of

STATE_TIMEOUT_S = 0.5

_APPROACH_S = 0.3  # closing on the window's edge over several steps absorbs a model error
_RECHARGE_SOC = 0.01  # an engine started for an empty battery at a standstill charges this much
_RISE_PER_S = 0.2  # the share by which a request is expected to grow while the engine cranks


class Ham:
    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._vehicle = vehicle
        self._settings = settings
        self._adaptive = AdaptiveFactor(vehicle, settings)
        self._guard = EdgeGuard(vehicle, settings)
        self._starting = starting_of(vehicle.parameters, settings.switching)
        self._scheduler = EngineScheduler(self._starting)
        self._capacity_j = vehicle.energy_j(1.0)
        self._reserve_s = 1.3 * (self._starting.crank_steps * STEP_S + _APPROACH_S)
        starts_j = 10 * self._starting.fuel_j  # enough to be worth the start
        self._recharged_soc = settings.soc_min + max(_RECHARGE_SOC, starts_j / self._capacity_j)
        self._held_soc: float | None = None
        self._recharging = False
        self._state_time_s: float | None = None

    def warm_up(self) -> None:
        state = VehicleState(
            0.0, True, 10.0, 0.0, 0.0, 100.0, 3, 0.5, 1e4, 1e4, EngineState.OFF, True
        )
        Ham(self._vehicle, self._settings).step(state, None)

    def step(self, state: VehicleState, plan: Costate | None) -> ModeCommand:
        """The command for the next step. Without a live plan, feedback holds the charge."""
        if not state.valid:
            return invalid_command(state.time_s)
        self._state_time_s = state.time_s
        if plan is not None and state.time_s > plan.time_s + plan.lifetime_s:
            plan = None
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
                needed=needed or drained or self._nearly_short(demand, terms),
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

    def watchdog(self, now_s: float) -> ModeCommand | None:
        """An invalid command if valid vehicle states have stopped coming."""
        if self._state_time_s is None or now_s - self._state_time_s <= STATE_TIMEOUT_S:
            return None
        return invalid_command(now_s)

    def _factor(self, state: VehicleState, plan: Costate | None) -> float:
        if plan is None:
            if self._held_soc is None:
                self._held_soc = state.soc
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

    def _nearly_short(self, demand: Demand, terms: Terms) -> bool:
        """Whether motor 1 would fall short before an engine started now could help."""
        higher = demand._replace(
            torque_nm=demand.torque_nm * (1 + _RISE_PER_S * self._starting.crank_steps * STEP_S)
        )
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


_INVALID = ModeCommand(
    0.0, False, Strategy.SAFE, Mode.HEV, *(0.0,) * 9, Mode.HEV, 0.0, 0.0, 0.0, 0.0
)


def invalid_command(time_s: float) -> ModeCommand:
    """Hands the drivetrain back to the vehicle."""
    return replace(_INVALID, time_s=time_s)
