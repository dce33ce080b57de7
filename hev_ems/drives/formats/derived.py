"""A speed for samples that have only positions."""

import numpy as np

from hev_ems.drives.formats.samples import Samples, check_time
from hev_ems.drives.path import travel_along
from hev_ems.drives.repairs.order import rows_of
from hev_ems.errors import InputError


def with_speed(samples: Samples) -> Samples:
    """As they are, if they have a speed. The positions must be in the samples' own rows."""
    if np.isfinite(samples.speed_mps).any() or samples.positions is None or samples.time_s is None:
        return samples
    check_time(samples.path, samples.place, samples.time_s)
    travel = travel_along(*samples.positions)
    if travel is None:
        raise InputError(
            f"{samples.path}: has no speed, and its positions give none: they never change, are "
            "not in degrees, or are further apart than a car gets in the time between them"
        )
    derived = rows_of(samples, travel.kept)
    mean_mps = np.diff(travel.distance_m) / np.diff(derived.axis)
    derived.speed_mps, derived.distance_m = np.r_[mean_mps[0], mean_mps], travel.distance_m
    note = f"the speed was derived from {len(travel.kept)} positions, and smoothed."
    derived.notes += [note, *travel.notes]
    return derived
