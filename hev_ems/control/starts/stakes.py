"""What a step is worth to the question of starting and stopping, in watts of fuel."""

from typing import NamedTuple

from hev_ems.control.hamiltonian import FAULT_WEIGHT, Split, Terms

UNMET_FUEL_FACTOR = 4.0
"""Fuel charged for each joule of traction not delivered: dearer than the engine would have been."""


class Stakes(NamedTuple):
    """Costs are beyond that of a step with the engine running."""

    off_w: float
    cranking_w: float
    spare_w: float
    """How much more motor 1 could deliver; below zero, what it leaves unmet."""


def stakes_of(on: Split, off: Split, terms: Terms, crank_w: float) -> Stakes:
    factor, point = terms.equivalence_factor, off.point
    off_w = _priced_w(off) - _priced_w(on)
    battery_spare_w = max(terms.most_w - off.terminal_w, 0.0)
    motor_spare_w = (point.motor1_max_nm - off.torques.motor1_nm) * point.motor1_speed
    taken_w = max(crank_w - battery_spare_w, 0.0)  # from the driver, for the starter
    cranking_w = off_w + factor * (crank_w - taken_w) + UNMET_FUEL_FACTOR * taken_w
    return Stakes(off_w, cranking_w, min(battery_spare_w, motor_spare_w) - off.fault_w)


def _priced_w(split: Split) -> float:
    """The search forbids a shortfall. Here it has the price that it has in the score."""
    return split.hamiltonian_w - (FAULT_WEIGHT - UNMET_FUEL_FACTOR) * split.fault_w
