"""A ROS 1 or ROS 2 bag as a drive, by its odometry, its twists or its fixes."""

import re
from pathlib import Path

import numpy as np

from hev_ems.bags.motion import FIX, TWIST, Motion, Topic, read_motion
from hev_ems.drives.drive import travelled_m
from hev_ems.drives.formats.options import ReadOptions, listed
from hev_ems.drives.formats.points import Columns, Names, Sources, check_duration, samples_of_points
from hev_ems.drives.formats.samples import Positions, Samples
from hev_ems.drives.path import is_placed, path_length_m
from hev_ems.drives.track import points_of
from hev_ems.errors import InputError
from hev_ems.files.source import counted
from hev_ems.signals import Floats

_COMMAND = re.compile(
    r"(?i)cmd|command|setpoint|target|desired|(?<![a-z])(ref|reference|goal)(?![a-z])"
)
_SAME_WAY = 0.03
_RISING_SHARE = 0.5
_JUMP_S = 5.0
_SAME_RATE = 0.1
_OTHER_CLOCK_S = 5.0
_EARLIEST_DATE_UNIX_S = 6e8  # a clock before 1989 is a simulation's
_STAMPS, _ARRIVALS = "its header's stamp", "when each message was recorded"


def read_standard_bag(path: Path, options: ReadOptions) -> Samples | None:
    """None if the vehicle states of hev_ems are to be used."""
    wanted = options.speed_column
    motion = read_motion(path, stop_at_states=wanted is None)
    named = [] if wanted is None else _named(motion.topics, wanted)
    if motion.has_states and not named:
        return None
    notes, bag = motion.notes, motion.path
    bag = bag if bag.name not in ("", "..") else bag.resolve()
    fixes = sorted((each for each in motion.topics if _fix_count(each) > 1), key=_fix_count)
    topic = named[0] if len(named) == 1 else _choose(motion, fixes, wanted)
    time_s, clock = _clock(topic)
    check_duration(bag, lambda index: f"{topic.name}, message {index + 1}", time_s)
    if topic.kind == FIX:
        samples = _from_fixes(bag, topic, time_s, clock, notes)
    else:
        samples = _from_twists(bag, topic, time_s, clock, notes)
        if fixes:
            _add_fixes(samples, fixes[-1], _on_clock_of(topic, time_s, fixes[-1]))
        elif samples.distance_m is None and _poses_move(topic, time_s):
            # Fixes are the better check: poses are often just the twist's own sum.
            samples.odometer_m = _along_poses_m(topic, time_s, [], wanders=False)
            samples.columns["odometer"] = f"{topic.name} pose"
    samples.zero_unix_s = 0.0 if np.nanmax(time_s) > _EARLIEST_DATE_UNIX_S else None
    return samples


def _named(topics: list[Topic], wanted: str) -> list[Topic]:
    """By the whole name, or else by its end."""
    name = "/" + wanted.strip("/")
    whole = [each for each in topics if each.name == name]
    return whole or [each for each in topics if each.name.casefold().endswith(name.casefold())]


def _fix_count(topic: Topic) -> int:
    return int(is_placed(topic.place[:, 0], topic.place[:, 1]).sum()) if topic.kind == FIX else 0


def _choose(motion: Motion, fixes: list[Topic], wanted: str | None) -> Topic:
    """A measured speed before positions; of several, only if it makes no difference."""
    usable = [t for t in motion.topics if np.isfinite(t.speed_mps).sum() > 1 or _fix_count(t) > 1]
    names = listed([each.name for each in usable])
    if not usable:
        raise InputError(
            f"{motion.path}: has no speed: a drive needs a topic vehicle_state of hev_ems, or two "
            f"valid messages of Odometry, TwistStamped or NavSatFix. It holds "
            f"{counted(motion.contents)}" + "".join(f"; {note[:-1]}" for note in motion.notes)
        )
    if wanted is not None:
        raise InputError(
            f"{motion.path}: has no one topic {wanted!r} with a speed or positions; "
            f"--speed-column takes one of: {names}"
        )
    measured = [t for t in usable if t.kind not in (FIX, TWIST) and not _COMMAND.search(t.name)]
    moving = [each for each in measured if np.nanmax(each.speed_mps) > 0]
    choice = moving or fixes[::-1] or measured
    if not choice:
        raise InputError(
            f"{motion.path}: its only speeds look like commands, not measurements. To drive one "
            f"all the same, choose it with --speed-column: {names}"
        )
    if len(choice) == 1:
        return choice[0]
    ways_m = [_way_m(each) for each in choice]
    if np.ptp(ways_m) > _SAME_WAY * max(ways_m):
        ways = ", ".join(f"{t.name} {m / 1000:.3f} km" for t, m in zip(choice, ways_m, strict=True))
        raise InputError(
            f"{motion.path}: its topics disagree on the distance ({ways}); choose one with "
            f"--speed-column: {names}"
        )
    motion.notes.append(
        f"the topics {listed([each.name for each in choice])} agree on the distance; "
        "--speed-column chooses among them."
    )
    return max(choice, key=lambda each: len(each.logged_s))


def _way_m(topic: Topic) -> float:
    time_s, _ = _clock(topic)
    known = np.isfinite(time_s) & np.isfinite(topic.speed_mps)
    if topic.kind == FIX:
        known = np.isfinite(time_s) & is_placed(topic.place[:, 0], topic.place[:, 1])
    time_s, first = np.unique(time_s[known], return_index=True)
    rows = np.flatnonzero(known)[first]
    if len(rows) < 2:
        return 0.0
    if topic.kind == FIX:
        return float(path_length_m(time_s, points_of(*topic.place[rows, :2].T), [])[-1])
    return float(travelled_m(topic.speed_mps[rows], np.diff(time_s))[-1])


def _clock(topic: Topic) -> tuple[Floats, str]:
    """The stamps, unless they are unset or held, or jump while the recorder's clock runs on."""
    stamp_s = topic.stamp_s.copy()
    if (stamp_s > _EARLIEST_DATE_UNIX_S).any():
        stamp_s[stamp_s == 0] = np.nan
    known = np.isfinite(stamp_s)
    step_s, logged_s = np.diff(stamp_s[known]), np.diff(topic.logged_s[known])
    if (step_s > 0).sum() <= _RISING_SHARE * (len(stamp_s) - 1):
        return topic.logged_s, f"{_ARRIVALS}, as the stamps are unset or do not advance"
    apart = np.abs(step_s - logged_s) > _JUMP_S
    same_rate = abs((logged_s - step_s)[~apart].sum()) < _SAME_RATE * step_s[~apart].sum()
    if same_rate and np.abs(step_s[apart]).sum() > np.abs(logged_s[apart]).sum():
        return topic.logged_s, f"{_ARRIVALS}, as the stamps jump"
    return stamp_s, _STAMPS


def _on_clock_of(topic: Topic, time_s: Floats, fixes: Topic) -> Floats:
    """The fixes' times. A receiver may stamp with a clock of its own."""
    known = np.flatnonzero(np.isfinite(time_s))
    known = known[np.argsort(topic.logged_s[known], kind="stable")]
    ahead_s = np.interp(fixes.logged_s, topic.logged_s[known], (time_s - topic.logged_s)[known])
    arrival_s, own_s = fixes.logged_s + ahead_s, _clock(fixes)[0]
    # In a converted bag, one topic may have been written after the other.
    in_turn = _overlap(own_s, time_s) and not _overlap(fixes.logged_s, topic.logged_s)
    same = np.nanmedian(np.abs(own_s - arrival_s)) < _OTHER_CLOCK_S
    return own_s if same or in_turn else arrival_s


def _overlap(one_s: Floats, other_s: Floats) -> bool:
    return bool(np.nanmin(one_s) < np.nanmax(other_s) and np.nanmin(other_s) < np.nanmax(one_s))


def _from_fixes(bag: Path, topic: Topic, time_s: Floats, clock: str, notes: list[str]) -> Samples:
    count, (north_deg, east_deg, altitude_m) = len(time_s), topic.place.T
    none = np.full(count, np.nan)
    columns = Columns(np.arange(1.0, count + 1), north_deg, east_deg, altitude_m, none, none)
    notes.append(f"the positions and altitudes are those of {topic.name}.")
    names = Names(_time_field(topic, clock), **_fix_fields(topic))
    sources = Sources(names, clock, place=_escaped(topic.name) + ", message {number}")
    return samples_of_points(bag, time_s, columns, sources, None, notes)


def _from_twists(bag: Path, topic: Topic, time_s: Floats, clock: str, notes: list[str]) -> Samples:
    count = len(time_s)
    if np.nan_to_num(topic.speed_mps).any() or not _poses_move(topic, time_s):
        notes.append(f"the speed is the linear twist of {topic.name}; the time is {clock}.")
        return Samples(
            bag,
            lambda index: f"{topic.name}, message {index + 1}",
            topic.speed_mps,
            time_s,
            notes=notes,
            columns={"time": _time_field(topic, clock), "speed": f"{topic.name} twist"},
            columns_noted=True,
        )
    # Odometry from a lidar or a camera often fills in only the pose.
    way_m = _along_poses_m(topic, time_s, notes, wanders=True)
    none = np.full(count, np.nan)
    columns = Columns(np.arange(1.0, count + 1), none, none, none, none, way_m)
    sources = Sources(
        Names(_time_field(topic, clock), odometer=f"{topic.name} pose"),
        clock,
        odometer=f"the poses of {topic.name}, whose twist is 0",
        place=_escaped(topic.name) + ", message {number}",
    )
    return samples_of_points(bag, time_s, columns, sources, None, notes)


def _poses_move(topic: Topic, time_s: Floats) -> bool:
    posed = np.isfinite(time_s + topic.place.sum(axis=1))
    return bool(np.diff(topic.place[posed], axis=0).any() and np.ptp(time_s[posed]))


def _along_poses_m(topic: Topic, time_s: Floats, notes: list[str], wanders: bool) -> Floats:
    posed = np.isfinite(time_s + topic.place.sum(axis=1))
    at_s, first = np.unique(time_s[posed], return_index=True)
    return np.interp(time_s, at_s, path_length_m(at_s, topic.place[posed][first], notes, wanders))


def _time_field(topic: Topic, clock: str) -> str:
    return f"{topic.name} {'stamp' if clock == _STAMPS else 'time of recording'}"


def _fix_fields(fixes: Topic) -> dict[str, str]:
    fields = {"latitude": "latitude", "longitude": "longitude", "elevation": "altitude"}
    return {role: f"{fixes.name} {field}" for role, field in fields.items()}


def _escaped(name: str) -> str:
    return name.replace("{", "{{").replace("}", "}}")


def _add_fixes(samples: Samples, fixes: Topic, time_s: Floats) -> None:
    known = np.isfinite(time_s) & is_placed(fixes.place[:, 0], fixes.place[:, 1])
    time_s, first = np.unique(time_s[known], return_index=True)
    north_deg, east_deg, altitude_m = fixes.place[known][first].T
    samples.positions = Positions(time_s, north_deg, east_deg)
    taken = "positions"
    if np.nan_to_num(altitude_m).any():
        high, taken = np.isfinite(altitude_m), "positions and altitudes"
        samples.elevation_m = np.interp(samples.axis, time_s[high], altitude_m[high])
    samples.columns |= _fix_fields(fixes)
    if samples.elevation_m is None:
        del samples.columns["elevation"]
    samples.notes.append(f"the {taken} are those of {fixes.name}.")
