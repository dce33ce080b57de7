import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from hev_ems.errors import InputError
from hev_ems.signals import Mode
from hev_ems.vehicle import battery
from hev_ems.vehicle.convex import fit_errors_w
from hev_ems.vehicle.drivetrain import Demand, operating_point, select_gear, wheel_torque_nm
from hev_ems.vehicle.model import load_vehicle
from hev_ems.vehicle.vehicle_file import DEFAULT_VEHICLE
from support.cases import sedan, seeded


def test_the_engine_has_the_published_figures():
    engine = sedan().car.engine
    speed = np.linspace(engine.idle_speed, engine.max_speed, len(engine.full_load_nm))
    power_w = np.outer(speed * engine.full_load_nm, np.linspace(0, 1, engine.fuel_w.shape[1]))
    assert power_w.max() == pytest.approx(146e3, rel=0.005)
    assert (power_w / engine.fuel_w).max() == pytest.approx(0.36, abs=0.005)
    assert sedan().fuel_g(engine.fuel_w[0, 0]) == pytest.approx(0.125, rel=0.03)


@seeded
@given(st.floats(0, 1))
def test_energy_is_the_integral_of_voltage_over_charge(soc):
    vehicle = sedan()
    integral_j = quad(lambda x: 41 + 8 * x + 2 * x * x, 0, soc)[0] * vehicle.battery.capacity_c
    assert vehicle.energy_j(soc) == pytest.approx(integral_j, abs=1e-6)
    assert vehicle.soc(integral_j) == pytest.approx(soc, abs=1e-12)
    assert vehicle.energy_j(1) == pytest.approx(770 * 3600)


@seeded
@given(st.floats(-25e3, 25e3))
def test_current_solves_the_thevenin_circuit(terminal_w):
    amps = battery.current_a(sedan().battery, 46.0, terminal_w)
    assert (46.0 - 0.012 * amps) * amps == pytest.approx(terminal_w, abs=1e-6)


def test_the_request_is_road_load_grade_and_inertia():
    car = sedan().car
    rotating_kg = (4.0 + 0.012 * 14**2) / 0.33**2
    force_n = 162 * np.sqrt(1 - 0.05**2) + 1.44 * 20 + 0.4171 * 400
    force_n += 1917 * 9.81 * 0.05 + (1917 + rotating_kg) * 0.5
    assert wheel_torque_nm(car, 20.0, 0.5, 0.05) == pytest.approx(force_n * 0.33)


def test_only_a_locked_clutch_adds_the_engines_inertia():
    car, demand = sedan().car, Demand(10.0, 1.0, 500.0, 3)
    extra_nm = (0.16 + 0.004 * 2.7**2) * (1.921 * 2.85) ** 2 / 0.33
    requests = {mode: operating_point(car, demand, int(mode)).request_nm for mode in Mode}
    assert requests[Mode.HEV] == requests[Mode.RECUPERATION] == pytest.approx(500 + extra_nm)
    assert requests[Mode.EV] == requests[Mode.CHARGING] == 500


def test_fifty_kmh_is_fourth_gear_until_the_driver_kicks_down():
    assert select_gear(sedan().car, 50 / 3.6, 200.0) == 4
    assert select_gear(sedan().car, 50 / 3.6, 1800.0) == 2


def test_the_convex_fit_is_close_but_not_the_map_itself():
    for part, (error_w, mapped_w) in fit_errors_w(sedan().car, sedan().convex).items():
        assert 1e-3 < np.linalg.norm(error_w) / np.linalg.norm(mapped_w) < 0.04, part


def test_the_fitted_model_is_convex():
    convex = sedan().convex
    assert (convex.willans > 0).all()
    assert np.diff(convex.motor1_loss_w, 2).min() > -1e-9
    assert np.diff(convex.motor2_loss_w, 2).min() > -1e-9
    assert (convex.motor1_loss_w.shape[1], convex.motor2_loss_w.shape[1]) == (11, 5)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("mass_kg: 1917.0", "mass_kgs: 1917.0", "nearest valid key is body.mass_kg"),
        ("mass_kg: 1917.0", "mass_kg: -3", "body.mass_kg"),
        ("mass_kg: 1917.0", "mass_kg: .nan", "body.mass_kg"),
        ("resistance_ohm: 0.012", "resistance_ohm: 0.2", "max_discharge_a must be below"),
        ("displacement_l: 2.0", "displacement_l: 2000", "engine.displacement_l.* 30, not 2000"),
        ("capacity_wh: 770.0", "capacity_wh: 0.77", "battery.capacity_wh.* 50, not 0.77"),
        ("rated_power_w: 20000.0", "rated_power_w: 20", "motor1.rated_power_w"),
        ("idle_speed_rpm: 750.0", "idle_speed_rpm: 78.5", "engine.idle_speed_rpm"),
        ("g_per_l: 745.0", "g_per_l: 0.745", "engine.fuel_density_g_per_l"),
        ("[0.85, 0.12,", "[85000, 0.12,", "engine.friction_bar"),
        ("4.377, 2.859", "2.859, 4.377", "ratios"),
        ("format_version: 1", "format_version: 99", "format_version is 99"),
        ("name: sedan", "name: [", "not valid YAML"),
    ],
)
def test_a_bad_vehicle_file_is_refused_with_its_cause(tmp_path, old, new, cause):
    path = tmp_path / "car.yaml"
    path.write_text(DEFAULT_VEHICLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause) as error:
        load_vehicle(path)
    assert "car.yaml" in str(error.value)
