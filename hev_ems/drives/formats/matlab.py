"""MATLAB files: ADVISOR's and QSS's cycles, tables of time and speed, and named vectors."""

from pathlib import Path

import numpy as np

from hev_ems.drives.drive import travelled_m
from hev_ems.drives.formats.columns import choose, samples_of
from hev_ems.drives.formats.options import ReadOptions, pick
from hev_ems.drives.formats.positions import find_positions, in_degrees
from hev_ems.drives.formats.roles import role_of
from hev_ems.drives.formats.samples import Positions, Samples
from hev_ems.errors import InputError
from hev_ems.files.matlab import numeric_arrays
from hev_ems.files.table import Column
from hev_ems.signals import Floats


def read_matlab(path: Path, data: bytes, options: ReadOptions) -> Samples:
    arrays = numeric_arrays(path, data)
    vectors = {name: array.ravel() for name, array in arrays.items() if min(array.shape) == 1}
    tables = {
        name: array if array.shape[1] == 2 else array.T
        for name, array in arrays.items()
        if min(array.shape) == 2
    }
    notes: list[str] = []
    if "cyc_mph" in tables and options.cycle in (None, "cyc_mph"):
        tables, vectors = {"cyc_mph": tables["cyc_mph"]}, {}
    if {"T_z", "V_z"} <= vectors.keys():
        columns = {
            "time": Column("T_z", vectors["T_z"], "s"),
            "speed": Column("V_z", vectors["V_z"], "m/s"),
        }
    elif tables and (options.cycle or not {"time", "speed"} <= set(map(role_of, vectors))):
        name = list(tables)[pick(path, list(tables), options.cycle, "cycle", "--cycle")]
        columns = {
            "time": Column(f"{name}(:,1)", tables[name][:, 0], "s" if name == "cyc_mph" else None),
            "speed": Column(f"{name}(:,2)", tables[name][:, 1]),
        }
    else:
        names = [name for name, vector in vectors.items() if len(vector) > 1]
        if not names:
            raise InputError(f"{path}: has no speed: no vector, nor a matrix of time and speed")
        chosen = choose(path, names, options, notes)
        columns = {
            role: Column(names[at], vectors[names[at]])
            for role, at in chosen.items()
            if role not in ("vehicle", "cycle")
        }
    if len({len(column.values) for column in columns.values()}) > 1:
        sizes = ", ".join(f"{each.label} has {len(each.values)}" for each in columns.values())
        raise InputError(f"{path}: the vectors differ in length: {sizes}")
    samples = samples_of(path, lambda index: f"row {index + 1}", columns, options, notes)
    if "cyc_grade" in arrays and arrays["cyc_grade"].size:
        _add_advisor_grade(samples, arrays["cyc_grade"])
    names = [name for name, vector in vectors.items() if len(vector) == len(samples.axis)]
    if found := [names[at] for at in find_positions(names).values()]:
        samples.positions = Positions(samples.axis, *(in_degrees(n, vectors[n]) for n in found))
    return samples


def _add_advisor_grade(samples: Samples, grade: Floats) -> None:
    """One fraction, or rows of distance in metres and fraction."""
    if samples.time_s is None or not grade[:, -1].any():
        return
    distance_m = travelled_m(np.nan_to_num(samples.speed_mps), np.diff(samples.time_s))
    samples.grade = np.interp(distance_m, grade[:, 0], grade[:, -1])
