from dataclasses import replace

import numpy as np
import pytest

from hev_ems.simulation.closed_loop import simulate
from hev_ems.simulation.result import read_result, write_result
from support.cases import drive_through, scenario, sedan, town_drive


@pytest.fixture(scope="module")
def result():
    return simulate(scenario(town_drive()))


def test_the_drive_is_completed_within_the_window_and_without_help(result):
    summary = result.summary
    assert summary["distance_m"] == pytest.approx(town_drive().length_m)
    assert 0.3 <= summary["soc_min"] <= summary["soc_max"] <= 0.8
    assert summary["soc_end"] > 0.52
    assert (summary["plant_interventions"], summary["degraded_s"]) == (0, 0)
    assert summary["unmet_energy_j"] < 1


def test_the_wheels_get_the_road_load_and_the_kinetic_energy_at_every_step(result):
    trace = result.trace
    speed = np.append(trace["speed_mps"], 0.0)
    mean = (speed[1:] + speed[:-1]) / 2
    ratio = (
        np.array([4.377, 2.859, 1.921, 1.368, 1, 0.82, 0.728])[trace["gear"].astype(int) - 1] * 2.85
    )
    locked = (trace["mode"] <= 2) & (mean / 0.33 * ratio >= 750 * np.pi / 30)
    inertia = 4 + 0.012 * 14**2 + locked * (0.16 + 0.004 * 2.7**2) * ratio**2
    needed_w = (1917 + inertia / 0.33**2) * np.diff(speed**2) / 2 / 0.1
    needed_w += mean * (162 + 1.44 * mean + 0.4171 * mean**2)
    shaft_w = trace["engine_w"] + trace["motor2_w"] - trace["engine_drag_w"]
    slip = np.where(locked, 1, mean / 0.33 * ratio / (750 * np.pi / 30))
    front_w = np.where(shaft_w > 0, shaft_w * 0.95 * slip, shaft_w / 0.95)
    assert front_w + trace["motor1_w"] + trace["brake_w"] == pytest.approx(needed_w, abs=0.1)


def test_the_battery_balances_at_every_step(result):
    trace = result.trace
    soc = np.append(trace["soc"], result.summary["soc_end"])
    amps = -np.diff(soc) * sedan().battery.capacity_c / 0.1
    drawn_w = trace["motor1_w"] + trace["motor2_w"] + trace["motor_loss_w"] + 400
    volts = 41 + 8 * soc[:-1] + 2 * soc[:-1] ** 2
    assert amps * (volts - 0.012 * amps) == pytest.approx(drawn_w, abs=1e-3)
    spent_j = sedan().energy_j(soc[0]) - sedan().energy_j(soc[-1])
    assert trace["battery_source_w"].sum() * 0.1 == pytest.approx(spent_j, abs=1e-3)


def test_ending_with_less_charge_costs_fuel(result):
    summary = result.summary
    lost_j = sedan().energy_j(0.55) - sedan().energy_j(summary["soc_end"])
    owed_g = result.trace["equivalence_factor"].mean() * lost_j / 43200
    assert summary["fuel_corrected_g"] == pytest.approx(summary["fuel_g"] + owed_g)


@pytest.mark.parametrize(("controller", "switching"), [("lb", "ideal"), ("route", "real")])
def test_changing_the_drives_future_does_not_change_the_commands_so_far(controller, switching):
    base = scenario(town_drive(), controller=controller, switching=switching)
    result = simulate(base)
    other = drive_through((0, 0), (2, 0), (12, 14), (25, 15), (32, 0), (38, 0), (60, 9), (90, 25))
    changed = simulate(replace(base, mission=replace(base.mission, drive=other))).trace
    for column in ("mode", "motor1_w", "motor2_w", "equivalence_factor", "critical_power_w"):
        assert np.array_equal(changed[column][:380], result.trace[column][:380]), column
    assert not np.array_equal(changed["motor1_w"][:400], result.trace["motor1_w"][:400])


def test_a_result_survives_its_files(result, tmp_path):
    write_result(result, tmp_path)
    again = read_result(tmp_path)
    assert again.summary == result.summary
    for name, column in result.trace.items():
        assert again.trace[name] == pytest.approx(column, rel=1e-9, abs=1e-9)
