"""Choosing among labelled columns, and settling their units."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from hev_ems.drives.formats.options import ReadOptions, listed
from hev_ems.drives.formats.roles import role_of
from hev_ems.drives.formats.samples import Samples
from hev_ems.errors import InputError
from hev_ems.files.labels import UNITS, find_unit, words
from hev_ems.files.table import Column

_LIKELY_FRACTION = 0.3
_STEEPEST_GRADE = 1.0
_SPREADSHEET_DATES = (25_000, 75_000)  # days from 1900
_SPREADSHEET_ZERO_UNIX_S = -25_569 * 86_400.0
_UNIX_TIMES_S = (6e8, 4e9)  # from 1989 to 2096
_EPOCH_UNITS = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"))  # later than the year 5000 in seconds


def choose(
    path: Path, labels: Sequence[str], options: ReadOptions, notes: list[str]
) -> dict[str, int]:
    """The index of the column for each role that has one. There is always a speed."""
    found: dict[str, list[int]] = {}
    roles = [role_of(label) for label in labels]
    for index, role in enumerate(roles):
        if role:
            found.setdefault(role, []).append(index)
    for role, given in (("speed", options.speed_column), ("time", options.time_column)):
        if given is not None:
            found[role] = _named(path, labels, given, role)
        elif role not in found and not (role == "time" and "distance" in found):
            # A name in another language still has its unit.
            found[role] = [
                index
                for index, label in enumerate(labels)
                if roles[index] is None and _only_unit(role, label)
            ]
            notes += [f"{labels[at]!r} was taken as the {role}." for at in found[role][:1]]
    if not found["speed"]:
        raise InputError(
            f"{path}: has no speed among {listed(labels)}; if one of them is, name it with "
            "--speed-column"
        )
    if len(found["speed"]) > 1:
        raise InputError(
            f"{path}: has several speeds; choose one with --speed-column, by name or number: "
            + ", ".join(f"{at + 1} {labels[at]!r}" for at in found["speed"][:20])
        )
    chosen = {"speed": found.pop("speed")[0]}
    for role in sorted(found, key=lambda role: role != "time"):
        free = [index for index in found[role] if index not in chosen.values()]
        if not free or (role in ("distance", "stop") and "time" in chosen):
            continue
        chosen[role] = min(free, key=lambda at: not (role in UNITS and find_unit(role, labels[at])))
        if len(free) > 1:
            hint = " (--time-column names another)" if role == "time" else ""
            among = listed([labels[index] for index in free])
            notes.append(f"of {among}, {labels[chosen[role]]!r} was taken as the {role}{hint}.")
    unknown = [
        label
        for at, label in enumerate(labels)
        if label and not roles[at] and at not in chosen.values()
    ]
    if unknown and not chosen.keys() & {"elevation", "grade"}:
        notes.append(f"no elevation or grade was recognised among {listed(unknown)}.")
    return chosen


def _only_unit(role: str, label: str) -> bool:
    """True for a label that has the role's unit, and no English name that says otherwise."""
    name, _, unit = label.replace("[", "(").rpartition("(")
    if role == "time":
        return words(label) == "date" or find_unit(role, unit, whole=True) == "s"
    return not name.isascii() and find_unit(role, unit, whole=True) is not None


def _named(path: Path, labels: Sequence[str], given: str, role: str) -> list[int]:
    wanted = words(given)
    rules: list[Callable[[int, str], bool]] = [
        lambda _, label: label == given,
        lambda index, _: str(index + 1) == given,
        lambda _, label: words(label) == wanted,
        lambda _, label: words(label).startswith(f"{wanted} "),
    ]
    for rule in rules:
        if found := [index for index, label in enumerate(labels) if rule(index, label)]:
            return found
    raise InputError(f"{path}: has no column {given!r} for --{role}-column, only {listed(labels)}")


def samples_of(
    path: Path,
    place: Callable[[int], str],
    columns: dict[str, Column],
    options: ReadOptions,
    notes: list[str],
) -> Samples:
    """The columns, by role, in SI units."""
    if "time" not in columns and "distance" not in columns:
        raise InputError(f"{path}: has neither a time nor a distance; name one with --time-column")
    speed_unit = unit_of(path, "speed", columns["speed"], options, notes)
    values = {"speed": columns["speed"].values * UNITS["speed"][speed_unit][1]}
    zero_unix_s = None
    for role, column in columns.items():
        if role != "speed" and not np.isfinite(column.values).any():
            if role in ("time", "distance"):
                raise InputError(f"{path}: the {role}, {column.label!r}, has no values")
            notes.append(f"{column.label!r} has no values, and was left out.")
        elif role == "stop":
            values[role] = column.values
        elif role == "limit":
            unit = column.unit or find_unit("speed", column.label)
            if unit is None:
                notes.append(f"{column.label!r} names no unit, and was taken as {speed_unit}.")
            values[role] = column.values * UNITS["speed"][unit or speed_unit][1]
        elif role in ("time", "distance") or (role != "speed" and _not_level(column)):
            unit = unit_of(path, role, column, options, notes, speed_unit in ("mph", "ft/s"))
            if role == "time":
                zero_unix_s = _zero_unix_s(column, unit)
            values[role] = column.values * UNITS[role][unit][1]
            if unit in ("degrees", "radians"):
                values[role] = np.tan(np.clip(values[role], -1.5, 1.5))
    samples = Samples(
        path,
        place,
        values["speed"],
        time_s=values.get("time"),
        distance_m=values.get("distance"),
        elevation_m=values.get("elevation"),
        grade=values.get("grade"),
        speed_limit_mps=values.get("limit"),
        stop_s=values.get("stop"),
        notes=notes,
        zero_unix_s=zero_unix_s,
    )
    if samples.grade is not None:
        samples.refuse(np.abs(samples.grade) > _STEEPEST_GRADE, "the grade is over 100 %")
    return samples


def _zero_unix_s(time: Column, unit: str) -> float | None:
    latest = float(np.nanmax(time.values))
    if unit == "days" and _SPREADSHEET_DATES[0] < latest < _SPREADSHEET_DATES[1]:
        return _SPREADSHEET_ZERO_UNIX_S
    is_unix = _UNIX_TIMES_S[0] < latest * UNITS["time"][unit][1] < _UNIX_TIMES_S[1]
    return 0.0 if is_unix and time.zero_unix_s is None else time.zero_unix_s


def _not_level(column: Column) -> bool:
    """Zeros throughout stand for no data, in any unit."""
    return bool(np.nanmax(np.abs(column.values)) > 0)


def unit_of(
    path: Path,
    quantity: str,
    column: Column,
    options: ReadOptions,
    notes: list[str],
    imperial: bool = False,
) -> str:
    """The file's unit, else the option's, else a noted guess where one is safe."""
    option, given = f"--{quantity}-unit", getattr(options, f"{quantity}_unit")
    if stated := column.unit or find_unit(quantity, column.label):
        if given not in (None, stated):
            notes.append(f"{column.label!r} is in {stated}, so {option} {given} was not applied.")
        return stated
    if given:
        return str(given)
    known = column.values[np.isfinite(column.values)]
    most = float(np.abs(known).max(initial=0))
    guess = None
    if quantity == "time" and 0 < np.ptp(known) < 1:  # no drive is over within a second
        guess = "days" if _SPREADSHEET_DATES[0] < most < _SPREADSHEET_DATES[1] else None
    elif quantity == "time":
        guess = next((unit for least, unit in _EPOCH_UNITS if most > least), "s")
    elif quantity == "elevation" and not imperial:
        guess = "m"
    elif quantity == "grade" and not _LIKELY_FRACTION < most < _STEEPEST_GRADE:
        guess = "fraction" if most <= _LIKELY_FRACTION else "percent"
    if guess is None:
        raise InputError(
            f"{path}: the {quantity}, {column.label!r}, names no unit (it reaches {most:g}); "
            f"give {option} {' or '.join(UNITS[quantity])}"
        )
    notes.append(f"{column.label!r} names no unit, and was taken as {guess} ({option} sets it).")
    return guess
