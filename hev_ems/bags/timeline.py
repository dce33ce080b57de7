"""The trustworthy states of a recording, on a clock that starts at 0 and only goes forward."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hev_ems.bags.recording import Recording, Update
from hev_ems.errors import InputError
from hev_ems.signals import STEP_S, Floats, VehicleState

GAP_S = 1.0
"""A longer time between two states is a gap, and a longer step back is a jump of the clock."""

_LONGEST_GAP_S = 3600.0  # beyond this, the clock has been set or the car was parked


@dataclass(frozen=True)
class Timeline:
    index: NDArray[np.int64]
    """Into the recording's states."""
    time_s: Floats
    notes: list[str]

    @property
    def gaps_s(self) -> Floats:
        steps_s = np.diff(self.time_s)
        return steps_s[steps_s > GAP_S]


def plausible(state: VehicleState) -> bool:
    """False for NaN too."""
    return (
        state.valid
        and 0 <= state.speed_mps <= 100
        and 0 <= state.soc <= 1
        and abs(state.acceleration_mps2) < 100
        and abs(state.request_torque_nm) < 1e6
    )


def timeline_of(recording: Recording) -> Timeline:
    states = recording.states
    usable = [index for index, state in enumerate(states) if plausible(state)]
    if not usable:
        raise InputError(f"{recording.path}: none of its {len(states)} vehicle states is valid")
    kept, time_s, jumps = usable[:1], [0.0], 0
    offset_s = states[usable[0]].time_s
    for index, following in zip(usable[1:], [*usable[2:], usable[-1]], strict=False):
        last_s, stamp_s = states[kept[-1]].time_s, states[index].time_s
        step_s, next_s = stamp_s - last_s, states[following].time_s - last_s
        stray = 0 < next_s <= GAP_S and not 0 < step_s <= next_s
        if stray or -GAP_S <= step_s <= 0:
            continue
        if not 0 < step_s <= _LONGEST_GAP_S:
            jumps += 1
            step_s = recording.logged_s[index] - recording.logged_s[kept[-1]]
            offset_s = stamp_s - time_s[-1] - (step_s if 0 < step_s <= _LONGEST_GAP_S else STEP_S)
        kept.append(index)
        time_s.append(stamp_s - offset_s)
    counts = {
        "Invalid states were left out": len(states) - len(usable),
        "States with stamps out of order were left out": len(usable) - len(kept),
        "Jumps of the clock were closed": jumps,
    }
    notes = [f"{text}: {count}." for text, count in counts.items() if count]
    return Timeline(np.array(kept), np.array(time_s), notes)


def spans(updates: list[Update[Any]], index: NDArray[np.int64]) -> Iterator[tuple[Any, slice]]:
    """Each latched signal, with the part of the rising state indices that it applies to."""
    edges = [*np.searchsorted(index, [each.first_state for each in updates]), len(index)]
    for update, first, end in zip(updates, edges, edges[1:], strict=False):
        yield update.signal, slice(first, end)


def is_profile(distance_m: Floats, *values: Floats) -> bool:
    """Whether `values` can be interpolated over the distance. A cancelled route cannot."""
    return (
        len(distance_m) > 1
        and all(len(each) == len(distance_m) for each in values)
        and bool(np.isfinite([distance_m, *values]).all() and (np.diff(distance_m) >= 0).all())
    )


def placed_m(recording: Recording, index: NDArray[np.int64]) -> Floats:
    """The `positions_m` of those states, but by the places on the navigator's routes."""
    states = [recording.states[each] for each in index]
    at_m, navigated = positions_m(states), np.zeros(len(index), bool)
    for route, span in spans(recording.routes, index):
        navigated[span] = recording.is_navigated(route)
    at_m[navigated] = np.nan
    for place, span in spans(recording.places, index):
        if not place.off_route:
            by_place_m = [
                place.distance_m + state.speed_mps * (state.time_s - place.time_s)
                for state in states[span]
            ]
            at_m[span] = np.where(navigated[span], by_place_m, at_m[span])
    return at_m


def positions_m(states: list[VehicleState]) -> Floats:
    """Along the newest route; NaN off it."""
    return np.array([np.nan if state.off_route else state.distance_m for state in states])
