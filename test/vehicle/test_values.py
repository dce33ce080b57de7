"""Values as data sheets give them, and the checks of one value against another."""

from pathlib import Path

import numpy as np
import pytest

from hev_ems.errors import InputError
from hev_ems.vehicle.vehicle_file import (
    read_vehicle,
    read_vehicle_with_notes,
    shipped_vehicles,
    vehicle_yaml,
)

CASES = Path(__file__).parent / "cases"


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "car.yaml").write_text(text)
        return read_vehicle_with_notes(tmp_path / "car.yaml")

    return read_text


@pytest.mark.parametrize("name", shipped_vehicles())
def test_no_shipped_car_is_doubtful(name):
    assert read_vehicle_with_notes(name)[1] == []


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("road_load_per_kmh", ("drag area of 0.05 m²", "f2_n_per_kmh2")),
        ("road_load_lbf_mph", ("drag area of 0.03 m²", "f2_lbf_per_mph2")),
        ("ocv_three_points", ("138 V when full", "three voltages", "open_circuit_table")),
        ("small_engine", ("38 bar", "displacement_l")),
    ],
)
def test_a_car_that_cannot_be_opens_with_a_warning(name, words):
    (note,) = read_vehicle_with_notes(CASES / f"{name}.yaml")[1]
    assert all(word in note for word in (f"{name}.yaml", *words))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("body: {road_load: {drag_area_m2: 2.9, rolling_resistance: 0.01}}", "2.90 m²"),
        ("body: {road_load: {drag_area_m2: 0.6, rolling_resistance: 0.09}}", "of 0.0900"),
        ("body: {road_load: {drag_area_m2: 0.28, rolling_resistance: 0.01}}", "frontal area"),
        ("body: {wheel_radius_m: 0.66}", "Is it the diameter"),
        ("gearbox: {upshift_speeds_kmh: [5, 8, 12, 16, 20, 24]}", "at 327 rpm, below idle"),
        ("gearbox: {final_drive: 11}", "at 6579 rpm, past the engine's 6200"),
        ("engine: {displacement_l: 20}", "of 2 bar"),
        ("battery: {open_circuit_v: [315, 55, 20]}", "would empty 770 Wh in 13 s"),
        ("motor1: {rated_power_w: 70000}", "gives 25 of 70 kW"),
        ("motor1: {max_speed_rpm: 6000}", "decoupled above 53 km/h"),
        ("motor2: {max_speed_rpm: 6000}", "at 2222 of its 6200 rpm"),
    ],
)
def test_a_doubt_has_its_figure(read, text, cause):
    assert cause in " ".join(read(text)[1])


@pytest.mark.parametrize(
    "load",
    [
        "f0_n: 162, f1_n_per_kmh: 0.4, f2_n_per_kmh2: 0.03218",
        "f0_lbf: 36.42, f1_lbf_per_mph: 0.1447, f2_lbf_per_mph2: 0.01874",
    ],
)
def test_the_sedans_road_load_in_other_units(read, load):
    car, notes = read(f"body: {{road_load: {{{load}}}}}")
    expected = read_vehicle().body.road_load.model_dump(exclude_none=True)
    assert car.body.road_load.model_dump(exclude_none=True) == pytest.approx(expected, rel=1e-3)
    assert notes == []


def test_a_comment_in_a_windows_code_page():
    assert read_vehicle(CASES / "cp1252_comment.yaml").body.mass_kg == 1500


def test_a_full_load_curve_may_end_at_zero():
    engine = read_vehicle(CASES / "full_load_ends_at_zero.yaml").engine
    assert [engine.limit_nm(rpm) for rpm in (6200, 6350)] == pytest.approx([215, 107.5])
    assert 6450 < engine.max_speed_rpm <= 6500


def test_two_final_drives(read):
    each_gear = (CASES / "two_final_drives.yaml").read_text().replace("4.2,", "4.2, " * 4 + "3,")
    for car in (read_vehicle(CASES / "two_final_drives.yaml"), read(each_gear)[0]):
        overall = np.array(car.gearbox.ratios) * car.gearbox.final_drive
        assert overall == pytest.approx([16.38, 9.24, 5.88, 3.78, 2.85, 2.25])


def test_an_engines_power_scales_its_curve():
    engine, base = read_vehicle(CASES / "engine_power.yaml").engine, read_vehicle().engine
    most_w = max(engine.limit_nm(rpm) * rpm * np.pi / 30 for rpm in range(750, 6200, 5))
    assert most_w == pytest.approx(80e3, rel=1e-3)
    assert np.ptp(np.divide(engine.full_load_torques_nm, base.full_load_torques_nm)) < 1e-12


def test_voltages_under_the_polynomials_key_are_pointed_to_the_table(read):
    with pytest.raises(InputError, match=r"go in battery\.open_circuit_table"):
        read_vehicle(CASES / "ocv_table.yaml")
    car, notes = read((CASES / "ocv_table.yaml").read_text().replace("_v:", "_table:"))
    volts = np.polyval(car.battery.open_circuit_v[::-1], [0.25, 0.5, 0.75])
    assert volts == pytest.approx([43, 45, 47], abs=0.4)
    assert notes == []
    assert read(vehicle_yaml(car))[0] == car


def test_a_cells_tables_give_the_packs_circuit(read, tmp_path):
    rows = (f"{soc};{3400 + 5 * soc + 0.02 * soc**2:.0f};3,0" for soc in range(100, -1, -5))
    (tmp_path / "cell.csv").write_text("\n".join(["SoC (%);OCV (mV);R0 (mΩ)", *rows]))
    car, _ = read(
        "battery: {open_circuit_table: cell.csv, resistance_table: cell.csv, cells_in_series: 12, "
        "cells_in_parallel: 3}"
    )
    assert car.battery.open_circuit_v == pytest.approx((40.8, 6.0, 2.4), abs=0.05)
    assert car.battery.resistance_ohm == pytest.approx(0.012)


def test_a_table_that_the_model_cannot_follow_is_noted(read):
    _, notes = read(
        "battery: {open_circuit_table: [[0, 30], [30, 46], [85, 46.5], [100, 54]], "
        "resistance_table: [0.03, 0.01, 0.01]}"
    )
    assert ["off it" in notes[0], "their mean" in notes[1]] == [True, True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gearbox: {final_drive: [4.2, 3]}", "Give one for each of the 7 gears"),
        ("body: {road_load: {f0_n: 100, f0_lbf: 30}}", "f0_lbf and f0_n say the same"),
        ("body: {road_load: {f0_lbf: much}}", "f0_lbf: expected a number, not 'much'"),
        (
            "body: {road_load: {f1_n_per_kph: 1}}",
            "nearest valid key is body.road_load.f1_n_per_kmh",
        ),
        ("engine: {power_w: 80000}", "nearest valid key is engine.rated_power_w"),
        ("battery: {open_circuit_table: [3.2, 3.7, 4.1]}", "give battery.cells_in_series"),
        ("battery: {open_circuit_table: [51, 45, 41]}", "depth of discharge"),
        ("battery: {open_circuit_table: [[0.5, 45], [0.6, 46]]}", "covers a SoC of 0.5 to 0.6"),
        ("battery: {cells_in_series: 12}", "counts only for open_circuit_table"),
        ("engine: {fuel_map: {file: a.csv, shet: b}}", "fuel_map: .* nearest valid key is sheet"),
    ],
)
def test_a_mistake_is_named(read, text, cause):
    with pytest.raises(InputError, match=f"car.yaml: .*{cause}"):
        read(text)
