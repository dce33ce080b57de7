"""Maps in the shapes and units in which they are published, against closed forms."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from hev_ems.errors import InputError
from hev_ems.vehicle.measured import mirrored, resample
from hev_ems.vehicle.tables import source
from hev_ems.vehicle.vehicle_file import read_vehicle, read_vehicle_with_notes

CASES = Path(__file__).parent / "cases"
RPM = np.array([750.0, 1500, 2500, 3500, 5000, 6200])
NM = np.array([10.0, 50, 100, 150, 200, 250, 300])
RADPS = np.pi / 30


def fuel(rpm, nm):
    """A Willans line in g/s, which linear interpolation reproduces exactly."""
    return (nm + 25) * rpm * RADPS / 0.38 / 43_200


def loss(rpm, nm):
    return 80 + 0.02 * rpm + 1.1 * nm**2


def text(rows, separator=","):
    return "\n".join(separator.join(map(str, row)) for row in rows) + "\n"


def listing(header, row):
    return [header.split(","), *(row(rpm, nm) for rpm in RPM for nm in NM)]


def grid(corner, value=fuel):
    return [[corner, *NM], *([rpm, *value(rpm, NM)] for rpm in RPM)]


def turned(rows):
    return [list(row) for row in zip(*rows, strict=True)]


def bsfc(rpm, nm):
    return fuel(rpm, nm) * 3.6e6 / (rpm * RADPS * nm)


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(path)


def read(folder, content):
    (folder / "car.yaml").write_text(content)
    return read_vehicle_with_notes(folder / "car.yaml")


def assert_willans(folder, entry, within=1e-4):
    car, notes = read(folder, f"engine: {{{entry}}}")
    rpm = np.linspace(1200, 5800, 7)
    nm = np.tile(np.linspace(20, 240, 5), (7, 1))
    expected = fuel(rpm[:, None], nm)
    assert resample(car.engine.fuel_map, rpm, nm) == pytest.approx(expected, rel=within)
    return notes


def answered(folder, file, cause):
    """The entry that the refusal advises."""
    with pytest.raises(InputError, match=cause) as refusal:
        read(folder, f"engine: {{fuel_map: {file}}}")
    return re.search("`(.*)`", str(refusal.value))[1]


@pytest.mark.parametrize("name", ["fuel_grid", "fuel_bsfc", "fuel_g_per_h", "fuel_title_row"])
def test_each_form_gives_the_plain_fuel_map(name):
    plain, other = (read_vehicle(CASES / f"{n}.yaml").engine.fuel_map for n in ("fuel_plain", name))
    assert np.array(other) == pytest.approx(np.array(plain), rel=0.004)


def test_a_comma_may_group_thousands():
    plain, other = (read_vehicle(CASES / f"loss_{n}.yaml").motor1 for n in ("plain", "thousands"))
    assert other == plain


def test_efficiencies_give_the_plain_losses():
    plain = np.array(read_vehicle(CASES / "loss_plain.yaml").motor1.loss_map)
    points = read_vehicle(CASES / "motor_efficiency.yaml").motor1.loss_map
    rpm, nm, loss_w = plain[plain[:, 0] > 0].T
    found_w = resample(points, rpm, nm[:, None])[:, 0]
    assert found_w[nm > 0] == pytest.approx(loss_w[nm > 0], rel=0.03)
    assert found_w[nm == 0] == pytest.approx(loss_w[nm == 0], rel=0.05)


LISTS = {
    "Speed (rad/s),Torque (lb-ft),Fuel flow (lb/hr)": lambda n, t: (
        n * RADPS, t / 1.355818, fuel(n, t) * 7.936641
    ),
    "RPM,BMEP (bar),BSFC (lb/hp-hr)": lambda n, t: (n, t * 0.0628319, bsfc(n, t) / 608.277),
    "n [1/min],Power [kW],Fuel [l/h]": lambda n, t: (
        n, n * RADPS * t / 1000, fuel(n, t) * 3600 / 745
    ),
    "Drehzahl [U/min],Drehmoment [Nm],Verbrauch [kg/h]": lambda n, t: (n, t, fuel(n, t) * 3.6),
    "speed_rpm,torque_nm,BTE (%)": lambda n, t: (n, t, 38 * t / (t + 25)),
    "rpm,Nm,fuel power (kW)": lambda n, t: (n, t, fuel(n, t) * 43.2),
    "Air flow (kg/h),Fuel temp,speed,torque,fuel": lambda n, t: (9, 20, n, t, fuel(n, t)),
    "speed,torque,fuel": lambda n, t: (f"{n} rpm", f"{t} Nm", f"{fuel(n, t)} g/s"),
}  # fmt: skip


@pytest.mark.parametrize("header", LISTS)
def test_a_list_in_other_units(tmp_path, header):
    (tmp_path / "map.csv").write_text(text(listing(header, LISTS[header])))
    assert_willans(tmp_path, "fuel_map: map.csv")


PLAIN = listing("speed,torque,fuel", lambda n, t: (n, t, fuel(n, t)))[1:]
HOLED = grid("rpm\\Nm")
HOLED[1][-2:], HOLED[2][3], HOLED[3][2], HOLED[4][4] = ["", 0], "NaN", "-", -1
SHAPES = {
    "units below": text([["Bench 2"], ["Speed", "Torque", "Fuel"], ["rpm", "Nm", "g/s"], *PLAIN]),
    "spaces": "speed [rpm] torque [Nm] fuel [g/s]\n" + text(PLAIN, " "),
    "footer": text([["rpm", "Nm", "g/s"], *PLAIN, ["Mean", "", 3.2]]),
    "no header": text(PLAIN),
    "twice": text([["rpm", "Nm", "g/s"], *PLAIN, *PLAIN]),
    "grid, turned": text(turned(grid("Nm\\rpm"))),
    "grid, mislabelled": text(turned(grid("Speed / Torque"))),
    "grid of BSFC": text([["BSFC (g/kWh)"], *grid("", bsfc)]),
    "grid of BSFC, unnamed": text(grid("eng_rpm", bsfc)),
    "grid of efficiencies": text(grid("", lambda n, t: 38 * t / (t + 25))),
    "grid, German": text(grid("U/min"), ";").replace(".", ","),
    "grid with holes": text(HOLED),
    "grid with a 0 in the corner": text(grid(0), "\t"),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_table_of_another_shape(tmp_path, shape):
    (tmp_path / "map.csv").write_text(SHAPES[shape])
    assert_willans(tmp_path, "fuel_map: map.csv")


def test_a_line_that_is_mostly_missing_is_left_to_its_neighbours(tmp_path):
    rows = grid("g/s")
    rows[3][3:] = []
    (tmp_path / "map.csv").write_text(text(rows))
    assert "2500 rpm" in assert_willans(tmp_path, "fuel_map: map.csv")[-1]


@pytest.mark.parametrize("at", [1, 3, -1])
def test_a_hole_in_a_grids_axis_is_refused(tmp_path, at):
    rows = grid("rpm\\Nm")
    rows[0][at] = ""
    (tmp_path / "map.csv").write_text(text(rows))
    with pytest.raises(InputError, match=r"map\.csv: .*column"):
        read(tmp_path, "engine: {fuel_map: map.csv}")


def test_measured_speeds_need_no_rounding(tmp_path):
    rng = np.random.default_rng(1)
    rows = [(n + rng.normal(0, 3), t, value) for n, t, value in PLAIN]
    (tmp_path / "map.csv").write_text(text([["rpm", "Nm", "g/s"], *rows]))
    assert "into 6 lines" in assert_willans(tmp_path, "fuel_map: map.csv", 0.005)[0]


def test_scattered_points(tmp_path):
    rpm, nm = np.random.default_rng(1).uniform([700, 0], [6300, 310], (500, 2)).T
    rows = np.column_stack([rpm, nm, fuel(rpm, nm)])
    (tmp_path / "map.csv").write_text(text([["rpm", "Nm", "g/s"], *rows]))
    assert_willans(tmp_path, "fuel_map: map.csv", 0.03)


def block(name, unit, side, side_unit, speeds, loads, value):
    """A grid whose labels and units are each in a cell of their own."""
    body = [[None, load, *value(speeds, load)] for load in loads]
    body[0][0] = "[rad/s]"
    return [[name, side], [unit, side_unit], ["Speed", None, *speeds * RADPS], *body]


def test_one_workbook_holds_the_whole_car(tmp_path):
    def efficiency(rpm, shaft_w):
        loss_w = loss(rpm, shaft_w / rpm / RADPS)
        return shaft_w / (shaft_w + loss_w) if shaft_w >= 0 else 1 + loss_w / shaft_w

    speeds, powers = np.linspace(2000, 21_000, 9), np.linspace(-20e3, 20e3, 21)
    soc = np.linspace(0, 1, 11)
    sheets = {
        "Notes": [["Measured in May"]],
        "Cell": [
            [
                "State of charge",
                "Open circuit voltage",
                "Resistance charge",
                "Resistance discharge",
            ],
            ["[-]", "[V]", "[mOhm]", "[mOhm]"],
            *([each, 3.4 + 0.7 * each, 1.0, 2.0] for each in soc),
        ],
        "Engine-Limits": [
            ["Speed", "Min Torque", "Max Torque"],
            ["[rpm]", "[Nm]", "[Nm]"],
            *([0, -9, 0], [1500, -12, 280], [6000, -30, 250]),
        ],
        "Engine-Bsfc": block("BSFC", "[g/kWh]", "Torque", "[Nm]", RPM, NM, bsfc),
        "Engine-Fuel": block(
            "Fuel rate", "[kg/s]", "Torque", "[Nm]", RPM, NM, lambda n, t: fuel(n, t) / 1000
        ),
        "Gearbox": block("Efficiency", "[-]", "Torque", "[Nm]", RPM, NM, lambda n, t: 0.9 + 0 * n),
        "Motor": block("Efficiency", "[-]", "Power", "[W]", speeds, powers, efficiency),
    }
    workbook(tmp_path / "a.xlsx", sheets)
    assert "'Engine-Fuel'" in assert_willans(tmp_path, "fuel_map: a.xlsx")[0]
    assert not assert_willans(tmp_path, "fuel_map: {file: a.xlsx, sheet: engine-bsfc}")
    car, _ = read(
        tmp_path,
        "engine: {full_load_curve: a.xlsx}\nmotor1: {loss_map: a.xlsx}\nbattery: {cells_in_series: "
        "12, cells_in_parallel: 2, open_circuit_table: a.xlsx, resistance_table: a.xlsx}",
    )
    assert car.engine.full_load_speeds_rpm == [750, 1500, 6000]
    assert car.engine.full_load_torques_nm == [140, 280, 250]
    rpm, nm, loss_w = np.array(car.motor1.loss_map).T
    assert (nm < 0).any()
    assert loss_w == pytest.approx(loss(rpm, nm))
    assert car.battery.open_circuit_v == pytest.approx((12 * 3.4, 12 * 0.7, 0), abs=1e-6)
    assert car.battery.resistance_ohm == pytest.approx(0.012)


GRID = fuel(RPM[:, None], NM)
VARIABLES = {
    "ADVISOR": {
        "fc_map_spd": RPM * RADPS,
        "fc_map_trq": NM,
        "fc_fuel_map": GRID,
        "fc_fuel_map_gpkWh": bsfc(RPM[:, None], NM),
        "fc_max_trq": 300 + 0 * RPM,
        "fc_fuel_den": 749,
    },
    "turned": {"speed_rpm": RPM, "torque_Nm": NM, "fuel_gps": GRID.T},
    "meshes": dict(zip(("rpm", "trq"), np.meshgrid(RPM, NM), strict=True)) | {"fuel": GRID.T},
    "vectors": dict(zip(("rpm", "trq", "fuel"), np.array(PLAIN).T, strict=True)),
    "one list": {"data": np.array(PLAIN)},
    "one grid": {"data": np.array(grid(np.nan))},
}


@pytest.mark.parametrize("shape", VARIABLES)
def test_matlab_variables(tmp_path, shape):
    savemat(tmp_path / "map.mat", VARIABLES[shape])
    assert_willans(tmp_path, "fuel_map: map.mat")


def test_a_matrix_whose_axes_are_kept_elsewhere(tmp_path):
    values = bsfc(np.linspace(750, 6200, 8), np.linspace(10, 300, 30)[:, None])
    savemat(tmp_path / "map.mat", {"engine": values})
    answered(tmp_path, "map.mat", "needs .speeds. and .torques.")
    entry = "{file: map.mat, speeds: [750, 6200], torques: [10, 300]"
    answered(tmp_path, entry + "}", "each of its 30 rows a speed or a torque")
    assert_willans(tmp_path, f"fuel_map: {entry}, rows: torque}}")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_motors_electric_power_in_either_convention(tmp_path, sign):
    rows = [
        (rpm, sign * nm, sign * (rpm * RADPS * nm + loss(rpm, nm)) / 1000)
        for rpm in (0, 9000, 21_000)
        for nm in (-43, -10, 0, 20, 45)
    ]
    (tmp_path / "m.vemo").write_text("n [rpm] , T [Nm] , P_el [kW]\n" + text(rows))
    points = read(tmp_path, "motor1: {loss_map: m.vemo}")[0].motor1.loss_map
    rpm, nm, loss_w = np.array(points).T
    assert (nm.min(), nm.max()) == (-43, 45)
    assert loss_w == pytest.approx(loss(rpm, nm))


def test_an_efficiency_at_almost_no_load_is_not_believed(tmp_path):
    rows = [
        (rpm, nm, 0.5 if nm < 1 else 1 / (1 + loss(rpm, nm) / (rpm * RADPS * nm)))
        for rpm in (2000, 9000, 21_000)
        for nm in (0.1, 5, 20, 45)
    ]
    (tmp_path / "m.csv").write_text(text([["speed_rpm", "torque_nm", "efficiency"], *rows]))
    points = mirrored(read(tmp_path, "motor1: {loss_map: m.csv}")[0].motor1.loss_map)
    assert resample(points, np.array([9000.0]), np.zeros((1, 1))) == pytest.approx(loss(9000, 0))


def test_a_smaller_motors_map_is_refused_with_ratings_that_fit_it(tmp_path):
    rows = [
        (rpm, share * min(200, 3e5 / rpm), 300 + 2000 * share)
        for rpm in (500, 1500, 3000, 6000)
        for share in (0.1, 0.5, 1)
    ]
    (tmp_path / "m.csv").write_text(text([["rpm", "Nm", "loss (W)"], *rows]))
    with pytest.raises(InputError, match="own ratings") as refusal:
        read(tmp_path, "motor1: {loss_map: m.csv}")
    ratings = str(refusal.value).partition("edge is at ")[2]
    motor = read(tmp_path, f"motor1: {{loss_map: m.csv, {ratings}}}")[0].motor1
    assert (motor.limit_nm(0), motor.limit_nm(6000)) == pytest.approx((200, 50), rel=1e-3)


def test_what_is_ambiguous_is_asked_and_the_advice_works(tmp_path):
    savemat(tmp_path / "a.mat", {"rpm": RPM, "trq": NM[1:], "fuel": GRID[:, 1:]})
    workbook(tmp_path / "b.xlsx", {"warm": grid("g/s"), "cold": grid("g/s")})
    rows = listing("rpm,Nm,fuel A (g/s),fuel B (g/s)", lambda n, t: (n, t, fuel(n, t), 1))
    (tmp_path / "c.csv").write_text(text(rows))
    for file, cause in {
        "a.mat": "a speed or a torque",
        "b.xlsx": "which sheet holds it: 'warm', 'cold'",
        "c.csv": "which column holds the fuel",
    }.items():
        assert_willans(tmp_path, answered(tmp_path, file, cause))


def test_a_unit_is_not_guessed_between_two_that_fit(tmp_path):
    (tmp_path / "map.csv").write_text(text(grid("", lambda n, t: 3.6 * fuel(n, t))))
    assert_willans(tmp_path, answered(tmp_path, "map.csv", "in which unit .*: kg/h, l/h"))


@pytest.mark.parametrize("file", ["a.csv", "a.xlsx", "a.mat"])
def test_each_format_keeps_the_limits(tmp_path, monkeypatch, file):
    (tmp_path / "a.csv").write_text(text(grid(0)))
    workbook(tmp_path / "a.xlsx", {"fuel": grid(0)})
    savemat(tmp_path / "a.mat", VARIABLES["turned"])
    monkeypatch.setattr(source, "MAX_CELLS", 40)
    with pytest.raises(InputError, match="limit of 40 cells"):
        read(tmp_path, f"engine: {{fuel_map: {file}}}")
    monkeypatch.setattr(source, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read(tmp_path, f"engine: {{fuel_map: {file}}}")


def test_a_damaged_table_is_read_or_refused_but_never_crashes(tmp_path):
    rng, outcomes = np.random.default_rng(2), set()
    junk = ["", "0", "-1", "1e999", "x", "rpm", "1,5", "nan", "1e-320", "5 kW"]
    for _ in range(40):
        rows = [line.split(",") for line in rng.choice(list(SHAPES.values())).splitlines()]
        for row in (rows := rows[: rng.integers(1, 50)]):
            if rng.random() < 0.2:
                row[rng.integers(len(row))] = rng.choice(junk)
        (tmp_path / "map.csv").write_text(text(rows))
        try:
            outcomes.add(bool(read(tmp_path, "engine: {fuel_map: map.csv}")[0].engine.fuel_map))
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}
