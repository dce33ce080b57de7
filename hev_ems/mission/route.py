"""What is known of the road before departure: length, elevation and speed limits."""

import numpy as np

from hev_ems.drives.drive import Drive
from hev_ems.drives.filters import elevation_profile, lower_envelope
from hev_ems.mission.limits import known_limits_mps
from hev_ems.signals import Floats, Route

SPACING_M = 10.0

_LIMIT_STEP_MPS = 10 / 3.6
_LOWEST_DERIVED_LIMIT_MPS = 30 / 3.6
_SLOWDOWN_M = 800.0  # a dip in speed shorter than this is traffic, not a lower limit
_RAMP_MPS2 = 0.8
_CRAWL_MPS = 1.0


def build_route(drive: Drive, prediction: Drive, target_soc: float) -> tuple[Route, list[str]]:
    """The route and notes on it. Of the drive's speed, only the length is taken."""
    length_m = max(drive.length_m, SPACING_M)
    grid_m = np.linspace(0, length_m, int(length_m / SPACING_M) + 1)

    def positions_m(source: Drive) -> Floats:
        return source.distance_m * (length_m / max(source.length_m, SPACING_M))

    elevation_m, notes = np.zeros_like(grid_m), []
    for source in (drive, prediction):
        if source.elevation_m is not None and source.from_grade:
            elevation_m = np.interp(grid_m, positions_m(source), source.elevation_m)
            break
        if source.elevation_m is not None:
            elevation_m, note = elevation_profile(positions_m(source), source.elevation_m, grid_m)
            notes = [f"{source.name}: {note}"] if note else []
            break
    for source in (drive, prediction):
        if source.speed_limit_mps is not None:
            latest = np.searchsorted(positions_m(source), grid_m, side="right") - 1
            limit_mps = source.speed_limit_mps[latest]
            break
    else:
        predicted_mps = np.interp(grid_m, positions_m(prediction), prediction.speed_mps)
        limit_mps = derive_limits_mps(predicted_mps)
    return Route(0.0, grid_m, elevation_m, limit_mps, target_soc), notes


def slope(route: Route, distance_m: Floats) -> Floats:
    """The sine of the road's angle between each two positions, so that climbs add up exactly."""
    rise_m = np.diff(np.interp(distance_m, route.distance_m, route.elevation_m))
    return np.clip(rise_m / np.maximum(np.diff(distance_m), 1e-6), -0.9, 0.9)


def speed_at_limits(route: Route, start_m: float, start_mps: float, step_s: float) -> Floats:
    """Speeds in time from `start_m` to a stop at the route's end, with ramps between limits."""
    if start_m >= route.length_m:
        return np.array([start_mps, 0.0])
    grid_m = np.linspace(start_m, route.length_m, int((route.length_m - start_m) / 2) + 3)
    latest = np.searchsorted(route.distance_m, grid_m, side="right") - 1
    # At constant acceleration the square of the speed is linear in distance.
    squared = np.maximum(known_limits_mps(route)[latest], _CRAWL_MPS) ** 2
    squared[0], squared[-1] = start_mps**2, 0.0
    squared = lower_envelope(grid_m, squared, 2 * _RAMP_MPS2, 2 * _RAMP_MPS2)
    speed_mps = np.sqrt(np.maximum(squared, 0.0))
    time_s = np.cumsum(np.r_[0.0, 2 * np.diff(grid_m) / (speed_mps[1:] + speed_mps[:-1])])
    return np.interp(np.arange(int(time_s[-1] / step_s) + 2) * step_s, time_s, speed_mps)


def derive_limits_mps(speed_mps: Floats, spacing_m: float = SPACING_M) -> Floats:
    """From the speeds that were driven at even distances."""
    from scipy.ndimage import grey_closing  # large, and most nodes load no mission

    free_flow_mps = grey_closing(speed_mps, size=int(_SLOWDOWN_M / spacing_m) | 1)
    rounded_mps = np.round(free_flow_mps / _LIMIT_STEP_MPS) * _LIMIT_STEP_MPS
    return np.asarray(np.maximum(rounded_mps, _LOWEST_DERIVED_LIMIT_MPS))
