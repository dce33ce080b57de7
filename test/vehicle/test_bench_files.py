"""Maps with a test bench's many columns, and in less usual units."""

import numpy as np
import pytest

from hev_ems.errors import InputError
from hev_ems.vehicle.vehicle_file import read_vehicle_with_notes


def mesh(speeds, torques):
    return (each.ravel() for each in np.meshgrid(speeds, torques, indexing="ij"))


RPM, NM = mesh([750, 1500, 2500, 4000, 6200], [10, 50, 100, 200, 250, 300])
MOTOR_RPM, MOTOR_NM = mesh([0, 2000, 4500, 12000, 21000], [0, 10, 20, 30, 43])
ENGINE = {"Speed (rpm)": RPM, "Torque (Nm)": NM}
MOTOR = {"Speed (rpm)": MOTOR_RPM, "Torque (Nm)": MOTOR_NM}
G_PER_S = RPM * np.pi / 30 * (NM + 30) / 0.4 / 43200
BSFC = G_PER_S * 3.6e6 / (RPM * np.pi / 30 * NM)
FUEL = {"Fuel (g/s)": G_PER_S}
LOSSES = {"Copper loss (W)": 0.9 * MOTOR_NM**2, "Iron loss (W)": 80 + 0.03 * MOTOR_RPM}


@pytest.fixture
def read(tmp_path):
    def read(columns, yaml="engine: {fuel_map: a.csv}"):
        rows = [columns, *zip(*columns.values(), strict=True)]
        (tmp_path / "a.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
        (tmp_path / "car.yaml").write_text(yaml)
        return read_vehicle_with_notes(tmp_path / "car.yaml")

    return read


@pytest.mark.parametrize(
    "columns",
    [
        ENGINE | {"BSFC (g/hp-hr)": BSFC * 0.7457},
        ENGINE | {"Fuel consumption (g/PS-h)": BSFC * 0.7355},
        ENGINE | {"Fuel (lb/s)": G_PER_S / 453.59},
        ENGINE | {"Fuel (cc/min)": G_PER_S / 0.745 * 60},
        {"Speed (krpm)": RPM / 1000, "Torque (kgf·m)": NM / 9.80665} | FUEL,
        {"Speed (rpm)": RPM, "Torque (daNm)": NM / 10} | FUEL,
        {"Speed (rpm)": RPM, "BMEP (psi)": NM * 2000 * np.pi / 6894.76} | FUEL,
        {"Speed setpoint (rpm)": RPM + 50, "Torque demand (Nm)": NM + 9} | ENGINE | FUEL,
        {"Indicated torque (Nm)": NM + 30, "Volumetric efficiency (%)": NM / 4}
        | ENGINE
        | {"BTE (%)": 3.6e5 / 43.2 / BSFC},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_each_gives_the_engine(read, columns):
    car, notes = read(columns)
    assert np.array(car.engine.fuel_map) == pytest.approx(np.c_[RPM, NM, G_PER_S], rel=1e-4)
    assert not notes


def test_a_unit_that_is_stated_but_unknown_is_not_guessed(read):
    with pytest.raises(InputError, match="is in mg/stroke, which is not read; convert it"):
        read(ENGINE | {"Fuel (mg/stroke)": G_PER_S * 30_000 / RPM})


def test_a_filler_in_a_bsfc_map_is_a_hole(read):
    measured = (RPM > 750) | (NM < 250)
    car, _ = read(ENGINE | {"BSFC (g/kWh)": np.where(measured, BSFC, 999)})
    assert np.array(car.engine.fuel_map) == pytest.approx(np.c_[RPM, NM, G_PER_S][measured])


def test_the_total_loss_is_taken_and_a_part_is_noted(read):
    total_w = sum(LOSSES.values())
    car, _ = read(MOTOR | LOSSES | {"Total loss (W)": total_w}, "motor1: {loss_map: a.csv}")
    assert np.array(car.motor1.loss_map)[:, 2] == pytest.approx(total_w)
    _, notes = read(MOTOR | LOSSES, "motor1: {loss_map: {file: a.csv, value: Iron}}")
    assert "'Iron loss (W)' may leave out losses" in notes[0]


def test_a_voltage_over_the_depth_of_discharge(read):
    depth = np.linspace(0, 1, 5)
    columns = {"DoD (%)": 100 * depth, "OCV (V)": 52 - 10 * depth}
    car, _ = read(columns, "battery: {open_circuit_table: a.csv}")
    assert car.battery.open_circuit_v == pytest.approx((42, 10, 0), abs=1e-6)
