"""A battery's circuit, fitted to tables of voltage and resistance over the SoC."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PositiveFloat

from hev_ems.errors import InputError
from hev_ems.signals import Floats
from hev_ems.vehicle.components import Efficiency, Share
from hev_ems.vehicle.restating import Section, typed
from hev_ems.vehicle.tables.curves import as_fraction, read_over_soc
from hev_ems.vehicle.tables.source import Source

TABLES = {"open_circuit_table": "open_circuit_v", "resistance_table": "resistance_ohm"}
"""Each table, and the key that it stands for."""
COUNTS = ("cells_in_series", "cells_in_parallel")

_ONE_CELL_V = 6.0
_POOR_VOLTAGE, _POOR_RESISTANCE = 0.02, 0.25
_MOST_UNCOVERED = 0.15

Count = Annotated[int, Field(ge=1, le=1000)]


def fit_tables(
    battery: Section, path: Path, source_of: Callable[[str, Any], Source], notes: list[str]
) -> None:
    """Changes the section in place. Only the range between the hard limits of the SoC counts."""
    counted = [key for key in COUNTS if key in battery]
    series, parallel = (typed(Count, battery.pop(key, 1), f"battery.{key}", path) for key in COUNTS)
    voltages, resistances = (battery.pop(key, None) for key in TABLES)
    if voltages is None and resistances is None:
        if counted:
            raise InputError(f"{path}: battery.{counted[0]} counts only for {' or '.join(TABLES)}")
        return
    low = typed(Share, battery.get("soc_min"), "battery.soc_min", path)
    high = typed(Efficiency, battery.get("soc_max"), "battery.soc_max", path)
    soc = np.linspace(low, high, 101)

    def table(name: str, given: Any, quantity: str) -> Floats:
        key = f"battery.{name}"
        if isinstance(given, list):
            knots, values = _inline(given, key, path)
        else:
            knots, values = read_over_soc(source_of(key, given), quantity)
        if max(knots[0] - low, high - knots[-1]) > _MOST_UNCOVERED or knots[-1] > 1.1:
            raise InputError(
                f"{path}: {key} covers a SoC of {knots[0]:g} to {knots[-1]:g}, and the battery "
                f"runs from {low:g} to {high:g} (soc_min and soc_max)"
            )
        if values.min() <= 0:
            raise InputError(f"{path}: {key}: expected values above 0, not {values.min():g}")
        return np.interp(soc, knots, values)

    if voltages is not None:
        volts = series * table("open_circuit_table", voltages, "voltage")
        battery["open_circuit_v"] = _polynomial(soc, volts, path, notes)
    if resistances is not None:
        ohms = series / parallel * table("resistance_table", resistances, "resistance")
        battery["resistance_ohm"] = float(ohms.mean())
        if np.abs(ohms / ohms.mean() - 1).max() > _POOR_RESISTANCE:
            notes.append(
                f"battery.resistance_table runs from {ohms.min():.3g} to {ohms.max():.3g} Ohm "
                f"between soc_min and soc_max; the model has their mean, {ohms.mean():.3g} Ohm."
            )


def _inline(given: list[Any], key: str, path: Path) -> tuple[Floats, Floats]:
    """Pairs of SoC and value, or values at even steps from empty to full."""
    enough = Field(min_length=2)
    if not any(isinstance(each, list) for each in given):
        values = typed(Annotated[list[PositiveFloat], enough], given, key, path)
        return np.linspace(0, 1, len(values)), np.array(values)
    pairs = typed(Annotated[list[tuple[float, PositiveFloat]], enough], given, key, path)
    soc, values = np.array(sorted(pairs)).T
    return as_fraction(soc), values


def _polynomial(soc: Floats, volts: Floats, path: Path, notes: list[str]) -> list[float]:
    """The nearest quadratic that falls nowhere between empty and full."""
    from scipy.optimize import nnls

    key = "battery.open_circuit_table"
    if volts.max() < _ONE_CELL_V:
        raise InputError(f"{path}: {key} is one cell's; give battery.cells_in_series")
    if volts[-1] < volts[0]:
        raise InputError(
            f"{path}: {key} falls as the SoC rises. Is it over the depth of discharge?"
        )
    # The unknowns are the voltage when empty, and the slopes when empty and when full.
    basis = np.column_stack([np.ones_like(soc), soc - soc**2 / 2, soc**2 / 2])
    empty_v, first_v, last_v = fitted = nnls(basis, volts)[0]
    if (error := np.abs(basis @ fitted / volts - 1).max()) > _POOR_VOLTAGE:
        notes.append(f"{key}: the model's quadratic is up to {error:.1%} off it.")
    return [float(empty_v), float(first_v), float((last_v - first_v) / 2)]
