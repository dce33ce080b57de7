"""A CAN log wherever a drive or a bag is, and `check-mapping`."""

import json
import re

import numpy as np
import pytest
from typer.testing import CliRunner

from hev_ems.analysis.can.series import Series
from hev_ems.cli.app import app
from hev_ems.control.settings import load_settings
from hev_ems.control.stack import ControllerStack
from hev_ems.drives.formats.options import ReadOptions
from hev_ems.drives.reading import read_drive
from hev_ems.errors import InputError
from hev_ems.mission.mission import load_mission
from hev_ems.signals import EngineState, VehicleState
from hev_ems.vehicle.model import load_vehicle
from support import can_logs
from support.can_logs import SPEED_ONLY, drive_frame, kmh_at, traffic, write_log, write_mapping


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def document(*arguments):
    return json.loads(run(*arguments, "--json"))


@pytest.fixture
def mapping(tmp_path):
    return write_mapping(tmp_path)


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "drive.log", traffic())


def test_the_speed_alone_makes_the_drive(tmp_path, mapping):
    log = write_log(tmp_path / "a.asc", traffic(pack=lambda _: None))
    drive = read_drive(log, ReadOptions(mapping=mapping))
    assert 3.6 * drive.speed_mps == pytest.approx(kmh_at(drive.time_s), abs=0.006)
    summary = document("simulate", log, "--mapping", mapping)
    assert summary["distance_m"] == pytest.approx(100, abs=0.5)
    with pytest.raises(InputError, match=r"none of its 201 states is valid: Pack: missing.*simul"):
        run("replay", log, "--mapping", mapping)


def test_a_speed_may_be_a_formula(tmp_path, log):
    mapping = write_mapping(tmp_path, SPEED_ONLY.replace("name: Speed", "expression: Speed / 2"))
    assert read_drive(log, ReadOptions(mapping=mapping)).length_m == pytest.approx(50, abs=0.1)


def test_senseless_speeds_are_left_out_and_named(tmp_path, mapping):
    frames = [drive_frame(n / 10, 310 if n == 20 else 36) for n in range(51)]
    drive = read_drive(write_log(tmp_path / "a.log", frames), ReadOptions(mapping=mapping))
    assert drive.length_m == pytest.approx(50)
    assert any("Speed is above 300 km/h (1)" in note for note in drive.notes)
    other = write_log(tmp_path / "b.log", [can_logs.frame(0, 0x555, b"\0")])
    with pytest.raises(InputError, match="give no speed: Drive: missing"):
        read_drive(other, ReadOptions(mapping=mapping))


def test_a_mission_file_names_its_mapping_relative_to_itself(tmp_path, log, mapping):
    (path := tmp_path / "mission.yaml").write_text(
        "drive: drive.log\nmapping: car.yaml\n"
        "prediction: drive.log\nprediction_reading: {mapping: car.yaml}\n"
    )
    assert load_mission(path).drive.length_m == pytest.approx(100, abs=0.1)


@pytest.mark.parametrize("command", ["inspect", "simulate", "compare", "up", "replay", "report"])
def test_a_log_without_a_mapping_is_refused_with_advice(log, command):
    with pytest.raises(InputError, match=r"a CAN log \(candump\).*--mapping FILE"):
        run(command, log)


def test_the_advised_mapping_works(tmp_path, log):
    with pytest.raises(InputError) as refusal:
        run("inspect", log)
    text = re.search(r"\{.*\}", str(refusal.value))[0]
    (tmp_path / "car.dbc").write_text(can_logs.DBC)
    likeliest = document("check-mapping", tmp_path / "car.dbc", "--log", log)["suggestions"]
    speed = likeliest["speed_mps"][0]
    text = text.replace("FRAME", speed["frame"]).replace("SIGNAL", speed["signal"])
    summary = document("inspect", log, "--mapping", write_mapping(tmp_path, text))
    assert summary["distance_m"] == pytest.approx(100, abs=0.1)


def test_replay_and_report_give_what_the_controllers_answer_to_the_states(tmp_path, log, mapping):
    stack, expected_nm = ControllerStack(load_vehicle(), load_settings()), []
    for time_s in np.arange(201) / 10:
        speed_mps = round(round(100 * kmh_at(time_s)) / 360, 9)
        wish_nm = float(round(700 * np.sin(np.pi * time_s / 10)))
        rest = 0.0, 0.0, wish_nm, 2, 0.55, 40e3, 30e3, EngineState.OFF, False, True
        expected_nm.append(
            stack.step(VehicleState(time_s, True, speed_mps, *rest)).motor1_torque_nm
        )
    assert np.ptp(expected_nm) > 10
    summary = document("replay", log, "--mapping", mapping, "--out", tmp_path / "replay")
    assert sum(summary["replayed_modes"].values()) == summary["states"] == 201
    trace = np.genfromtxt(tmp_path / "replay/trace.csv", delimiter=",", names=True)
    assert trace["replayed_motor1_torque_nm"] == pytest.approx(expected_nm, abs=1e-3)
    assert "would have commanded" in run("replay", log, "--mapping", mapping)
    report = document("report", log, "--mapping", mapping)
    assert report["distance_m"] == pytest.approx(100, abs=0.5)
    assert not any("no valid command" in note for note in report["notes"])


def test_the_check_counts_each_signal_and_each_cause(tmp_path, mapping):
    def pack(time_s):
        return None if 5 < time_s < 7 else bytes([110, 255 if 10 <= time_s < 11 else 80, 60])

    log = write_log(tmp_path / "<b>.log", traffic(pack))
    summary = document("check-mapping", mapping, "--log", log, "--out", tmp_path / "out")
    causes = {each["cause"]: each["states"] for each in summary["invalid_because"]}
    assert causes.pop("Pack: no value: DischargeLimit says NotAvailable") == 10
    assert causes == {"Pack: missing": pytest.approx(15, abs=1)}  # after its time-out of 0.4 s
    assert summary["states"] == 201
    assert summary["valid_states"] == 191 - causes["Pack: missing"]
    signals = {each["quantity"]: each for each in summary["signals"]}
    assert [signals["speed_mps"][key] for key in ("count", "min", "max")] == [1001, 0, 10]
    assert signals["discharge_limit_w"]["count"] == 182
    assert signals["discharge_limit_w"]["max"] == 40e3
    page = (tmp_path / "out/report.html").read_text()
    assert "data:image/png" in page
    assert "<b>" not in page


def test_what_is_not_mapped_gets_suggestions(tmp_path, log):
    mapping = write_mapping(tmp_path, SPEED_ONLY)
    summary = document("check-mapping", mapping, "--log", log)
    assert {key: summary["suggestions"][key][0]["signal"] for key in summary["missing"]} == {
        "request_torque_nm": "DriverWish",
        "gear": "Gear",
        "engine_state": "Engine",
        "soc": "SoC",
        "discharge_limit_w": "DischargeLimit",
        "charge_limit_w": "ChargeLimit",
    }
    assert summary["suggestions"]["soc"][0]["max"] == 55
    assert "also need request_torque_nm" in run("check-mapping", mapping)
    with pytest.raises(InputError, match="also need request_torque_nm"):
        run("report", log, "--mapping", mapping)


def test_a_series_keeps_its_extremes_in_a_bounded_number_of_points():
    series, values = Series(), np.random.default_rng(0).normal(size=30_000)
    for step, value in enumerate(values):
        series.add(step / 10, value)
    time_s, drawn = series.line(0.4)
    assert len(drawn) <= 4096
    assert (series.low, series.high) == (values.min(), values.max())
    assert time_s[drawn.argmax()] == pytest.approx(values.argmax() / 10, abs=1.6)
