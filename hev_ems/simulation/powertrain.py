"""How the car answers a command, or the lack of one."""

import math

from hev_ems.control.hamiltonian import Terms, best_split
from hev_ems.signals import Mode, ModeCommand, Strategy
from hev_ems.simulation.physics import Flows, advance, hard_limits_w
from hev_ems.simulation.starter import Starter
from hev_ems.vehicle import battery
from hev_ems.vehicle.drivetrain import Demand
from hev_ems.vehicle.model import Vehicle
from hev_ems.vehicle.starting import starting_of

COLUMNS = (
    *("mode", "equivalence_factor", "critical_power_w", "strategy"),
    *Flows._fields,
    "start_fuel_w",
)


class Powertrain:
    def __init__(self, vehicle: Vehicle, switching: str) -> None:
        self._vehicle = vehicle
        self._starting = starting_of(vehicle.parameters, switching)
        self.starter = Starter(self._starting)

    def step(
        self, demand: Demand, soc: float, command: ModeCommand | None
    ) -> tuple[float, tuple[float, ...]]:
        """The next SoC, and a row of `COLUMNS`. With no usable command the engine drives alone."""
        if command is not None and not _usable(command):
            command = None
        cranking, start_fuel_w = self.starter.step(not command or Mode(command.mode).engine_on)
        if command is not None:
            mode = Mode(command.mode)
            motor1_nm, motor2_nm = float(command.motor1_torque_nm), float(command.motor2_torque_nm)
            why = command.equivalence_factor, command.critical_power_w, command.strategy
        else:
            mode, motor1_nm, motor2_nm = self._drive_alone(demand, soc, cranking)
            why = 0.0, 0.0, Strategy.SAFE
        mode, crank_w = (Mode.EV, self._starting.crank_w) if cranking else (mode, 0.0)
        car = self._vehicle.car
        next_soc, flows = advance(car, demand, soc, int(mode), motor1_nm, motor2_nm, crank_w)
        if start_fuel_w:
            flows = flows._replace(fuel_w=flows.fuel_w + start_fuel_w)
        return next_soc, (mode, *why, *flows, start_fuel_w)

    def _drive_alone(self, demand: Demand, soc: float, cranking: bool) -> tuple[Mode, float, float]:
        """A conventional car: the engine runs, and the motors only feed the auxiliaries."""
        mode = Mode.HEV if demand.speed_mps > 0 else Mode.CHARGING
        terms = Terms(0.0, battery.open_circuit_v(self._vehicle.battery, soc), 0.0, 0.0)
        if cranking:
            most_w = hard_limits_w(self._vehicle.car, soc)[1] - self._starting.crank_w
            mode, terms = Mode.EV, terms._replace(most_w=max(most_w, 0.0))
        torques = best_split(self._vehicle.car, demand, int(mode), terms).torques
        return mode, torques.motor1_nm, torques.motor2_nm


def _usable(command: ModeCommand) -> bool:
    return (
        command.valid
        and Mode.HEV <= command.mode <= Mode.CHARGING
        and math.isfinite(command.motor1_torque_nm + command.motor2_torque_nm)
    )
