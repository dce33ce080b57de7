import json

import numpy as np
import pytest
import yaml

from hev_ems.analysis.vehicle.check import check_vehicle
from hev_ems.analysis.vehicle.page import write_vehicle_page
from hev_ems.errors import InputError
from hev_ems.files.yaml_file import check
from hev_ems.simulation.scenario import RunOptions, load_scenario
from hev_ems.vehicle.drivetrain import electric_w, wheel_torque_nm
from hev_ems.vehicle.model import load_vehicle
from hev_ems.vehicle.parameters import VehicleParameters
from hev_ems.vehicle.vehicle_file import vehicle_yaml
from support.cases import sedan


def fuel_g_per_s(rpm, torque_nm):
    """A Willans line, which linear interpolation and extension reproduce exactly."""
    return (torque_nm + 25) * rpm * np.pi / 30 / 0.38 / 43_200


FUEL = [
    [rpm, nm, fuel_g_per_s(rpm, nm)]
    for rpm in (1000, 2000, 4000, 6000)
    for nm in range(20, 200 if rpm == 1000 else 300, 40)
]
LOSS = [[rpm, nm, 50 + 0.01 * rpm + 30 * nm] for rpm in (0, 9000, 20000) for nm in (0, 5, 45)]


def car(tmp_path, values):
    path = tmp_path / "mine.yaml"
    path.write_text(values if isinstance(values, str) else yaml.safe_dump(values))
    return load_vehicle(path)


def table(rows, header="speed_rpm,torque_nm,fuel_g_per_s"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def test_a_file_changes_only_what_it_names(tmp_path):
    expected = sedan().parameters.model_dump() | {"name": "mine"}
    expected["body"]["road_load"]["f0_n"] = 200
    assert car(tmp_path, "body: {road_load: {f0_n: 200}}").parameters.model_dump() == expected
    smaller = car(tmp_path, "base: plug-in\nbattery: {capacity_wh: 8000}").parameters
    assert (smaller.battery.capacity_wh, smaller.motor1.rated_power_w) == (8000, 70e3)


def test_drag_area_and_rolling_resistance_give_the_textbook_force(tmp_path):
    load = {"drag_area_m2": 0.6, "rolling_resistance": 0.01}
    mine = car(tmp_path, {"body": {"mass_kg": 1000, "road_load": load}})
    force_n = 0.01 * 1000 * 9.81 + 1.2 * 0.6 * 30**2 / 2
    assert wheel_torque_nm(mine.car, 30.0, 0.0, 0.0) == pytest.approx(force_n * 0.33)


def test_measured_maps_replace_the_loss_models(tmp_path):
    mine = car(tmp_path, {"engine": {"fuel_map": FUEL}, "motor1": {"loss_map": LOSS}}).car
    rpm = np.linspace(750, 6200, 65)[:, None]
    torque_nm = np.outer(mine.engine.full_load_nm, np.linspace(0, 1, 41))
    assert mine.engine.fuel_w == pytest.approx(43_200 * fuel_g_per_s(rpm, torque_nm))
    generated_w = electric_w(mine.motor1, 300.0, mine.motor1.peak_nm, -20.0)
    assert generated_w == pytest.approx(-6000 + 50 + 0.01 * 300 * 30 / np.pi + 600)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_spreadsheets_map_is_kept_by_value(tmp_path, encoding):
    rows = [[fuel, "ok", nm, rpm] for rpm, nm, fuel in FUEL] + [["", "stalled", 400, 1000]]
    text = table(rows, "Fuel_g_per_s,note,torque_nm,speed_rpm").replace(",", ";").replace(".", ",")
    (tmp_path / "fuel.csv").write_text(text + "\n;;;\n", encoding, newline="\r\n")
    parameters = car(tmp_path, "engine: {fuel_map: fuel.csv}").parameters
    (tmp_path / "fuel.csv").unlink()
    assert parameters.engine.fuel_map == [tuple(row) for row in FUEL]
    assert car(tmp_path, vehicle_yaml(parameters)).parameters == parameters
    stored = json.loads(json.dumps(parameters.model_dump()))
    assert check(VehicleParameters, stored, "setup.json") == parameters


@pytest.mark.parametrize(
    "text",
    [
        "base: p4",
        "base: plug-in",
        "body: {road_load: {drag_area_m2: 0.6, rolling_resistance: 0.01}}",
    ],
)
def test_the_whole_car_reads_back_the_same(tmp_path, text):
    parameters = car(tmp_path, text).parameters
    assert car(tmp_path, vehicle_yaml(parameters)).parameters == parameters


def test_a_whole_car_with_coast_down_coefficients_reads_back_the_same(tmp_path):
    assert car(tmp_path, vehicle_yaml(sedan().parameters)).parameters == sedan().parameters


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ("motor2: {rated_power: 9000}", "nearest valid key is motor2.rated_power_w"),
        ("mass_kg: 1500", "nearest valid key is body.mass_kg"),
        ("engine: {fuelmap: a.csv}", "nearest valid key is engine.fuel_map"),
        ("bse: p4", "nearest valid key is base"),
        ("base: p5", "base: expected one of sedan, p0, p2, p4, plug-in"),
        ("body: {road_load: {drag_area_m2: 0.6}}", "expected either .* found drag_area_m2"),
        ("body: {road_load: {f0_n: 9, drag_area_m2: 1, rolling_resistance: 0.01}}", "either"),
        ("body: {road_load: {drag_area_m2: 1, rolling_resistance: 9}}", "rolling_resistance"),
        ("body: {road_load: {f1_n_per_mps: -50}}", "would push the car"),
        ("motor2: null", "either motor2 or an alternator"),
        ("base: p4\nalternator: {rated_power_w: 500}", "too little for battery.auxiliary_w"),
        ("engine: {fuel_map: gone.csv}", "gone.csv: No such file"),
        ({"engine": {"fuel_map": [[n, t, 3.6 * f] for n, t, f in FUEL]}}, "Is the fuel in g/s"),
        ({"engine": {"fuel_map": [[n / 9.5, t, f] for n, t, f in FUEL]}}, "covers 105.* rpm"),
        ({"engine": {"fuel_map": FUEL[:-4]}}, "at 6000 rpm covers 20 to 100 Nm"),
        ({"engine": {"fuel_map": [*FUEL, [2003, 50, 1]]}}, "at 2003 rpm has one point"),
        ({"engine": {"fuel_map": [*FUEL, [2000, 60, 1]]}}, "has 60 Nm twice"),
        ({"motor1": {"loss_map": [[n, t, w / 1000] for n, t, w in LOSS]}}, "Is the loss in W"),
    ],
)
def test_a_mistake_is_named(tmp_path, values, cause):
    with pytest.raises(InputError, match=cause):
        car(tmp_path, values)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "fuel.csv: the file is empty"),
        (table(FUEL, "speed_rpm,torque_nm,boost"), "which column holds the fuel: .*'boost'"),
        (table([FUEL[0], [1000, "nan", 1]]), "line 3, torque_nm: expected a number"),
        (table([FUEL[0], [1000, 2, 3, 4]]), "line 3: more values than the 3 columns"),
    ],
)
def test_a_mistake_in_a_table_is_named(tmp_path, text, cause):
    (tmp_path / "fuel.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        car(tmp_path, "engine: {fuel_map: fuel.csv}")


def test_an_unknown_car_lists_the_shipped_ones():
    with pytest.raises(InputError, match=r"plugin: no such file, .*\(sedan, p0, p2, p4, plug-in\)"):
        load_vehicle("plugin")


def test_the_check_finds_a_willans_engine_exact_and_doubts_a_heavy_car(tmp_path):
    values = {"base": "p4", "name": "<b>", "engine": {"fuel_map": FUEL}}
    mine = car(tmp_path, values | {"body": {"road_load": {"f2_n_per_mps2": 5}}})
    document = check_vehicle(mine)
    assert document["fit"]["fuel"]["relative_error"] < 0.003  # all that is left is least curvature
    assert document["engine_best_efficiency"] == pytest.approx(0.38 * 300 / 325)
    assert document["notes"][-1] == "The engine alone cannot hold the 131 km/h of the WLTC."
    page = write_vehicle_page(mine, document, tmp_path).read_text()
    assert page.count("<img") == 3
    assert "<b>" not in page
    assert load_vehicle(tmp_path / "whole_vehicle.yaml").parameters == mine.parameters


def test_a_doubt_is_among_the_notes_of_the_check_and_of_a_run(tmp_path):
    mine = car(tmp_path, "engine: {displacement_l: 1.0}")
    (note,) = check_vehicle(mine)["notes"]
    assert note.startswith(f"{tmp_path / 'mine.yaml'}: 300 Nm from 1 l")
    scenario = load_scenario(RunOptions("urban", vehicle=tmp_path / "mine.yaml"))
    assert note in scenario.mission.notes
