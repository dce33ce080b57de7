"""Which column is the clock, going by its values; and times of day written without colons."""

from collections.abc import Sequence

import numpy as np

from hev_ems.drives.formats.options import PACKED_TIME, listed
from hev_ems.drives.formats.samples import MAX_DURATION_S
from hev_ems.files.labels import UNITS, find_unit, has_word, words
from hev_ems.files.table import Column
from hev_ems.signals import Floats

UNIX_TIMES_S = (6e8, 4e9)  # from 1989 to 2096

_DAY_S = 86400
_TIMERS = (
    r"moving|stationary|stopped|idle|idling|lap|sector|split|since|remaining|left|"
    r"run ?time|injection|dwell|delta|gap|\d+ \d+\w*|mile"
)
_SOUND_SHARE = 0.9
_FRACTION_SIZES = (1, 100, 1000)  # 08583025 and 085830250 are 08:58:30.25
_DATES = (19_700_101, 21_000_101)
_FEWEST_ROWS = 20


def best_clock(candidates: Sequence[Column], notes: list[str]) -> int:
    """A clock has a value in every row and runs on. A timer waits, starts again or is empty."""
    if len(candidates) == 1:
        if _is_timer(label := candidates[0].label):
            notes.append(f"{label!r} sounds like a timer, but is the only time; it may pause.")
        return 0
    times = [_in_seconds(each) for each in candidates]
    sound = [_is_sound(values, known) for values, known in times]
    # A coarse clock of the day still shows how long the drive took.
    of_day = [each.unit or _unix_size_s(each.values) for each in candidates]
    spans_s = [_least_span_s(times[at][0]) for at, good in enumerate(sound) if good and of_day[at]]
    least_s = max(spans_s, default=0.0)

    def merit(at: int) -> tuple[bool, bool, bool, float, bool]:
        values, in_seconds = times[at]
        known = values[np.isfinite(values)]
        paused = in_seconds and len(known) > 0 and np.ptp(known) < least_s
        advancing = np.count_nonzero(np.diff(known) > 0) / max(len(values), 1)
        named = not _is_timer(candidates[at].label)
        return sound[at], named, not paused, round(advancing, 2), in_seconds

    best = max(range(len(candidates)), key=merit)
    notes.append(
        f"of {listed([each.label for each in candidates])}, {candidates[best].label!r} was taken "
        "as the time (--time-column names another)."
    )
    return best


def _least_span_s(time_s: Floats) -> float:
    ticks_s = np.unique(time_s[np.isfinite(time_s)])
    return float(0.99 * np.ptp(ticks_s) - 2 * np.median(np.diff(ticks_s)))


def _is_timer(label: str) -> bool:
    return has_word(_TIMERS, words(label))


def _in_seconds(column: Column) -> tuple[Floats, bool]:
    """The values, and whether their unit was known."""
    if unit := column.unit or find_unit("time", column.label):
        return column.values * UNITS["time"][unit][1], True
    if (unpacked := unpack_times(column)) is not None:
        return unpacked, True
    size = _unix_size_s(column.values)
    return column.values * (size or 1.0), size is not None


def _unix_size_s(values: Floats) -> float | None:
    latest = np.nan_to_num(values).max(initial=0)
    low_s, high_s = UNIX_TIMES_S
    return next((size for size in (1.0, 1e-3, 1e-6, 1e-9) if low_s < latest * size < high_s), None)


def _is_sound(values: Floats, in_seconds: bool) -> bool:
    known = values[np.isfinite(values)]
    if len(known) < max(2, len(values) / 2) or known[-1] <= known[0]:
        return False
    onward = np.mean(known >= np.maximum.accumulate(known))
    return bool(onward >= _SOUND_SHARE and not (in_seconds and np.ptp(known) > MAX_DURATION_S))


def unpack_times(column: Column, told: bool = False) -> Floats | None:
    """Seconds, if the numbers are like 085830 or 20240305085830. `told` needs no evidence."""
    known = np.isfinite(column.values)
    told = told or PACKED_TIME in words(column.label).replace(" ", "")
    if known.sum() < 2 or column.values[known].min() < 0:
        return None
    for size in _FRACTION_SIZES:
        digits = column.values[known] / size
        date, of_day = np.divmod(digits, 1e6)
        hours, minutes, seconds = of_day // 1e4, of_day // 100 % 100, of_day % 100
        dated = bool(((date > _DATES[0]) & (date < _DATES[1])).all())
        if (hours > 23).any() or (np.maximum(minutes, seconds) >= 60).any():
            continue
        if date.any() and not dated and not (date > 1e4).all():  # else ddmmyy or yymmdd
            continue
        time_s = 3600 * hours + 60 * minutes + seconds
        new_day = (np.diff(time_s) < -0.75 * _DAY_S) | (np.diff(date) != 0)
        time_s += _DAY_S * np.r_[0, np.cumsum(new_day)]
        if told or dated or _skips_at_minutes(digits, time_s):
            unpacked = column.values.copy()
            unpacked[known] = time_s
            return unpacked
    return None


def _skips_at_minutes(digits: Floats, time_s: Floats) -> bool:
    """Whether the leaps from 59 to 100 become steps like the others."""
    step_s, turns = np.diff(time_s), np.diff(digits // 100) != 0
    within_s = step_s[~turns & (step_s > 0)]
    if not (turns.any() and len(within_s)) or (len(digits) < _FEWEST_ROWS and digits[0] < 1e4):
        return False
    usual_s = np.median(within_s)
    evener = np.abs(step_s - usual_s) < np.abs(np.diff(digits) - usual_s) / 2
    return bool(np.mean(evener[turns]) >= 0.5)
