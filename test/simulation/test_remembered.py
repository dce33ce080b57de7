"""Whole drives with nothing but a memory, beside drives with none."""

from dataclasses import replace

import numpy as np
import pytest

from hev_ems.drives.track import Track
from hev_ems.mission.mission import build_mission
from hev_ems.navigation.history import Remembered
from hev_ems.navigation.loading import Navigation
from hev_ems.navigation.trip import trip_of
from hev_ems.signals import Strategy
from hev_ems.simulation.closed_loop import simulate
from hev_ems.simulation.receiver import as_received
from hev_ems.simulation.scenario import Scenario
from hev_ems.simulation.signals_file import IDEAL_SIGNALS
from hev_ems.vehicle.model import load_vehicle
from support import commuting
from support.cases import drive_through, ideal, sedan


def northward(speed_mps, length_m, hills=((0, 0), (1, 0))):
    """`hills` are pairs of a distance and a height."""
    cruise_s = round(length_m / speed_mps)
    drive = drive_through((0, 0), (20, speed_mps), (cruise_s, speed_mps), (cruise_s + 20, 0))
    height_m = np.interp(drive.distance_m, *np.transpose(hills))
    east_deg = np.full(len(height_m), commuting.EAST_DEG)
    track = Track(drive.time_s, commuting.latitude_deg(drive.distance_m), east_deg, height_m)
    return replace(drive, elevation_m=height_m, track=track)


def run(today, earlier, vehicle=None, socs=(0.55, None), signals=IDEAL_SIGNALS):
    memory = Remembered(tuple(trip_of(as_received(each)) for each in earlier))
    mission = build_mission("today", today, None, *socs)
    settings = ideal(controller="route")
    return simulate(
        Scenario(mission, vehicle or sedan(), settings, None, signals, Navigation(memory))
    )


def test_the_controllers_learn_nothing_of_the_road_ahead_from_the_mission():
    earlier = [northward(14, 3000)]
    errors = ("position_wander_m", "position_noise_m", "multipath_m", "fix_loss_probability")
    exact = IDEAL_SIGNALS.model_copy(update=dict.fromkeys(errors, 0.0))  # each drive has its own
    short = run(northward(15, 2000), earlier, signals=exact).trace
    long = run(northward(15, 4000, [(1500, 0), (4000, -200)]), earlier, signals=exact).trace
    alike = slice(1000)  # the two drives part after 100 s
    assert (short["strategy"][alike] == Strategy.PLAN).mean() > 0.8
    for name in ("equivalence_factor", "mode", "soc"):
        assert np.array_equal(short[name][alike], long[name][alike])


def test_a_remembered_descent_is_met_with_room_in_the_battery():
    hills = [(3000, 0), (5500, -200)]
    today, earlier = northward(15, 6000, hills), [northward(each, 6000, hills) for each in (13, 16)]
    knowing, blind, at_top = run(today, earlier), run(today, []), 2000
    assert knowing.trace["soc"][at_top] < 0.32 < 0.4 < blind.trace["soc"][at_top]
    assert knowing.summary["fuel_g"] < 0.9 * blind.summary["fuel_g"]


def test_rough_altitudes_of_a_flat_road_do_no_harm():
    today, earlier = northward(15, 6000), [northward(each, 6000) for each in (13, 16)]
    fuel_g = [run(today, each).summary["fuel_corrected_g"] for each in (earlier, [])]
    assert fuel_g[0] < 1.005 * fuel_g[1]


def test_a_plug_in_spreads_its_charge_over_the_trip_that_it_expects():
    today, earlier = northward(30, 24_000), [northward(28, 24_000)]
    car, socs = load_vehicle("plug-in"), (0.5, 0.35)
    told = Scenario(build_mission("today", today, None, *socs), car, ideal(controller="route"))
    remembering, knowing = run(today, earlier, car, socs), simulate(told)
    soc, fuel_g = remembering.trace["soc"], remembering.summary["fuel_corrected_g"]
    assert fuel_g == pytest.approx(knowing.summary["fuel_corrected_g"], rel=0.002)
    assert 0.45 > soc[len(soc) // 2] > 0.37 > 0.355 > soc[-1]
