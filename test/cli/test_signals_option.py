"""`--signals` and its counts in commands, reports, bags and studies."""

import json
from dataclasses import replace

from typer.testing import CliRunner

from hev_ems.analysis.study import tasks
from hev_ems.analysis.study.design import load_study
from hev_ems.analysis.study.loading import Loader
from hev_ems.cli.app import app
from hev_ems.control.settings import load_settings
from hev_ems.signals import EngineState, VehicleState
from hev_ems.simulation.result import describe
from support.bags import usual, write_bag
from support.cases import drive_through
from support.command import save_drive

NEW_KEYS = (
    *("signals", "cranks", "aborted_cranks"),
    *("clutch_changes", "brief_clutch_states", "torque_leaps"),
)


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def short_drive(folder):
    return save_drive(drive_through((0, 0), (12, 18), (25, 0)), folder / "short.csv")


def test_a_comparison_names_the_signals_and_keeps_their_values(tmp_path):
    options = "--signals", "real", "--controllers", "lb", "--out", tmp_path
    assert "real signals" in run("compare", short_drive(tmp_path), *options)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["dp"]["signals"], summary["controllers"]["lb"]["signals"]) == ("ideal", "real")
    assert json.loads((tmp_path / "setup.json").read_text())["signals"]["state_delay_s"] == 0.2
    page = (tmp_path / "report.html").read_text()
    assert "real signals" in page
    assert "Torque leaps" in page


def test_a_result_without_the_counts_still_reports(tmp_path):
    summary = json.loads(run("simulate", short_drive(tmp_path), "--out", tmp_path, "--json"))
    assert "Torque leaps" in describe(summary)
    older = {key: value for key, value in summary.items() if key not in NEW_KEYS}
    (tmp_path / "summary.json").write_text(json.dumps(older))
    run("report", tmp_path)
    for text in (describe(older), (tmp_path / "report.html").read_text()):
        assert "Engine starts" in text
        assert "Torque leaps" not in text


def test_a_bags_cranks_are_the_measured_ones(tmp_path):
    def measured(signal):
        if not isinstance(signal, VehicleState):
            return signal
        return replace(signal, engine_state=EngineState(int(signal.time_s % 10 < 1)))

    bag = write_bag(tmp_path / "bag", list(map(measured, usual()[1])))
    summary = json.loads(run("report", bag, "--json"))
    assert (summary["signals"], summary["cranks"], summary["aborted_cranks"]) == ("recorded", 4, 4)


def test_a_study_tells_signals_apart_but_shares_dp(tmp_path):
    short_drive(tmp_path)
    path = tmp_path / "study.yaml"
    path.write_text("missions: [short.csv]\nvary: {signals: [ideal, real, mine.yaml]}")

    def load(text):
        (tmp_path / "mine.yaml").write_text(text)
        return [Loader(path).inputs(each) for each in load_study(path).runs]

    inputs = load("seed: 1") + load("seed: 2")
    assert len({each.key for each in inputs}) == 4
    assert len({each.for_dp(load_settings()).key for each in inputs}) == 1
    assert tasks.simulate(inputs[2])["signals"] == "mine.yaml"
