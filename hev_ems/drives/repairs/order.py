"""Samples that were written a little out of turn."""

from dataclasses import fields, replace

import numpy as np
from numpy.typing import NDArray

from hev_ems.drives.formats.samples import Positions, Samples, late_rows

_NOT_BY_ROW = ("waypoints_m",)


def in_order(samples: Samples, notes: list[str]) -> Samples:
    """For times that have passed `check_time`."""
    if samples.time_s is None or not len(late := late_rows(samples.time_s)):
        return samples
    known = np.flatnonzero(np.isfinite(samples.time_s))
    order = np.arange(len(samples.time_s))
    order[known] = known[np.argsort(samples.time_s[known], kind="stable")]
    notes.append(
        f"samples that came out of turn were sorted by time: {len(late)}, from "
        f"{samples.place(late[0])}; none was lost."
    )
    ordered = rows_of(samples, order)
    if samples.positions is not None:
        by_time = np.argsort(samples.positions.at, kind="stable")
        ordered.positions = Positions(*(each[by_time] for each in samples.positions))
    return ordered


def rows_of(samples: Samples, index: NDArray[np.intp]) -> Samples:
    """Only these rows. The positions have times of their own, and stay."""
    taken = replace(samples, place=lambda at: samples.place(int(index[at])))
    for field in fields(samples):
        values = getattr(samples, field.name)
        if isinstance(values, np.ndarray) and field.name not in _NOT_BY_ROW:
            setattr(taken, field.name, values[index])
    return taken
