"""The schema of a vehicle file: its parts, and how they must fit together."""

from pydantic import model_validator

from hev_ems.files.yaml_file import Checked
from hev_ems.vehicle.components import (
    COAST_DOWN,
    DRAG_AND_ROLLING,
    MAX_GEARS,
    RADPS_PER_RPM,
    Alternator,
    Battery,
    Body,
    Current,
    Efficiency,
    Engine,
    EngineSpeed,
    Gearbox,
    Inertia,
    Map,
    Motor,
    MotorSpeed,
    Pressure,
    Ratio,
    RoadLoad,
    Share,
    Start,
)

__all__ = [
    "COAST_DOWN",
    "DRAG_AND_ROLLING",
    "MAX_GEARS",
    "RADPS_PER_RPM",
    "Alternator",
    "Battery",
    "Body",
    "Current",
    "Efficiency",
    "Engine",
    "EngineSpeed",
    "Gearbox",
    "Inertia",
    "Map",
    "Motor",
    "MotorSpeed",
    "Pressure",
    "Ratio",
    "RoadLoad",
    "Share",
    "Start",
    "VehicleParameters",
]


class VehicleParameters(Checked):
    name: str
    body: Body
    gearbox: Gearbox
    engine: Engine
    start: Start
    motor1: Motor
    motor2: Motor | None
    alternator: Alternator | None = None
    battery: Battery

    @model_validator(mode="after")
    def _consistent(self) -> "VehicleParameters":
        cell = self.battery
        amps = cell.max_discharge_a
        spare_w = amps * (cell.open_circuit_v[0] - cell.resistance_ohm * amps) - cell.auxiliary_w
        if self.start.crank_power_w >= spare_w:
            raise ValueError(f"start.crank_power_w is more than the battery has ({spare_w:.0f} W)")
        if (self.motor2 is None) == (self.alternator is None):
            raise ValueError(
                "a car needs either motor2 or an alternator, to feed the auxiliaries in a long "
                "stop, and the other must be null (`base: p4` starts from a car without motor 2)"
            )
        alternator = self.alternator
        if alternator and alternator.rated_power_w * alternator.efficiency <= cell.auxiliary_w:
            raise ValueError("alternator.rated_power_w is too little for battery.auxiliary_w")
        return self
