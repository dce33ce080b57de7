"""Tables of one value over another: a full-load curve, and a battery's voltage and resistance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hev_ems.files.labels import has_word, words
from hev_ems.signals import Floats
from hev_ems.vehicle.tables.arrays import lone_matrix, read_arrays
from hev_ems.vehicle.tables.columns import Wanted, read_columns, read_unnamed
from hev_ems.vehicle.tables.conversion import speeds_rpm, stated_unit, torques_nm
from hev_ems.vehicle.tables.quantities import DISCHARGED, LOADS, UNITS, Series
from hev_ems.vehicle.tables.source import Sheet, Source

ENGINE_WORDS = "engine|ice|fuel|bsfc"

_SOC = Wanted("soc", ("soc",), hint="so ?c|state of charge|ladezustand")
_USUAL_TOP_RPM = 4500.0  # within a factor of two, for a lorry's engine as for a sports car's
_LARGEST_CELL_OHM = 0.2  # above it, a number without a unit may as well be milliohms


def read_full_load(source: Source, litres: float) -> tuple[Floats, Floats]:
    """Rising speeds in rpm, and torques in Nm."""
    wanted = Wanted("speed", ("speed",)), Wanted("torque", LOADS, hint="max|maximum|full|wot")
    speed, load = _read(source, wanted, ENGINE_WORDS)
    speed_rpm = speeds_rpm(source, speed, _USUAL_TOP_RPM)
    return _rising(source, speed_rpm, torques_nm(source, load, speed_rpm, litres))


def read_over_soc(source: Source, quantity: str) -> tuple[Floats, Floats]:
    """The rising SoC as a fraction, and the `voltage` in V or the `resistance` in Ohm."""
    hint = "open|ocv|v ?oc" if quantity == "voltage" else "discharg(?:e|ing)|dis"
    soc, value = _read(source, (_SOC, Wanted("value", (quantity,), hint=hint)), "battery|cell")
    unit = stated_unit(source, "value_unit", value.label, [quantity])
    if unit is None and quantity == "resistance" and np.nanmax(value.values) > _LARGEST_CELL_OHM:
        names = " or ".join(UNITS[quantity])
        raise source.question(f"is {value.label!r} in {names}", value_unit="mOhm")
    share = as_fraction(soc.values)
    if has_word(DISCHARGED, words(soc.label)):
        share = 1 - share
    return _rising(source, share, value.values * (unit.size if unit else 1.0))


def as_fraction(soc: Floats) -> Floats:
    return soc / 100 if np.nanmax(soc) > 1.5 else soc


def _read(source: Source, wanted: Sequence[Wanted], part: str) -> list[Series]:
    content = source.read()
    if isinstance(content, dict):
        sheet = lone_matrix(source, content)
        return (
            read_unnamed(source, sheet, wanted) if sheet else read_arrays(source, content, wanted)
        )
    if len(content) == 1:
        return read_columns(source, content[0], wanted) or read_unnamed(source, content[0], wanted)

    def find(sheet: Sheet) -> tuple[list[Series], list[str]]:
        trial = replace(source, notes=[])
        if (series := read_columns(trial, sheet, wanted)) is None:
            raise source.refusal("not in this sheet")
        return series, trial.notes

    def rank(sheet: Sheet, found: tuple[list[Series], list[str]]) -> tuple[int, ...]:
        axis = found[0][0].values
        return len(set(axis)) == len(axis) > 1, has_word(part, words(sheet.title or ""))

    series, notes = source.best_sheet(content, find, rank)
    source.notes.extend(notes)
    return series


def _rising(source: Source, axis: Floats, values: Floats) -> tuple[Floats, Floats]:
    known = np.isfinite(axis) & np.isfinite(values)
    axis, first, counts = np.unique(axis[known], return_index=True, return_counts=True)
    if len(axis) < 2:
        raise source.refusal("a curve needs at least two points")
    if (counts > 1).any():
        raise source.refusal(f"has {counts.max()} rows for {axis[counts.argmax()]:g}; keep one")
    return axis, values[known][first]
