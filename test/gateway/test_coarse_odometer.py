"""An odometer in whole kilometres, against the distance that the car truly drove."""

import numpy as np
import pytest

from hev_ems.gateway.memory import Store
from hev_ems.gateway.odometer import RouteOdometer
from hev_ems.signals import Route
from support.small_car import Gateway, changed, frame

ROUTE = Route(0.0, np.array([0, 5e4]), np.zeros(2), np.full(2, 20.0), 0.5)


@pytest.mark.parametrize("derived", [False, True])
def test_the_speed_fills_in_between_ticks(tmp_path, derived):
    formula = {"expression": "Odo", "unit": "km", "resolution": 1}
    changes = {"receive.Cluster.signals.odometer_m": formula} if derived else {}
    gateway = Gateway(changed(tmp_path, changes, "odometer_km"))
    gateway.set_route(ROUTE)
    for i in range(700):
        frames = frame("Drive", Speed=72), frame("Cluster", Odo=int(4321.95 + i * 0.002))
        assert gateway.feed(*frames, now_s=i / 10).distance_m == pytest.approx(2 * i, abs=2.1)


def errors_m(start_m, speed_error=0.0, unseen=(), restart_at=None, memory=None):
    """Over 12 km at 20 m/s, with an odometer that rolls over at 10 km."""
    errors, last_m = [], 0.0
    for i in range(6000):
        if i in (0, restart_at):
            odometer = RouteOdometer(1e4, Store(memory, False, pytest.fail), 0, resolution_m=1000)
            odometer.set_route(ROUTE)
        odometer.advance(20 * (1 + speed_error), i / 10)
        if i not in unseen:
            distance_m = odometer.distance_m((start_m + 2 * i) // 1000 % 10 * 1000, 20)
            assert distance_m >= last_m or i == restart_at
            errors.append(abs(distance_m - 2 * i))
            last_m = distance_m
    return errors


@pytest.mark.parametrize("start_m", [0, 1, 500, 999])
@pytest.mark.parametrize("speed_error", [-0.03, 0, 0.03])
def test_an_error_of_the_speed_does_not_add_up(start_m, speed_error):
    assert max(errors_m(start_m, speed_error)) <= 2000 * abs(speed_error) + 4


def test_a_tick_during_invalid_states_loses_nothing():
    assert max(errors_m(500, unseen=range(1200, 1900))) <= 4


def test_a_restart_loses_little_and_only_until_the_next_tick(tmp_path):
    errors = errors_m(500, restart_at=1140, memory=tmp_path / "memory")
    assert max(errors) <= 104
    assert max(errors[1250:]) <= 4
