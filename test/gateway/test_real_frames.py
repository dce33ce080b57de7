"""Frames as real buses carry them: padded, multiplexed, damaged, J1939, FD, on several buses."""

import can
import pytest
from e2e import p11

from hev_ems.gateway.frames import Receiver, Sender
from hev_ems.gateway.mapping import load_mapping
from support.small_car import CARS, DATABASE, Gateway, changed, frame

COMMAND = {"valid": 1, "mode": 3, "motor1_torque_nm": 12.5, "motor2_torque_nm": -7}


def raw(identifier, data, extended=False, **flags):
    return can.Message(arbitration_id=identifier, is_extended_id=extended, data=data, **flags)


def test_a_padded_frame_is_read_and_a_short_one_is_named(tmp_path):
    data = frame("Pack").data
    state = Gateway("base").feed(raw(101, data + b"\xaa\xaa"))
    assert (state.valid, state.soc) == (True, 0.55)
    assert Gateway("base").fault_after(raw(101, data[:3])) == "Pack: wrong length: 3 bytes, not 6"
    assert Gateway(changed(tmp_path, {"receive.Pack.length": 3})).feed(raw(101, data[:3])).valid
    pack = load_mapping(CARS / "base.yaml").receive[1]
    assert pack.decode(data)["soc"] == 0.55
    assert pack.decode(data[:3]) is pack.decode(b"\xff" * 6) is None


@pytest.mark.parametrize(
    ("instead", "fault"),
    [
        (raw(101, bytes(6), extended=True), "wrong identifier: it comes with 29 bits"),
        (raw(101, b"", is_remote_frame=True), "only remote requests come"),
        (raw(101, bytes(6), is_error_frame=True), "missing"),
    ],
)
def test_missing_means_that_nothing_came(instead, fault):
    gateway = Gateway("base")
    assert gateway.fault_after(instead) == f"Pack: {fault}"
    assert gateway.receiver.slots[101, False].fault(1.0) == "missing"


def test_a_signal_lives_on_its_own_page(tmp_path):
    assert Gateway("multiplexed").feed(raw(103, [0x34, 0])).gear == 4, "a page that the DBC lacks"
    gateway = Gateway(
        changed(tmp_path, {"receive.Lever.signals.gear.name": "PageB"}, "multiplexed")
    )
    own, other = raw(103, [0x10, 5]), raw(103, [0x00, 200])
    state = gateway.feed(own, other)
    assert (state.valid, state.gear) == (True, 5)
    assert not gateway.fault_after(other, now_s=0.3)
    assert gateway.fault_after(other, now_s=0.5) == "Lever: only other pages come, none with PageB"


def protected(count, damaged=False, **mode):
    drive = frame("Drive")
    drive.data[1] = count % 15
    p11.e2e_p11_protect(drive.data, 0x364, increment_counter=False, **mode)
    drive.data[4] ^= damaged
    return drive


def test_a_wrong_data_id_mode_is_named_and_the_right_one_works(tmp_path):
    drive = protected(1, data_id_mode=p11.E2E_P11_DATAID_NIBBLE)
    fault = Gateway("protected").fault_after(drive)
    assert fault == "Drive: wrong CRC, though it fits data_id_mode nibble"
    mapping = changed(tmp_path, {"receive.Drive.e2e.data_id_mode": "nibble"}, "protected")
    assert Gateway(mapping).feed(drive).valid


def test_too_many_bad_frames_void_the_state_until_the_window_clears():
    gateway, damaged = Gateway("protected"), [i < 60 and i % 3 > 0 for i in range(90)]
    for i, bad in enumerate(damaged):
        fault = gateway.fault_after(protected(i, bad), now_s=i / 10)
        too_many = sum(damaged[max(i - 19, 0) : i + 1]) > 5
        assert fault == "Drive: too many bad frames (over 5 of 20): wrong CRC" * too_many


@pytest.mark.parametrize(("most", "valid"), [(0, False), (1, True)])
def test_the_limit_on_bad_frames_can_be_set(tmp_path, most, valid):
    gateway = Gateway(changed(tmp_path, {"receive.Drive.max_bad_frames": most}, "protected"))
    assert gateway.feed(protected(0), protected(1, True), protected(2)).valid == valid


def truck(source, kph, priority=6):
    count = 0xFFFF if kph is None else kph * 100
    return raw(priority << 26 | 0xFF1200 | source, (count << 8).to_bytes(8, "little"), True)


@pytest.fixture
def j1939(tmp_path):
    def load(changes=None):
        return Gateway(changed(tmp_path, changes or {}, "j1939"))

    return load


def test_j1939_is_matched_by_pgn_and_keeps_to_one_sender(j1939):
    gateway = j1939()
    assert "no value: RoadSpeed" in gateway.fault_after(truck(0x31, None))
    state = gateway.feed(truck(0, 36, priority=3), truck(0x31, None), truck(0x17, 72))
    assert (state.valid, state.speed_mps) == (True, 10)
    assert gateway.feed(truck(0x17, 72), now_s=0.3).speed_mps == 10
    assert gateway.feed(truck(0x17, 72), now_s=0.5).speed_mps == 20
    assert gateway.feed(truck(0xFE, 18), now_s=0.6).speed_mps == 5, "the DBC's own is preferred"


def test_a_j1939_source_can_be_fixed_or_the_matching_turned_off(j1939):
    gateway = j1939({"receive.TruckSpeed.source_address": 3})
    fault = "TruckSpeed: wrong source: it comes from address 0, not 3"
    assert gateway.fault_after(truck(0, 36)) == fault
    assert gateway.feed(truck(3, 36)).valid
    exact = j1939({"receive.TruckSpeed.j1939": False})
    assert exact.fault_after(truck(0, 36)) == "TruckSpeed: missing"


def test_namesakes_by_pgn_are_told_apart_by_their_addresses(tmp_path):
    dbc = "".join(
        f'BO_ {1 << 31 | identifier} {name}: 8 Car\n SG_ V : 0|8@1+ (1,-125) [0|0] "" Ems\n'
        for name, identifier in {"A": 0x18EF0102, "B": 0x18EF0304}.items()
    )
    entry = {"e2e": None, "j1939": True, "signals": {"gear": {"name": "V"}}}
    mapping = changed(tmp_path, {"receive.Drive.signals.gear": ..., "receive.A": entry}, dbc=dbc)

    def after(identifier, gear):
        gateway = Gateway(mapping)
        state = gateway.feed(raw(identifier, [gear + 125] * 8, True))
        return gateway.state_fault or state.gear

    assert [after(0x0CEF0102, gear) for gear in (4, 126, -1)] == [4, 0, "A: in reverse, by V"]
    assert "no value" in after(0x0CEF0102, 130)
    assert "wrong source" in after(0x18EF0104, 4)
    assert "wrong destination" in after(0x18EF0302, 4)


def test_two_buses_may_use_one_identifier(tmp_path):
    (tmp_path / "pack.dbc").write_text(
        (CARS / "car.dbc").read_text().replace("BO_ 100", "BO_ 99").replace(" 101 ", " 100 ")
    )
    bus = {"interface": "virtual", "channel": "small"}
    buses = {"main": bus, "battery": bus | {"dbc": "pack.dbc"}}
    mapping = changed(tmp_path, {"bus": ..., "buses": buses, "receive.Pack.bus": "battery"})
    assert [mapping.needs_fd(name) for name in mapping.buses] == [True, False]
    assert {each["can_id"] for each in mapping.filters("battery")} == {100}
    assert mapping.database.get_message_by_frame_id(100).name == "Drive"
    receiver = Receiver(mapping.receive)
    receiver.take(frame("Drive"), 0, "main")
    assert receiver.fault(0) == "Pack: missing"
    receiver.take(raw(100, frame("Pack").data), 0, "battery")
    assert (receiver.fault(0), receiver.values()["speed_mps"]) == ("", 10)
    receiver = Receiver(mapping.receive[:1])
    receiver.take(frame("Drive"), 0, "battery")
    assert receiver.fault(0) == "Drive: wrong bus: its identifier comes on battery, not on main"


BRS = 'BA_DEF_ BO_ "CANFD_BRS" ENUM "0","1";\nBA_DEF_DEF_ "CANFD_BRS" "{}";\n'


@pytest.mark.parametrize(
    ("changes", "dbc", "switch"),
    [
        ({}, "", True),
        ({"send.Order.bitrate_switch": False}, "", False),
        ({}, BRS.format(0), False),
        ({}, BRS.format(1) + 'BA_ "CANFD_BRS" BO_ 200 0;', False),
        ({}, BRS.format(0) + 'BA_ "CANFD_BRS" BO_ 200 1;', True),
    ],
)
def test_fd_flags_follow_from_the_dbc_or_the_mapping(tmp_path, changes, dbc, switch):
    mapping = changed(tmp_path, changes, dbc=dbc)
    (sent,) = Sender(mapping.send).encode(COMMAND)
    assert (sent.is_fd, sent.bitrate_switch, mapping.bus.options) == (True, switch, {"fd": True})


def test_a_sent_frame_has_a_length_that_the_bus_can_carry(tmp_path):
    (sent,) = Sender(changed(tmp_path, {"send.Order.length": 10}).send).encode(COMMAND)
    assert len(sent.data) == 12
    assert p11.e2e_p11_check(sent.data[:10], 0x2C8)
    classic = changed(tmp_path, {"send.Order.length": 8, "bus.options": {"fd": False}})
    (sent,) = Sender(classic.send).encode(COMMAND)
    assert not (sent.is_fd or sent.bitrate_switch or classic.needs_fd("bus"))


@pytest.mark.parametrize(("name", "timeout_s"), [("Pack", 2.5), ("Drive", 0.4)])
def test_a_slow_frame_gets_more_time_unless_it_has_the_request(tmp_path, name, timeout_s):
    number = DATABASE.get_message_by_name(name).frame_id
    dbc = f'BA_DEF_ BO_ "GenMsgCycleTime" INT 0 9999;\nBA_ "GenMsgCycleTime" BO_ {number} 1000;'
    frames = {each.name: each for each in changed(tmp_path, {"send": ...}, dbc=dbc).receive}
    assert frames[name].timeout_s == timeout_s
    assert {each.timeout_s for each in changed(tmp_path, {}, dbc=dbc).receive} == {0.4}, "it sends"
