"""The Thévenin battery. Currents and powers are positive when it discharges."""

import math

from hev_ems.jit import kernel
from hev_ems.vehicle.record import Record


@kernel
def open_circuit_v(battery: Record, soc: float) -> float:
    volts = battery.open_circuit_v
    return float(volts[0] + soc * (volts[1] + soc * volts[2]))


@kernel
def energy_j(battery: Record, soc: float) -> float:
    """The integral of the open-circuit voltage over charge, from an empty battery."""
    volts = battery.open_circuit_v
    return float(battery.capacity_c * soc * (volts[0] + soc * (volts[1] / 2 + soc * volts[2] / 3)))


@kernel
def soc_at(battery: Record, stored_j: float) -> float:
    """The inverse of `energy_j`, by Newton's method."""
    soc = 0.5
    for _ in range(8):
        slope_j = battery.capacity_c * open_circuit_v(battery, soc)
        soc -= (energy_j(battery, soc) - stored_j) / slope_j
    return soc


@kernel
def current_a(battery: Record, volts: float, terminal_w: float) -> float:
    root = math.sqrt(max(volts * volts - 4 * battery.resistance_ohm * terminal_w, 0.0))
    return 2 * terminal_w / (volts + root)


@kernel
def power_limits_w(
    battery: Record, soc: float, soc_min: float, soc_max: float, duration_s: float
) -> tuple[float, float]:
    """The least and most terminal power that keep the current, and for `duration_s` the SoC."""
    volts = open_circuit_v(battery, soc)
    amps_per_soc = battery.capacity_c / duration_s
    least_a = -min(battery.max_charge_a, max(soc_max - soc, 0.0) * amps_per_soc)
    most_a = min(battery.max_discharge_a, max(soc - soc_min, 0.0) * amps_per_soc)
    return (
        least_a * (volts - battery.resistance_ohm * least_a),
        most_a * (volts - battery.resistance_ohm * most_a),
    )
