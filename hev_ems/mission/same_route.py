"""Whether a prediction is of the route that is driven."""

import numpy as np

from hev_ems.drives.drive import Drive
from hev_ems.errors import InputError
from hev_ems.signals import Floats

_LENGTH_SHARE = 0.1
_LENGTH_M = 200.0
_APART_M = 500.0
_STRETCH_M = 400.0  # profiles are compared as means over this, since lights and odometers differ
_FEWEST_STRETCHES = 8
_POINTS = 20  # for each stretch
# Two real drives of one route correlate by over 0.8 in speed, and by 0.98 in elevation.
_ALIKE_SPEEDS = 0.6
_ALIKE_HILLS = 0.8
_HILLS_M = 20.0
_FASTER_MPS = 5.0
_FASTER_SHARE = 0.1


def check_same_route(prediction: Drive, length_m: float, name: str) -> None:
    """As far as a length can tell."""
    if abs(prediction.length_m - length_m) > max(_LENGTH_SHARE * length_m, _LENGTH_M):
        raise _refusal(
            prediction,
            f"it is {prediction.length_m / 1000:.2f} km long, and {name} is "
            f"{length_m / 1000:.2f} km",
        )


def compare_along(prediction: Drive, drive: Drive) -> list[str]:
    """Refuses another route of that length by track, hills or speeds. A doubt becomes a note."""

    def place(values: Floats) -> str:
        return f"at {(values.argmax() + 0.5) / len(values) * drive.length_m / 1000:.1f} km"

    if prediction.waypoints_m is not None and drive.waypoints_m is not None:
        apart_m = np.linalg.norm(prediction.waypoints_m - drive.waypoints_m, axis=1)
        if apart_m.max() > max(_LENGTH_SHARE * drive.length_m, _APART_M):
            raise _refusal(
                prediction, f"{place(apart_m)} it is {apart_m.max():.0f} m from {drive.name}"
            )
        return []
    stretches = int(drive.length_m / _STRETCH_M)
    if stretches < _FEWEST_STRETCHES:
        return []

    def profile(source: Drive, values: Floats) -> Floats:
        along_m = np.linspace(0, source.length_m, stretches * _POINTS)
        return np.interp(along_m, source.distance_m, values).reshape(stretches, -1).mean(axis=1)

    if prediction.elevation_m is not None and drive.elevation_m is not None:
        told_m = profile(prediction, prediction.elevation_m)
        true_m = profile(drive, drive.elevation_m)
        off_m = np.abs(told_m - told_m.mean() - true_m + true_m.mean())
        if np.mean(off_m**2) > _HILLS_M**2 and _correlation(told_m, true_m) < _ALIKE_HILLS:
            raise _refusal(
                prediction,
                f"its hills are not those of {drive.name}: {place(off_m)} they differ by "
                f"{off_m.max():.0f} m",
            )
    told_mps, true_mps = profile(prediction, prediction.speed_mps), profile(drive, drive.speed_mps)
    excess_mps = told_mps - true_mps
    shares = np.mean(excess_mps > _FASTER_MPS), np.mean(excess_mps < -_FASTER_MPS)
    if _correlation(told_mps, true_mps) >= _ALIKE_SPEEDS or max(shares) < _FASTER_SHARE:
        return []
    # A jam slows only one of the two. On another road, each is much the faster somewhere.
    if min(shares) >= _FASTER_SHARE:
        raise _refusal(
            prediction,
            f"its speeds do not follow those of {drive.name}: it is "
            f"{3.6 * excess_mps.max():.0f} km/h faster {place(excess_mps)}, and "
            f"{-3.6 * excess_mps.min():.0f} km/h slower {place(-excess_mps)}",
        )
    return [
        f"{prediction.name}: may be of another route, or of very different traffic: "
        f"{place(np.abs(excess_mps))} its speed is {3.6 * np.abs(excess_mps).max():.0f} km/h from "
        f"that of {drive.name}."
    ]


def _correlation(first: Floats, second: Floats) -> float:
    """1 if either is constant, which tells nothing."""
    if min(first.std(), second.std()) < 1e-6:
        return 1.0
    return float(np.corrcoef(first, second)[0, 1])


def _refusal(prediction: Drive, cause: str) -> InputError:
    return InputError(f"{prediction.name}: not a drive of the same route: {cause}")
