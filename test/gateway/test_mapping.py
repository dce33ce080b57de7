"""Which mapping files are taken, and what the others are told."""

import pytest

from hev_ems.errors import InputError
from hev_ems.gateway.mapping import load_mapping
from support.small_car import CARS, Gateway, changed

DRIVE, PACK, ORDER = "receive.Drive.signals", "receive.Pack.signals", "send.Order.signals"
PAGED = """BO_ 300 Paged: 8 Ems
 SG_ Ok : 12|1@1+ (1,0) [0|1] "" Car
 SG_ Mode : 13|3@1+ (1,0) [1|4] "" Car
 SG_ Page M : 16|8@1+ (1,0) [0|0] "" Car
 SG_ T1 m1 : 24|16@1- (1,0) [0|0] "" Car
 SG_ T2 m2 : 24|16@1- (1,0) [0|0] "" Car
 SG_ Out : 40|8@1- (1,0) [0|0] "" Car
"""


@pytest.mark.parametrize("name", ["receive_only", "overlap", "stray_value_table", "filters"])
def test_a_stock_cars_mapping_gives_a_valid_state(name):
    state = Gateway(name).feed()
    assert (state.valid, state.speed_mps, state.soc) == (True, 10, 0.55)


def test_a_mapping_that_only_listens_is_never_enabled():
    gateway = Gateway("receive_only", enabled=True)
    with pytest.raises(InputError, match="only listens"):
        gateway.enable(True)
    for step in range(5):
        gateway.feed(now_s=step / 10)
    gateway.let_go()
    assert (gateway.enabled, gateway.sent) == (False, [])
    assert not load_mapping(CARS / "base.yaml").listens_only


def test_a_log_needs_only_the_speed_and_no_bus(tmp_path):
    changes = {"bus": ..., "receive.Pack": ...}
    mapping = changed(tmp_path, changes, "receive_only", partial=True)
    assert mapping.missing == ["soc", "discharge_limit_w", "charge_limit_w"]
    with pytest.raises(InputError, match=r"no signal is mapped to speed_mps$"):
        changed(tmp_path, changes | {f"{DRIVE}.speed_mps": ...}, partial=True)


def formula(text, **more):
    return {f"{PACK}.charge_limit_w": {"expression": text, "unit": "kW"} | more}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bus": ...}, "bus.interface: is missing"),
        ({"bus.channel": ...}, "bus.channel: is missing"),
        ({"dbc": ...}, "dbc: is missing"),
        ({"buses.a": {}}, "bus or buses, not both"),
        ({"receive.Pack.bus": "body"}, "Pack.bus: there is no bus body"),
        ({"bus.options.can_filters": [{"can_id": 100, "can_mask": 2047}]}, "keep out Pack"),
        ({"bus.options.can_filters": [{"can_id": 100}]}, "can_mask: is missing"),
        ({"bus.options.can_filters": 100}, "expected a list"),
        ({"bus.options.fd": False}, "send.Order: needs CAN FD"),
        ({"send.Order.fd": False}, "12 bytes need CAN FD"),
        ({"send.Order.length": 8, "send.Order.bitrate_switch": True}, "only for a CAN FD"),
        ({"receive.Pack.length": 2}, "In does not fit in 2 bytes"),
        ({"receive.Pack.j1939": True}, "need a 29-bit"),
        ({"receive.Pack.max_bad_frames": 20}, "less than window_frames"),
        ({"receive.Cluster.e2e": None}, "Cluster: has no signals"),
        ({"receive.Pack.inputs.x.name": "In"}, "no expression reads Pack.x"),
        ({f"{PACK}.soc.range": [9, 1]}, "soc.range: expected"),
        ({f"{PACK}.soc.invalid": [256]}, "256 is no raw value of Charge"),
        ({f"{PACK}.discharge_limit_w.invalid": ["Falt"]}, "nearest is Fault"),
        ({f"{PACK}.soc.name": ...}, "soc.name: is missing"),
        ({f"{PACK}.soc": {"value": 55}}, "no state would be valid.*too high"),
        ({f"{PACK}.soc.value": 0.5}, "soc.name: only for a signal"),
        ({f"{DRIVE}.gear.dead_band": 1}, "dead_band: only for"),
        ({f"{DRIVE}.gear.codes": {1: "X"}}, "P, R, N or D, not 'X'"),
        ({f"{DRIVE}.selector.name": "Gear"}, "names no P, R, N or D"),
        ({"derived.soc.value": 0.5}, "soc is mapped already"),
        ({"derived.off_route.name": "Gear"}, "either a value or an expression"),
        ({"derived.odometer_m": {"value": 1}, "derived.distance_m": {"value": 1}}, "not both"),
        (formula("In *"), "charge_limit_w.expression: "),
        (formula("__import__('os')"), "charge_limit_w.expression: "),
        (formula("Odo"), "no frame under receive has a signal Odo"),
        (formula("In", unit=""), "unit: expected W or kW"),
        (
            {"receive.Paged.e2e": None, "derived.off_route.expression": "Out > 1"},
            "write Pack.Out or Paged.Out",
        ),
        (
            {f"{DRIVE}.request_torque_nm": {"expression": "Wish - In", "unit": "Nm"}}
            | {"receive.Pack.timeout_s": 1},
            "Pack.timeout_s: the driver's request",
        ),
        ({"send.Order.e2e": None}, "needs e2e and a valid signal"),
        ({"send.Order.e2e": {"profile": "sum", "checksum_bit": 0}}, "a checksum and a counter"),
        ({f"{ORDER}.valid": {"value": 1}}, "only for a frame that is received"),
        ({f"{ORDER}.mode": ...}, "send: no signal is mapped to mode"),
        ({"send.Order.frame": "Paged"}, "one page of Page"),
        (
            {"receive.Echo": {"frame": "Order", "e2e": None, "signals": {"valid": {"name": "Ok"}}}},
            "Echo has the same identifier",
        ),
    ],
)
def test_a_mistake_is_refused_with_its_place(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        changed(tmp_path, changes, dbc=PAGED)
