"""Measured maps: points of speed in rpm, torque in Nm and a value, in lines of equal speed."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from hev_ems.signals import Floats

Point = tuple[float, float, float]

_REACH = 0.25  # how far past its points a map is extended, as a share of the range


class UncoveredError(ValueError):
    """The map is a smaller machine's."""


def speed_lines(points: Sequence[Point]) -> dict[float, Floats]:
    """For each speed, in rising order, its torques and their values as two rows."""
    lines: dict[float, list[tuple[float, float]]] = {}
    for speed_rpm, torque_nm, value in sorted(points):
        lines.setdefault(speed_rpm, []).append((torque_nm, value))
    return {speed_rpm: np.array(line).T for speed_rpm, line in lines.items()}


def mirrored(points: Sequence[Point]) -> list[Point]:
    """A motor that was measured only while driving loses as much while generating."""
    if any(torque_nm < 0 for _, torque_nm, _ in points):
        return list(points)
    return [*points, *((rpm, -torque_nm, value) for rpm, torque_nm, value in points if torque_nm)]


def require_cover(
    name: str,
    points: Sequence[Point],
    speeds_rpm: tuple[float, float],
    limit_nm: Callable[[float], float],
    least_load: float,
) -> None:
    """Refuse a map that leaves much of the machine's range to guesswork."""
    lines = speed_lines(points)
    (low, high), first, last = speeds_rpm, min(lines), max(lines)
    if len(lines) < 2 or max(first - low, high - last) > _REACH * (high - low):
        raise UncoveredError(
            f"{name} covers {first:g} to {last:g} rpm, and the machine runs from {low:g} to "
            f"{high:g} rpm"
        )
    peak_nm = max(map(limit_nm, lines))
    slowest = max((rpm for rpm in lines if rpm <= low), default=first)  # the lines in use
    fastest = min((rpm for rpm in lines if rpm >= high), default=last)
    for speed_rpm, (torque_nm, _) in lines.items():
        place, most_nm = f"{name} at {speed_rpm:g} rpm", limit_nm(speed_rpm)
        if len(torque_nm) < 2:
            raise ValueError(f"{place} has one point; round measured speeds to their set values")
        if len(twice := torque_nm[1:][np.diff(torque_nm) == 0]):
            raise ValueError(f"{place} has {twice[0]:g} Nm twice")
        if slowest <= speed_rpm <= fastest and is_short(torque_nm, most_nm, least_load, peak_nm):
            raise UncoveredError(
                f"{place} covers {torque_nm[0]:g} to {torque_nm[-1]:g} Nm, and the machine gives "
                f"{least_load * most_nm:.0f} to {most_nm:.0f} Nm there"
            )


def is_short(torque_nm: Floats, most_nm: float, least_load: float, peak_nm: float) -> bool:
    """Whether a line ends too far from the limits. Towards no load, fuel is nearly linear."""
    reach_below_nm = _REACH * (most_nm if least_load else peak_nm)
    return bool(
        len(torque_nm) < 2
        or torque_nm[0] - least_load * most_nm > reach_below_nm
        or most_nm - torque_nm[-1] > _REACH * most_nm
    )


def resample(points: Sequence[Point], speed_rpm: Floats, torque_nm: Floats) -> Floats:
    """Linear along each line, then between lines. `torque_nm` has a row for each speed."""
    lines = speed_lines(points)
    on_lines = list(lines.values())
    rows = []
    cells, shares = _locate(np.array(list(lines)), speed_rpm)
    for cell, share, torques_nm in zip(cells, shares, torque_nm, strict=True):
        slow, fast = (_along(line, torques_nm) for line in on_lines[cell : cell + 2])
        rows.append(slow + share * (fast - slow))
    # Extending a line must not give power for nothing.
    return np.maximum(rows, min(value for *_, value in points if value > 0) / 4)


def _along(line: Floats, torque_nm: Floats) -> Floats:
    (cell, share), values = _locate(line[0], torque_nm), line[1]
    return np.asarray(values[cell] + share * (values[cell + 1] - values[cell]))


def _locate(knots: Floats, at: Floats) -> tuple[NDArray[np.intp], Floats]:
    """The cell and the place within it. The outer cells go on for ever."""
    cell = np.clip(np.searchsorted(knots, at) - 1, 0, len(knots) - 2)
    return cell, (at - knots[cell]) / (knots[cell + 1] - knots[cell])
