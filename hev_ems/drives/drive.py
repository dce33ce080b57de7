"""A recorded or prescribed drive."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hev_ems.drives.track import Track
from hev_ems.signals import Floats


@dataclass(frozen=True)
class Drive:
    """Samples from time 0. Speed is linear between them."""

    name: str
    time_s: Floats
    speed_mps: Floats
    elevation_m: Floats | None = None
    speed_limit_mps: Floats | None = None
    notes: tuple[str, ...] = ()
    """Each guess and repair made while reading it."""
    from_grade: bool = False
    """The elevation is the integral of a grade, so it has no noise to smooth."""
    waypoints_m: Floats | None = None
    """Positions in space at even shares of the length, where the file has a track."""
    track: Track | None = None

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1])

    @property
    def distance_m(self) -> Floats:
        return travelled_m(self.speed_mps, np.diff(self.time_s))

    @property
    def length_m(self) -> float:
        return float(self.distance_m[-1])

    def speed_every(self, step_s: float) -> Floats:
        steps = max(int(self.duration_s / step_s + 1e-6), 1)
        return np.interp(np.arange(steps + 1) * step_s, self.time_s, self.speed_mps)


def travelled_m(speed_mps: Floats, step_s: Floats | float) -> Floats:
    """The distance at each sample."""
    return np.concatenate([[0.0], np.cumsum((speed_mps[1:] + speed_mps[:-1]) / 2 * step_s)])


def repeated(drive: Drive, laps: int) -> Drive:
    """The drive several times over, each lap from the height at which the last one ended."""

    def join(values: Floats, shift: float = 0.0) -> Floats:
        return np.concatenate([values[:1], *(values[1:] + lap * shift for lap in range(laps))])

    elevation_m, limit_mps = drive.elevation_m, drive.speed_limit_mps
    return replace(
        drive,
        time_s=join(drive.time_s, drive.duration_s),
        speed_mps=join(drive.speed_mps),
        elevation_m=None if elevation_m is None else join(elevation_m, np.diff(elevation_m).sum()),
        speed_limit_mps=None if limit_mps is None else join(limit_mps),
    )


def write_drive(drive: Drive, path: Path) -> None:
    names = ("time_s", "speed_mps", "elevation_m", "speed_limit_mps")
    columns = {name: getattr(drive, name) for name in names if getattr(drive, name) is not None}
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, "%.9g", ",", header=",".join(columns), comments="")
