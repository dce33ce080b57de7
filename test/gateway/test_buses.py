"""Several buses as one, on python-can's virtual bus."""

import random
import time

import can
import pytest

from hev_ems.gateway.acceptance import acceptance, intersection
from hev_ems.gateway.buses import Buses
from hev_ems.gateway.frames import Sender
from hev_ems.gateway.mapping import load_mapping
from support.two_buses import BATTERY_ID, DETAILS_ID, write_two_buses
from support.waiting import HANG_S


def until(condition):
    deadline_s = time.monotonic() + HANG_S
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.002)


def frame(identifier, **more):
    return can.Message(arbitration_id=identifier, is_extended_id=False, data=bytes(8), **more)


@pytest.fixture
def car(tmp_path):
    drive, body = ({"interface": "virtual", "channel": f"{tmp_path.name}{n}"} for n in (0, 1))
    body["options"] = {"can_filters": [{"can_id": 0x110, "can_mask": 0x7F0, "extended": False}]}
    mapping = load_mapping(write_two_buses(tmp_path, drive, body))
    buses = Buses(mapping)
    with (
        can.Bus(drive["channel"], "virtual") as drive_wire,
        can.Bus(body["channel"], "virtual") as body_wire,
    ):
        buses.start()
        until(lambda: not any(buses.faults().values()))
        yield mapping, buses, drive_wire, body_wire
        buses.close()


def test_each_bus_passes_only_its_own_frames(car):
    _, buses, drive, body = car
    body.send(can.Message(arbitration_id=BATTERY_ID, is_extended_id=True))  # the user's filter
    for identifier in (0x300, 0x110, BATTERY_ID):
        body.send(frame(identifier))
    for identifier in (0x300, BATTERY_ID, 0x110):
        drive.send(frame(identifier))
    got = []
    until(lambda: got.extend(buses.arrivals()) or len(got) >= 2)
    assert {(each.arbitration_id, each.is_extended_id, bus) for each, _, bus in got} == {
        (0x110, False, "drive"),
        (BATTERY_ID, False, "body"),
    }


def test_commands_leave_on_their_buses_and_only_the_one_that_needs_it_is_fd(car):
    mapping, buses, drive, body = car
    buses.send(Sender(mapping.send).encode({}))
    assert [each.arbitration_id for each in iter(lambda: drive.recv(0), None)] == [0x120, 0x122]
    [details] = iter(lambda: body.recv(0), None)
    assert (details.arbitration_id, details.is_fd, details.bitrate_switch) == (DETAILS_ID, 1, 1)
    protocols = [link._bus.protocol for link in buses.links.values()]
    assert protocols == [can.CanProtocol.CAN_20, can.CanProtocol.CAN_FD]


def test_bus_off_gets_past_the_filters_and_is_shown_for_its_bus(car):
    _, buses, _, body = car
    for _ in range(50):
        body.send(frame(0x40, is_error_frame=True))
    until(lambda: buses.figures()["error frames"] == 50)
    figures = buses.figures()
    assert figures["bus"] == "body: bus-off"
    assert (figures["body: times bus-off"], figures["drive: error frames"]) == (1, 0)
    assert [each.endswith(": 50 new error frames") for each in buses.troubles()] == [True]
    assert buses.troubles() == []
    body.send(frame(BATTERY_ID))
    until(lambda: buses.figures()["bus"] == "up")


def test_no_filters_accept_all_and_an_empty_list_nothing():
    assert acceptance(None)(0x123, False)
    assert not acceptance([])(0x123, False)


@pytest.mark.parametrize("seed", range(20))
def test_an_intersection_accepts_what_both_sets_do(seed):
    dice = random.Random(seed)
    first, second = (
        [
            {"can_id": dice.randrange(32), "can_mask": dice.randrange(32)}
            | dice.choice([{}, {"extended": False}, {"extended": True}])
            for _ in range(3)
        ]
        for _ in range(2)
    )
    one, other, both = map(acceptance, (first, second, intersection(first, second)))
    for case in [(identifier, extended) for identifier in range(32) for extended in (False, True)]:
        assert both(*case) == (one(*case) and other(*case))
