import json

import pytest

from support import commuting
from support.command import hev_ems


def test_each_trip_has_only_the_earlier_ones_in_its_memory(tmp_path):
    drives = [commuting.write_drive(tmp_path / f"{each}.csv", each) for each in (80, 90)]
    done = hev_ems("learning-curve", *drives, "--switching", "ideal", "--json")
    assert done.returncode == 0, done.stderr
    curve = json.loads(done.stdout)
    first, second = curve["trips"]
    assert [first["remembered"], second["remembered"]] == [0, 1]
    assert first["with_memory_g"] == first["adaptive_g"]
    assert second["with_memory_g"] != second["adaptive_g"]
    pooled = (first["adaptive_g"] + second["adaptive_g"]) / (first["dp_g"] + second["dp_g"])
    assert curve["all"]["adaptive_percent_of_dp"] == pytest.approx(100 * pooled)


def test_a_drive_without_positions_is_refused():
    done = hev_ems("learning-curve", "urban")
    assert done.returncode == 2
    assert "has no positions" in done.stderr
