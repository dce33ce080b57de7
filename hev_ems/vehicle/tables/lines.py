"""From points as they were measured to lines of equal speed, which is how a map is kept."""

from collections.abc import Callable

import numpy as np

from hev_ems.signals import Floats
from hev_ems.vehicle.measured import Point, is_short, mirrored, speed_lines
from hev_ems.vehicle.tables.source import Source

_SAME_SPEED = 0.006  # of the top speed: how closely a test bench holds its set value
_MOST_STRAYS = 0.2
_NEW_LINES, _NEW_LOADS = 16, 21


def in_lines(source: Source, points: Floats) -> list[Point]:
    """Points that lie in lines already, each once, stay as they are."""
    _, counts = np.unique(points[:, 0], return_counts=True)
    if (counts < 2).any() and len(points) > 3:
        points = _gathered(source, points)
    places, first, which = np.unique(points[:, :2], axis=0, return_index=True, return_inverse=True)
    if len(places) < len(points):
        source.note(f"repeated points were averaged: {len(points) - len(places)}")
        means = np.bincount(which.ravel(), points[:, 2]) / np.bincount(which.ravel())
        points = np.column_stack([places, means])[np.argsort(first)]
    return [(speed, torque, value) for speed, torque, value in points.tolist()]


def without_short_lines(
    source: Source, points: list[Point], limit_nm: Callable[[float], float], least_load: float
) -> list[Point]:
    """A line with a large hole is left to its neighbours, if they are whole."""
    lines = speed_lines(mirrored(points) if least_load else points)
    peak_nm = max(map(limit_nm, lines))
    short = np.array(
        [is_short(line[0], limit_nm(rpm), least_load, peak_nm) for rpm, line in lines.items()]
    )
    if not short.any() or (short[1:] & short[:-1]).any() or (~short).sum() < 3:
        return points
    speeds = np.array(list(lines))[short].tolist()
    named = ", ".join(f"{rpm:.0f}" for rpm in speeds)
    source.note(f"too little is measured at {named} rpm, so the speeds beside it stand in")
    return [point for point in points if point[0] not in speeds]


def with_no_load(points: list[Point]) -> list[Point]:
    """An efficiency leaves open what a motor loses at no load, so a + b T² is carried on to it."""
    added = []
    for speed_rpm, (torque_nm, loss_w) in speed_lines(points).items():
        driving = torque_nm > 0
        if driving.sum() > 1:
            (near, far), (near_w, far_w) = torque_nm[driving][:2] ** 2, loss_w[driving][:2]
            idle_w = near_w - near * (far_w - near_w) / (far - near)
            added.append((speed_rpm, 0.0, float(np.clip(idle_w, near_w / 10, near_w))))
    return points + added


def _gathered(source: Source, points: Floats) -> Floats:
    points = points[np.argsort(points[:, 0], kind="stable")]
    near_rpm = _SAME_SPEED * points[-1, 0]
    groups = np.split(points, np.flatnonzero(np.diff(points[:, 0]) > near_rpm) + 1)
    lines = [each for each in groups if len(each) > 1 and np.ptp(each[:, 0]) <= 3 * near_rpm]
    strays = len(points) - sum(map(len, lines))
    if strays > _MOST_STRAYS * len(points):
        return _regridded(source, points)
    if any(np.ptp(line[:, 0]) for line in lines):
        source.note(f"the measured speeds were gathered into {len(lines)} lines")
    if strays:
        source.note(f"points that are alone at their speed were left out: {strays}")
    for line in lines:
        line[:, 0] = np.median(line[:, 0])
    return np.concatenate(lines)


def _regridded(source: Source, points: Floats) -> Floats:
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import QhullError

    try:
        between = LinearNDInterpolator(points[:, :2], points[:, 2], rescale=True)
    except (QhullError, ValueError):
        raise source.refusal("its points lie along one curve, and a map needs an area") from None
    source.note("the points lie in no lines of equal speed, so they were interpolated onto some")
    loads_nm = np.linspace(points[:, 1].min(), points[:, 1].max(), 10 * _NEW_LOADS)
    lines = [np.empty((0, 3))]
    edges_rpm = np.linspace(points[0, 0], points[-1, 0], _NEW_LINES + 1)
    for speed_rpm in (edges_rpm[1:] + edges_rpm[:-1]) / 2:
        inside = loads_nm[np.isfinite(between(speed_rpm, loads_nm))]
        if len(inside) > 1:
            torque_nm = np.linspace(inside[0], inside[-1], _NEW_LOADS)
            values = between(speed_rpm, torque_nm)
            lines.append(np.column_stack([np.full(_NEW_LOADS, speed_rpm), torque_nm, values]))
    return np.concatenate(lines)
