"""Files that release 2512a46 wrote or read open whole. They are never to be edited."""

import csv
import json
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import yaml
from rosbags.rosbag2 import Reader
from typer.testing import CliRunner

from hev_ems.analysis.bag.configuration import configure
from hev_ems.analysis.study.store import Store
from hev_ems.bags.files import read_records
from hev_ems.bags.recording import read_recording
from hev_ems.cli.app import app
from hev_ems.control.settings import load_settings
from hev_ems.drives.reading import read_drive
from hev_ems.gateway.mapping import load_mapping
from hev_ems.mission.mission import load_mission
from hev_ems.simulation.result import read_result
from hev_ems.simulation.scenario import RunOptions
from hev_ems.vehicle.vehicle_file import read_vehicle

RELEASED = Path(__file__).parent / "releases/2512a46"
SUMMARY = json.loads((RELEASED / "run/summary.json").read_text())
"""Of the run that the bag recorded, too."""


def run(*arguments):
    outcome = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return json.loads(outcome.stdout)


def stored(name):
    document = yaml.safe_load((RELEASED / name).read_text())
    del document["format_version"]
    return document


def columns(path):
    with path.open(newline="") as file:
        names, *rows = csv.reader(file)
    return dict(zip(names, zip(*rows, strict=True), strict=True))


def numbers(path):
    return {name: np.array(cells, float) for name, cells in columns(path).items()}


def part_of(now, then):
    """`now`, without the keys that were added since `then`."""
    if isinstance(then, dict):
        return {key: part_of(now[key], value) for key, value in then.items()}
    return now


def test_every_message_of_the_bag_is_read():
    notes = []
    counts = Counter(record.channel.topic for record in read_records(RELEASED / "bag", notes))
    with Reader(RELEASED / "bag") as bag:
        assert counts == Counter(connection.topic for connection, *_ in bag.messages())
    assert (counts.total(), notes) == (1908, [])


def test_the_bags_messages_hold_the_run():
    recording, trace = read_recording(RELEASED / "bag"), numbers(RELEASED / "run/trace.csv")
    assert not [note for note in recording.notes if "defaults were taken" not in note]
    for name in ("time_s", "speed_mps", "distance_m", "soc", "gear"):
        assert [getattr(each, name) for each in recording.states] == pytest.approx(trace[name])
    factors = [command.equivalence_factor for command in recording.commands]
    assert factors == pytest.approx(trace["equivalence_factor"])
    latched = recording.routes, recording.predictions, recording.references
    assert [len(updates) for updates in latched] == [1, 1, 1]

    configured = configure(recording, RunOptions())
    setup = json.loads((RELEASED / "run/setup.json").read_text())
    assert configured.notes == []
    for key, model in (
        ("vehicle", configured.vehicle.parameters),
        ("settings", configured.settings),
    ):
        assert part_of(model.model_dump(mode="json"), setup[key]) == setup[key]


def test_the_bags_report_gives_the_runs_figures(tmp_path):
    summary = run("report", RELEASED / "bag", "--out", tmp_path)
    figures = {key: value for key, value in SUMMARY.items() if isinstance(value, int | float)}
    assert part_of(summary, figures) == pytest.approx(figures, rel=1e-6)
    assert "Where the energy went" in (tmp_path / "report.html").read_text()


def test_the_bag_replays_to_its_end(tmp_path):
    summary = run("replay", RELEASED / "bag", "--out", tmp_path)
    assert (summary["states"], summary["commands"]) == (600, 600)
    trace, then = numbers(tmp_path / "trace.csv"), numbers(RELEASED / "run/trace.csv")
    assert trace["recorded_equivalence_factor"] == pytest.approx(then["equivalence_factor"])
    # The controllers have changed since. Without the bag's route they would price very differently.
    assert trace["replayed_equivalence_factor"].mean() == pytest.approx(
        then["equivalence_factor"].mean(), rel=0.05
    )


def test_the_bag_is_a_drive():
    drive = read_drive(RELEASED / "bag")
    assert drive.duration_s == pytest.approx(60, abs=0.11)
    assert drive.length_m == pytest.approx(SUMMARY["distance_m"], rel=0.01)


def test_the_result_folder_is_read_and_its_page_made_anew(tmp_path):
    result, trace = read_result(RELEASED / "run"), numbers(RELEASED / "run/trace.csv")
    assert result.summary == SUMMARY
    assert (len(trace), len(trace["time_s"])) == (26, 600)
    np.testing.assert_equal(part_of(result.trace, trace), trace)

    assert run("report", RELEASED / "run", "--out", tmp_path) == SUMMARY
    page = (tmp_path / "report.html").read_text()
    assert "Where the energy went" in page
    assert f"{SUMMARY['fuel_g']:.1f}" in page


def test_the_studys_results_are_read():
    finished = RELEASED / "study/finished"
    fuel_g = [Store(finished).get(path.stem)["fuel_g"] for path in finished.iterdir()]
    assert sorted(fuel_g) == sorted(map(float, columns(RELEASED / "study/runs.csv")["fuel_g"]))


def test_the_study_resumes_in_its_folder_and_mixes_no_results_of_other_code(tmp_path):
    out = shutil.copytree(RELEASED / "study", tmp_path / "study")
    arguments = "study", RELEASED / "study.yaml", "--out", out, "--workers", 1
    first = run(*arguments)
    assert (first["ok"], first["reused"]) == (4, 0)
    then, now = columns(RELEASED / "study/runs.csv"), columns(out / "runs.csv")
    assert then.keys() <= now.keys()
    for name in ("mission", "controller", "vary.body.mass_kg", "status", "duration_s"):
        assert now[name] == then[name]
    for path in (RELEASED / "study/finished").iterdir():
        assert (out / "finished" / path.name).read_bytes() == path.read_bytes()
    assert run(*arguments) == first | {"reused": 4}


def test_the_mission_and_its_drive_are_read():
    mission, drive = load_mission(RELEASED / "mission.yaml"), numbers(RELEASED / "drive.csv")
    assert (mission.initial_soc, mission.route.target_soc, mission.notes) == (0.5, 0.52, [])
    assert mission.drive.time_s == pytest.approx(drive["time_s"])
    assert mission.drive.speed_mps == pytest.approx(drive["speed_mps"])
    assert mission.prediction.speed_mps == pytest.approx(drive["speed_mps"])


def test_the_vehicle_is_read():
    then = stored("whole_vehicle.yaml")
    vehicle = read_vehicle(RELEASED / "whole_vehicle.yaml")
    assert part_of(vehicle.model_dump(mode="json"), then) == then


def test_the_settings_are_read():
    then = stored("settings.yaml")
    assert part_of(load_settings(RELEASED / "settings.yaml").model_dump(), then) == then


def test_the_mapping_binds_every_signal():
    then, mapping = stored("example.yaml"), load_mapping(RELEASED / "example.yaml")
    assert part_of(mapping.bus.model_dump(), then["bus"]) == then["bus"]
    for way in ("receive", "send"):
        frames = {frame.message.name: frame for frame in getattr(mapping, way)}
        assert frames.keys() == then[way].keys()
        for name, entry in then[way].items():
            assert part_of(frames[name].protection.model_dump(), entry["e2e"]) == entry["e2e"]
            bound = {key: channel.signal.name for key, channel in frames[name].channels.items()}
            assert bound == {key: signal["name"] for key, signal in entry["signals"].items()}
    assert mapping.received("soc").read(555_000) == 0.555  # 0.0001 % a bit
    assert mapping.received("charge_limit_w").read(10_000) == 20e3  # 0.002 kW a bit


def test_the_files_drive_the_mission_again():
    summary = run(
        *("simulate", RELEASED / "mission.yaml", "--controller", "route"),
        *("--vehicle", RELEASED / "whole_vehicle.yaml", "--settings", RELEASED / "settings.yaml"),
    )
    assert SUMMARY.keys() <= summary.keys()
    for key in ("duration_s", "distance_m", "soc_start"):
        assert summary[key] == pytest.approx(SUMMARY[key])
    assert summary["fuel_corrected_g"] == pytest.approx(SUMMARY["fuel_corrected_g"], rel=0.1)
