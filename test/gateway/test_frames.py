"""The decoder and the mapping, on the example and on a DBC that shares nothing with it."""

import math
import struct

import can
import pytest
from e2e import p05, p11
from hypothesis import given, settings
from hypothesis import strategies as st

from hev_ems.errors import InputError
from hev_ems.gateway.e2e import Verdict
from hev_ems.gateway.frames import Receiver, Sender
from hev_ems.gateway.mapping import load_mapping
from hev_ems.gateway.quantities import STATE

EXAMPLE = load_mapping()
quick = settings(derandomize=True, deadline=None, max_examples=200)

DBC = """VERSION ""
BS_:
BU_: A
BO_ 2566844926 Fahrt: 8 A
 SG_ Zaehler : 16|8@1+ (1,0) [0|0] "" A
 SG_ Tempo : 31|16@0+ (0.01,0) [0|250] "km/h" A
 SG_ Schub : 47|16@0+ (0.5,-8000) [0|0] "Nm" A
 SG_ Gang : 63|4@0+ (0.5,0) [0|0] "" A
 SG_ Motor : 59|4@0+ (1,0) [0|0] "" A
BO_ 2 Akku: 8 A
 SG_ Ladung : 0|32@1- (1,0) [0|0] "" A
 SG_ Raus : 32|8@1+ (1,0) [0|0] "kW" A
 SG_ Rein : 40|8@1- (1,0) [0|0] "kW" A
BO_ 3 Soll: 8 A
 SG_ Gut : 24|2@1+ (1,0) [0|0] "" A
 SG_ Art : 28|4@1+ (1,0) [0|0] "" A
 SG_ Hinten : 32|16@1- (0.1,0) [0|0] "Nm" A
 SG_ Riemen : 48|16@1- (0.001,0) [0|0] "kNm" A
BO_ 4 Wechsel: 8 A
 SG_ Seite M : 0|8@1+ (1,0) [0|0] "" A
 SG_ Wert m1 : 8|8@1+ (1,0) [0|0] "" A
SIG_VALTYPE_ 2 Ladung : 1;
"""
YAML = """format_version: 1
dbc: theirs.dbc
bus: {interface: virtual, channel: car}
receive:
  Fahrt:
    e2e: {profile: 5, data_id: 7}
    signals:
      speed_mps: {name: Tempo, unit: km/h}
      request_torque_nm: {name: Schub, unit: Nm}
      gear: {name: Gang}
      engine_state: {name: Motor, codes: {1: 0, 4: 1, 9: 2}}
  Akku:
    e2e: null
    timeout_s: 2
    signals:
      soc: {name: Ladung, unit: fraction}
      discharge_limit_w: {name: Raus, unit: kW}
      charge_limit_w: {name: Rein, unit: kW, factor: -1}
send:
  Soll:
    e2e: {profile: 5, data_id: 8}
    signals:
      valid: {name: Gut, codes: {1: 0, 2: 1}}
      mode: {name: Art, codes: {10: 1, 11: 2, 12: 3}}
      motor1_torque_nm: {name: Hinten, unit: Nm, factor: 0.1}
      motor2_torque_nm: {name: Riemen, unit: kNm}
"""


@pytest.fixture
def theirs(tmp_path):
    def load(old="", new=""):
        (tmp_path / "theirs.dbc").write_text(DBC.replace(old, new))
        (tmp_path / "theirs.yaml").write_text(YAML.replace(old, new))
        return load_mapping(tmp_path / "theirs.yaml")

    return load


def fahrt(counter, tempo=7200, last_byte=0x69):
    data = bytearray(struct.pack(">HBHHB", 0, counter, tempo, 17000, last_byte))
    p05.e2e_p05_protect(data, 7, increment_counter=False)
    return can.Message(arbitration_id=0x18FEF1FE, data=data)


def akku(soc=0.5):
    data = struct.pack("<fBbH", soc, 25, -20, 0)
    return can.Message(arbitration_id=2, is_extended_id=False, data=data)


def test_another_dbc_needs_only_its_yaml(theirs):
    mapping = theirs()
    receiver, sender = Receiver(mapping.receive), Sender(mapping.send)
    receiver.take(fahrt(0), 0)
    receiver.take(akku(), 0)
    assert not receiver.fault(0)
    assert receiver.values() == {
        **{"speed_mps": 20, "request_torque_nm": 500, "gear": 3, "engine_state": 2},
        **{"soc": 0.5, "discharge_limit_w": 25000, "charge_limit_w": 20000},
    }
    command = {"valid": 1, "mode": 3, "motor1_torque_nm": 12.5, "motor2_torque_nm": -7}
    (frame,) = sender.encode(command)
    assert p05.e2e_p05_check(frame.data, 8)
    assert frame.data[3:] == struct.pack("<Bhh", 12 << 4 | 2, 1250, -7)
    assert sender.misfit(command) == ""
    assert sender.misfit(command | {"mode": 4}) == "mode"
    for torque_nm in (328, math.nan, -math.inf, 1e308):
        assert sender.misfit(command | {"motor1_torque_nm": torque_nm}) == "motor1_torque_nm"


@pytest.mark.parametrize(
    ("frame", "fault"),
    [
        (fahrt(1, tempo=25001), "Fahrt: out of range: Tempo is above 250 km/h"),
        (fahrt(1, last_byte=0x62), "Fahrt: out of range: Motor has an unlisted code"),
        (fahrt(1, last_byte=0x79), "Fahrt: out of range: Gang is not a whole number"),
        (fahrt(9), "Fahrt: counter out of sequence"),
        (akku(1.01), "Akku: out of range: Ladung is too high to make sense"),
        (akku(math.nan), "Akku: no value: Ladung is not a number"),
    ],
)
def test_a_wrong_frame_voids_the_state_at_once(theirs, frame, fault):
    receiver = Receiver(theirs().receive)
    for each in (fahrt(0), akku(), frame):
        receiver.take(each, 0)
    assert receiver.fault(0) == fault


def test_a_damaged_frame_is_dropped_and_keeps_nothing_alive(theirs):
    receiver = Receiver(theirs().receive)
    receiver.take(fahrt(0), 0)
    receiver.take(akku(), 0)
    flipped, short, remote, foreign = (fahrt(1, tempo=1) for _ in range(4))
    flipped.data[5] ^= 1
    short.data.pop()
    remote.is_remote_frame, foreign.is_extended_id = True, False
    for frame in (flipped, short, remote, foreign, fahrt(0, tempo=1)):
        assert receiver.take(frame, 0.3) == {}
    assert receiver.values()["speed_mps"] == 20
    assert receiver.verdicts == {
        Verdict.OK: 2,
        Verdict.CRC: 1,
        Verdict.LENGTH: 1,
        Verdict.REPEATED: 1,
    }
    assert [receiver.fault(now_s) for now_s in (0.4, 0.41)] == ["", "Fahrt: repeated counter"]
    assert receiver.fault(2.1) == receiver.fault(-1) == "Fahrt: missing; Akku: missing"


@quick
@given(
    st.lists(
        st.tuples(
            st.integers(0x10F, 0x113),
            st.binary(max_size=9) | st.binary(min_size=8, max_size=8),
            st.booleans(),
        )
    )
)
def test_no_bytes_raise_or_yield_a_senseless_value(frames):
    receiver = Receiver(EXAMPLE.receive)
    for identifier, payload, signed in frames:
        data = bytearray(payload)
        if signed and len(data) == 8:
            data[1] &= 0xF1
            p11.e2e_p11_protect(data, identifier)
        frame = can.Message(arbitration_id=identifier, is_extended_id=False, data=data)
        values = receiver.take(frame, 0)
        assert not values or p11.e2e_p11_check(data, identifier)
        for name, value in values.items():
            assert math.isfinite(value) and STATE[name].low <= value <= STATE[name].high


@quick
@given(st.floats(0, 120), st.floats(-16, 16), st.floats(-13000, 13000), st.floats(0, 1))
def test_values_come_back_within_half_a_step(speed, acceleration, torque, soc):
    sent = {"speed_mps": speed, "acceleration_mps2": acceleration, "request_torque_nm": torque}
    sent["soc"] = soc
    receiver = Receiver(EXAMPLE.receive)
    for frame in Sender(EXAMPLE.receive).encode(sent):
        assert receiver.take(frame, 0)
    for name, step in zip(sent, (0.0005, 0.0005, 0.1, 1e-6), strict=True):
        assert receiver.values()[name] == pytest.approx(sent[name], abs=0.501 * step)
    assert receiver.fault(0) == "Status: marked invalid by StateValid"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version: 1", "format_version: 2", "format_version is 2"),
        ("theirs.dbc", "lost.dbc", "lost.dbc: No such file"),
        ("BO_ 2 Akku", "BO_ x Akku", "receive.Akku: .*not sound.*Invalid syntax"),
        ("virtual", "virtal", "bus.interface: .*nearest is virtual"),
        ("  Akku:", "  Aku:", "receive.Aku: .*nearest is Akku"),
        ("  Soll:", "  Akku:", "send.Akku: the car sends"),
        ("name: Tempo", "name: Temp", "Fahrt.signals.speed_mps: .*nearest is Tempo"),
        ("speed_mps:", "speed:", "nearest is speed_mps"),
        ("unit: km/h", "unit: kW", "unit: expected m/s or km/h or mph, not 'kW'"),
        ("      gear: {name: Gang}\n", "", "no signal is mapped to gear"),
        ("soc: {", "gear: {", "gear is mapped already"),
        ("name: Raus", "name: Rein", "Rein is mapped twice"),
        ("name: Gang", "name: Zaehler", "Zaehler lies in the E2E header"),
        ("factor: -1", "factor: 0", "factor of 0"),
        ("factor: -1", "codes: {1: 1}", "codes: only for"),
        ("9: 2", "9: 3", "not 9: 3"),
        ("{1: 0, 2: 1}", "{2: 1}", "Gut must be able to hold both"),
        ("{profile: 5, data_id: 8}", "null", "needs e2e and a valid signal"),
        ("    e2e: null\n", "", "receive.Akku.e2e: is missing"),
        ("data_id: 7}", "data_id: 7}\n    timeout_s: 1", "request may be 0.4 s old"),
    ],
)
def test_a_bad_mapping_is_refused_with_its_place(theirs, old, new, message):
    with pytest.raises(InputError, match=message):
        theirs(old, new)
