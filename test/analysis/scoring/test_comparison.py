import json

import numpy as np
import pytest

from hev_ems.analysis.scoring.comparison import score
from hev_ems.analysis.scoring.critical_power import best_threshold
from hev_ems.simulation.dp.optimum import Optimum
from hev_ems.simulation.result import RunResult
from support.cases import drive_through, scenario, town_drive
from support.command import hev_ems, save_drive


def test_undelivered_traction_is_never_a_saving():
    case = scenario(drive_through((0, 25), (20, 25)))
    optimum = Optimum(case)
    dp = optimum.drive()
    assert score(case, optimum, dp, dp)["percent_of_dp"] == pytest.approx(100, abs=0.01)
    lazy = dp.summary | {"fuel_g": 0.0, "unmet_energy_j": dp.summary["traction_energy_j"]}
    assert score(case, optimum, dp, RunResult(lazy, {}))["percent_of_dp"] > 100


def test_the_threshold_misclassifies_fewest():
    request_w = np.array([1.0, 2, 2, 2, 4, 6, 7, 9])
    assert best_threshold(request_w, np.array([0, 1, 0, 0, 0, 1, 1, 1])) == (5.0, 1 / 8)


def test_compare_prints_dp_and_the_chosen_controllers(tmp_path):
    drive = save_drive(town_drive(), tmp_path / "town.csv")
    document = json.loads(hev_ems("compare", drive, "--controllers", "map,lb", "--json").stdout)
    assert list(document["controllers"]) == ["map", "lb"]
    assert document["dp"]["lower_bound_g"] < document["dp"]["fuel_g"]
    assert document["controllers"]["lb"]["percent_of_dp"] > 99.95
