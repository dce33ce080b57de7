"""What the tests of the live page share: a board on a clock that they set, signals, a browser."""

import http.client
import json
import shutil
from contextlib import closing, contextmanager
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import pytest
import yaml

from hev_ems.control.settings import load_settings
from hev_ems.live.board import Board
from hev_ems.live.car import read_car
from hev_ems.signals import EngineState, Mode, ModeCommand, Route, Strategy, VehicleState
from hev_ems.vehicle.vehicle_file import read_vehicle, vehicle_yaml
from support.waiting import HANG_S

_OFFLINE = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


class ClockedBoard(Board):
    def __init__(self, namespace="/", nodes=()):
        self.wall_s = 0.0
        super().__init__(namespace, nodes, lambda: self.wall_s)


def configuration(vehicle="sedan", **settings):
    return yaml.safe_dump(load_settings(**settings).model_dump()), vehicle_yaml(
        read_vehicle(vehicle)
    )


def car(vehicle="sedan", **settings):
    return read_car(*configuration(vehicle, **settings))


def state(time_s=0.0, **fields):
    usual = VehicleState(
        time_s, True, 20.0, 0.0, 0.0, 300.0, 4, 0.55, 2e4, 2e4, EngineState.OFF, False
    )
    return replace(usual, **fields)


def command(time_s=0.0, **fields):
    """The engine gives 30 kW, of which motor 2 takes 4, and motor 1 adds 2."""
    torques_nm, powers_w = (100.0, 5.0, -5.0, 0.0), (30e3, 2e3, -4e3, 0.0, -1e3)
    why = Mode.HEV, 20.0, 27e3, 2.75, 7e3
    usual = ModeCommand(time_s, True, Strategy.PLAN, Mode.HEV, *torques_nm, *powers_w, *why)
    return replace(usual, **fields)


def route(length_m=10e3, time_s=0.0):
    return Route(time_s, np.array([0.0, length_m]), np.zeros(2), np.full(2, 30.0), 0.6)


def request(url, path, method="GET", headers=None):
    address = urlsplit(url)
    with closing(http.client.HTTPConnection(address.hostname, address.port, HANG_S)) as connection:
        connection.request(method, path, headers=headers or {})
        response = connection.getresponse()
        return response.status, response.headers, response.read()


def document(url, name):
    return json.loads(request(url, f"/{name}.json")[2])


@contextmanager
def chromium():
    api = pytest.importorskip("playwright.sync_api")
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("the live page is tested in Chromium, which is not on PATH")
    api.expect.set_options(timeout=HANG_S * 250)
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_OFFLINE)
