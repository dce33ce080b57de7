"""The simulated GNSS receiver, against the road and the errors that it was given."""

from dataclasses import replace

import numpy as np
import pytest

from hev_ems.drives.drive import Drive
from hev_ems.drives.track import Track
from hev_ems.mission.mission import build_mission
from hev_ems.simulation.receiver import Receiver, as_received
from hev_ems.simulation.signals_file import Signals
from support.planned_roads import DEGREE_M, at, degrees

EXACT = {"position_wander_m": 0, "position_noise_m": 0, "multipath_probability": 0,
         "altitude_wander_m": 0}  # fmt: skip


def northward(duration_s=100, speed_mps=10.0, every=10):
    time_s = np.arange(duration_s + 1.0)
    fix_s = time_s[::every]
    road = degrees(np.outer(fix_s, [0, speed_mps]))
    track = Track(fix_s, *road, np.full(len(fix_s), np.nan))
    return Drive("north", time_s, np.full(len(time_s), speed_mps), time_s / 10, track=track)


def arrivals(drive, **signals):
    receiver = Receiver(build_mission("north", drive), Signals(**signals))
    return {step: fix for step in range(1000) for fix in receiver.arriving(step)}


def north_error_m(drive, **signals):
    track = as_received(drive, Signals(**signals)).track
    return (track.latitude_deg - 48) * DEGREE_M - drive.speed_mps[0] * track.time_s


def test_exact_fixes_come_each_second_after_their_delay():
    fixes = arrivals(northward(), fix_delay_s=0.7, **EXACT)
    assert list(fixes) == list(range(7, 1000, 10))
    for second, fix in enumerate(fixes.values()):
        assert (fix.time_s, fix.valid) == (second, True)
        assert (fix.latitude_deg - 48) * DEGREE_M == pytest.approx(10 * second, abs=0.01)
        assert fix.altitude_m == pytest.approx(second / 10, abs=0.01)


def test_a_drive_without_positions_has_no_fixes():
    assert not arrivals(replace(northward(), track=None))


def test_fixes_are_invalid_in_an_outage():
    fixes = arrivals(northward(), fix_outages=({"start_s": 20, "duration_s": 30},))
    assert [fix.time_s for fix in fixes.values() if not fix.valid] == list(range(20, 50))


def test_a_long_gap_in_the_track_has_fixes_only_if_it_is_straight():
    straight = northward(every=100)
    bent = replace(
        straight,
        track=Track(
            straight.track.time_s,
            *degrees(at([(0, 0), (0, 700)], [0, 700])),
            straight.track.altitude_m,
        ),
    )
    assert all(fix.valid for fix in arrivals(straight).values())
    assert not any(fix.valid for fix in arrivals(bent).values() if 5 < fix.time_s < 95)


def test_the_errors_have_the_stated_size_and_memory():
    drive = northward(20_000, 1.0)
    error_m = north_error_m(drive, **EXACT | {"position_wander_m": 4, "position_wander_s": 10})
    assert error_m.std() == pytest.approx(4, rel=0.1)
    assert np.corrcoef(error_m[10:], error_m[:-10])[0, 1] == pytest.approx(1 / np.e, abs=0.08)
    jumps_m = north_error_m(drive, **EXACT | {"multipath_probability": 0.01})
    assert (abs(jumps_m) > 0.01).mean() == pytest.approx(0.03, rel=0.25)
    assert abs(jumps_m).max() == pytest.approx(30, rel=0.01)
    track = as_received(drive, Signals(fix_loss_probability=0.25)).track
    assert len(track.time_s) == pytest.approx(15_000, rel=0.03)
    assert (track.altitude_m - track.time_s / 10).std() == pytest.approx(10, rel=0.2)


def test_errors_repeat_with_the_seed_and_differ_between_drives():
    error_m = north_error_m(northward())
    assert np.array_equal(error_m, north_error_m(northward()))
    assert abs(error_m - north_error_m(northward(), seed=1)).max() > 1
    assert abs(error_m - north_error_m(northward(every=5))).max() > 1
