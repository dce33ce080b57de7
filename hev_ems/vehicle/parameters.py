"""The schema of a vehicle file. config/vehicle.yaml explains each value."""

from itertools import pairwise
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from hev_ems.config_file import Checked

MAX_GEARS = 12

Share = Annotated[float, Field(ge=0, lt=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]


def _require_increasing(name: str, values: list[float]) -> None:
    if any(after <= before for before, after in pairwise(values)):
        raise ValueError(f"{name} must increase")


class RoadLoad(Checked):
    f0_n: NonNegativeFloat
    f1_n_per_mps: float
    f2_n_per_mps2: NonNegativeFloat


class Body(Checked):
    mass_kg: float = Field(ge=100, le=60_000)
    wheel_radius_m: float = Field(ge=0.1, le=1)
    wheel_inertia_kgm2: NonNegativeFloat
    road_load: RoadLoad


class Gearbox(Checked):
    ratios: list[PositiveFloat] = Field(min_length=1, max_length=MAX_GEARS)
    final_drive: PositiveFloat
    efficiency: Efficiency
    upshift_speeds_kmh: list[PositiveFloat]
    kickdown_load: Efficiency

    @model_validator(mode="after")
    def _consistent(self) -> "Gearbox":
        _require_increasing("ratios, read from the top gear down,", self.ratios[::-1])
        _require_increasing("upshift_speeds_kmh", self.upshift_speeds_kmh)
        if len(self.upshift_speeds_kmh) != len(self.ratios) - 1:
            raise ValueError("upshift_speeds_kmh needs one value fewer than ratios")
        return self


class Engine(Checked):
    displacement_l: PositiveFloat
    inertia_kgm2: NonNegativeFloat
    idle_speed_rpm: PositiveFloat
    full_load_speeds_rpm: list[PositiveFloat] = Field(min_length=2)
    full_load_torques_nm: list[PositiveFloat]
    friction_bar: tuple[PositiveFloat, NonNegativeFloat, NonNegativeFloat]
    pumping_bar: NonNegativeFloat
    indicated_efficiency: float = Field(ge=0.1, le=0.7)
    best_speed_rpm: PositiveFloat
    fuel_heating_value_j_per_kg: float = Field(ge=1e7, le=1.5e8)
    fuel_density_g_per_l: PositiveFloat

    @model_validator(mode="after")
    def _consistent(self) -> "Engine":
        _require_increasing("full_load_speeds_rpm", self.full_load_speeds_rpm)
        if len(self.full_load_torques_nm) != len(self.full_load_speeds_rpm):
            raise ValueError("full_load_torques_nm needs one value for each speed")
        if self.idle_speed_rpm >= self.full_load_speeds_rpm[-1]:
            raise ValueError("idle_speed_rpm must be below the last of full_load_speeds_rpm")
        return self


class Motor(Checked):
    rated_power_w: PositiveFloat
    base_speed_rpm: PositiveFloat
    max_speed_rpm: PositiveFloat
    ratio: PositiveFloat
    inertia_kgm2: NonNegativeFloat
    copper_loss: Share
    inverter_loss: Share
    hysteresis_loss: Share
    eddy_loss: Share

    @model_validator(mode="after")
    def _consistent(self) -> "Motor":
        if self.base_speed_rpm > self.max_speed_rpm:
            raise ValueError("base_speed_rpm must not exceed max_speed_rpm")
        return self


class Battery(Checked):
    capacity_wh: PositiveFloat
    open_circuit_v: tuple[PositiveFloat, float, float]
    resistance_ohm: PositiveFloat
    max_discharge_a: PositiveFloat
    max_charge_a: PositiveFloat
    soc_min: Share
    soc_max: Efficiency
    auxiliary_w: NonNegativeFloat

    @model_validator(mode="after")
    def _consistent(self) -> "Battery":
        empty_v, linear_v, quadratic_v = self.open_circuit_v
        if min(linear_v, linear_v + 2 * quadratic_v) < 0:
            raise ValueError("open_circuit_v must not fall as the SoC rises")
        if self.soc_min >= self.soc_max:
            raise ValueError("soc_min must be below soc_max")
        if self.max_discharge_a >= empty_v / (2 * self.resistance_ohm):
            raise ValueError(
                f"max_discharge_a must be below {empty_v / (2 * self.resistance_ohm):.0f} A, "
                "past which this resistance_ohm gives less power for more current"
            )
        if self.auxiliary_w >= empty_v * self.max_discharge_a / 2:
            raise ValueError("auxiliary_w is more than the battery can give")
        return self


class VehicleParameters(Checked):
    name: str
    body: Body
    gearbox: Gearbox
    engine: Engine
    motor1: Motor
    motor2: Motor
    battery: Battery
