"""HAM, the first level: turns each vehicle state and the costate into a command."""

from dataclasses import replace

from hev_ems.control.adaptive import AdaptiveFactor
from hev_ems.control.hamiltonian import Split, Terms, best_modes
from hev_ems.control.prices import EdgeGuard
from hev_ems.control.settings import Settings
from hev_ems.signals import STEP_S, Costate, EngineState, Mode, ModeCommand, Strategy, VehicleState
from hev_ems.vehicle import battery
from hev_ems.vehicle.drivetrain import step_demand
from hev_ems.vehicle.model import Vehicle

STATE_TIMEOUT_S = 0.5

_APPROACH_S = 0.3  # closing on the window's edge over several steps absorbs a model error
_RECHARGE_SOC = 0.01  # an engine started for an empty battery at a standstill charges this much


class Ham:
    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._vehicle = vehicle
        self._settings = settings
        self._adaptive = AdaptiveFactor(vehicle, settings)
        self._guard = EdgeGuard(vehicle, settings)
        self._held_soc: float | None = None
        self._recharging = False
        self._state_time_s: float | None = None

    def warm_up(self) -> None:
        state = VehicleState(
            0.0, True, 10.0, 0.0, 0.0, 100.0, 3, 0.5, 1e4, 1e4, EngineState.OFF, False
        )
        Ham(self._vehicle, self._settings).step(state, None)

    def step(self, state: VehicleState, plan: Costate | None) -> ModeCommand:
        """The command for the next step. Without a live plan, feedback holds the charge."""
        if not state.valid:
            return invalid_command(state.time_s)
        self._state_time_s = state.time_s
        settings, car, cell = self._settings, self._vehicle.car, self._vehicle.battery
        if plan is not None and state.time_s <= plan.time_s + plan.lifetime_s:
            strategy, self._held_soc = Strategy.PLAN, None
            factor, critical_power_w = plan.equivalence_factor, plan.critical_power_w
        else:
            if self._held_soc is None:
                self._held_soc = state.soc
            strategy, critical_power_w = Strategy.ADAPTIVE, settings.critical_power_w
            factor = self._adaptive.update(state.soc, self._held_soc, STEP_S)
        factor = self._guard.bound(factor, state.soc)

        demand = step_demand(
            state.speed_mps, state.acceleration_mps2, state.request_torque_nm, state.gear
        )
        least_w, most_w = battery.power_limits_w(
            cell, state.soc, settings.soc_min, settings.soc_max, _APPROACH_S
        )
        self._recharging &= demand.speed_mps == 0 and state.soc < settings.soc_min + _RECHARGE_SOC
        terms = Terms(
            settings.max_equivalence_factor if self._recharging else factor,
            battery.open_circuit_v(cell, state.soc),
            max(least_w, -state.charge_limit_w),
            min(most_w, state.discharge_limit_w),
        )
        on_mode, on, off_mode, off, request_w = best_modes(car, demand, terms)
        preferred = on_mode if on.hamiltonian_w < off.hamiltonian_w else off_mode
        run_engine = preferred == on_mode or state.engine_must_run or self._recharging
        self._recharging |= demand.speed_mps == 0 and off.fault_w > 0
        mode, split = (on_mode, on) if run_engine else (off_mode, off)
        return command_for(
            state.time_s,
            strategy,
            Mode(mode),
            split,
            preferred_mode=Mode(preferred),
            speed_mps=state.speed_mps,
            request_w=request_w,
            equivalence_factor=factor,
            critical_power_w=critical_power_w,
        )

    def watchdog(self, now_s: float) -> ModeCommand | None:
        """An invalid command if valid vehicle states have stopped coming."""
        if self._state_time_s is None or now_s - self._state_time_s <= STATE_TIMEOUT_S:
            return None
        return invalid_command(now_s)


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
