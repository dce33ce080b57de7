"""How a car would fare on the driving of a prior, in the terms that the rule learns from."""

import numpy as np
from scipy.ndimage import map_coordinates

from hev_ems.control.hamiltonian import Terms
from hev_ems.control.load import CREEP_MPS, unit_load_nm
from hev_ems.control.prices import cruise_factor
from hev_ems.control.starts.stakes import SPARE, stakes_at
from hev_ems.jit import kernel
from hev_ems.signals import Floats
from hev_ems.vehicle import battery
from hev_ems.vehicle.convex import NOMINAL_SOC
from hev_ems.vehicle.drivetrain import Demand, select_gear, wheel_torque_nm
from hev_ems.vehicle.model import Vehicle
from hev_ems.vehicle.record import Car

_SPEEDS_MPS = np.maximum(np.linspace(0, 1, 19) ** 2 * 42, CREEP_MPS)
_LOADS_MPS2 = np.concatenate([[-3.5, -2.5, -2, -1.6, -1.3, -1.1, -0.9, -0.7, -0.5, -0.25], np.linspace(-0.1, 1.2, 14), [1.5, 2, 3, 4.5]])
_PRICES = np.array([0.2, 0.7, 0.88, 1.05, 1.8])  # as shares of the cruise factor
# The price changes now and then, and is mostly near the one that sustains the charge.
_PRICE_TURNS = (0.88, 0.8, 0.96, 0.84, 0.92, 0.7, 0.88, 1.05, 0.84, 0.92, 0.8, 0.96)
_PRICE_STEPS = 1500
_EXTREME_TURNS, _EXTREME_STEPS = (0.2, 1.8, 0.5, 1.3), 150


def rehearse(
    vehicle: Vehicle, crank_w: float, speed_mps: Floats, acceleration_mps2: Floats
) -> tuple[Floats, Floats]:
    """For each step, its stakes in watts, and the moment that the rule would see."""
    car, step = vehicle.car, np.arange(len(speed_mps))
    load_mps2 = _loads_mps2(car, speed_mps, acceleration_mps2)
    turn = step // _PRICE_STEPS
    price = np.where(
        step % _PRICE_STEPS < _EXTREME_STEPS,
        np.take(_EXTREME_TURNS, turn, mode="wrap"),
        np.take(_PRICE_TURNS, turn, mode="wrap"),
    )
    places = [
        np.interp(values, knots, np.arange(len(knots)))
        for values, knots in ((speed_mps, _SPEEDS_MPS), (load_mps2, _LOADS_MPS2), (price, _PRICES))
    ]
    tables = _tabulate(vehicle, crank_w)
    stakes_w = np.column_stack([map_coordinates(table, places, order=1) for table in tables])
    moments = np.column_stack([speed_mps, load_mps2, price, stakes_w / car.engine.fuel_w[0, 0]])
    return stakes_w, moments


def _tabulate(vehicle: Vehicle, crank_w: float) -> Floats:
    """Each of the stakes, by speed, load and price."""
    car, factors = vehicle.car, _PRICES * cruise_factor(vehicle)
    volts = battery.open_circuit_v(car.battery, NOMINAL_SOC)
    limits_w = battery.power_limits_w(car.battery, NOMINAL_SOC, 0.0, 1.0, 1.0)
    table = np.empty((SPARE + 1, len(_SPEEDS_MPS), len(_LOADS_MPS2), len(factors)))
    for row, column in np.ndindex(table.shape[1:3]):
        demand = _demand(car, _SPEEDS_MPS[row], _LOADS_MPS2[column])
        for index, factor in enumerate(factors):
            terms = Terms(factor, volts, *limits_w)
            table[:, row, column, index] = stakes_at(car, demand, terms, crank_w)
    return table


def _demand(car: Car, speed_mps: float, load_mps2: float) -> Demand:
    torque_nm = load_mps2 * unit_load_nm(car, speed_mps)
    steady_nm = wheel_torque_nm(car, speed_mps, 0.0, 0.0)
    per_mps2_nm = wheel_torque_nm(car, speed_mps, 1.0, 0.0) - steady_nm
    gear = select_gear(car, speed_mps, torque_nm)
    return Demand(speed_mps, (torque_nm - steady_nm) / per_mps2_nm, torque_nm, gear)


@kernel
def _loads_mps2(car: Car, speed_mps: Floats, acceleration_mps2: Floats) -> Floats:
    load_mps2 = np.empty(len(speed_mps))
    for step, speed in enumerate(speed_mps):
        torque_nm = wheel_torque_nm(car, speed, acceleration_mps2[step], 0.0)
        load_mps2[step] = torque_nm / unit_load_nm(car, speed)
    return load_mps2
