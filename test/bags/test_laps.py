"""A bag whose route was stamped anew each second."""

from dataclasses import replace

import numpy as np
import pytest

from hev_ems.bags.laps import laps
from hev_ems.bags.recording import read_recording
from hev_ems.drives.reading import read_drive
from hev_ems.mission.mission import build_mission
from support.bags import drive_and_log, hill, write_bag


def test_repeats_are_one_lap_and_unknown_limits_lose_no_climb(tmp_path):
    mission = build_mission("hill", hill(), None, 0.5)
    route = replace(mission.route, speed_limit_mps=np.zeros_like(mission.route.distance_m))
    repeats = {10 * t: (replace(route, time_s=t), mission.prediction) for t in range(40)}
    write_bag(tmp_path / "bag", drive_and_log(repeats)[1])
    recording = read_recording(tmp_path / "bag")
    assert (len(recording.routes), len(laps(recording))) == (40, 1)
    climb_m = np.ptp(read_drive(tmp_path / "bag").elevation_m)
    assert climb_m == pytest.approx(np.ptp(route.elevation_m), rel=0.01)
