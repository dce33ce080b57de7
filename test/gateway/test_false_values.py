"""Values that look good and are not: another sender's, a frozen one's, or a code."""

import can
import pytest
from e2e import p11

from hev_ems.errors import InputError
from support.small_car import Gateway, changed, frame

OWN = 0x18AB12FE
SOC = "receive.Wide.signals.soc"


def wide(identifier, raw):
    return can.Message(arbitration_id=identifier, data=[0, 0, raw, 0, 0, 0, 0, 0])


@pytest.fixture
def gateway(tmp_path):
    """The SoC comes in a 29-bit frame, whose byte is 100 % at 255."""

    def load(changes=None, identifiers=(OWN,)):
        dbc = "".join(
            f'BO_ {1 << 31 | identifier} {name}: 8 Car\n SG_ Full : 16|8@1+ (1,0) [0|255] "" Ems\n'
            for name, identifier in zip(("Wide", "Other"), identifiers, strict=False)
        )
        soc = {"name": "Full", "unit": "fraction", "factor": 1 / 255}
        entry = {"e2e": None, "signals": {"soc": soc}}
        moved = {"receive.Pack.signals.soc": ..., "receive.Wide": entry}
        return Gateway(changed(tmp_path, moved | (changes or {}), dbc=dbc))

    return load


def test_a_plain_identifier_that_ends_in_fe_is_not_j1939(gateway):
    car = gateway()
    state = car.feed(wide(OWN, 255))
    assert (state.valid, state.soc) == (True, 1)
    assert car.feed(wide(OWN, 51), wide(0x04AB12FE, 0), now_s=0.3).soc == 0.2
    fault = car.fault_after(wide(0x18AB7700, 9), now_s=0.7 + 1e-3)
    assert "Wide: wrong identifier: only 0x18AB7700 comes" in fault


def test_frames_that_differ_only_in_priority_are_not_mixed(gateway):
    other = 0x04AB12FE
    assert gateway(identifiers=(OWN, other)).fault_after(wide(other, 9)) == "Wide: missing"


def test_no_sender_stands_in_for_the_databases_own(gateway):
    car = gateway({"receive.Wide.j1939": True}, [0x18FF1200])
    assert car.feed(wide(0x18FF1200, 51)).valid
    assert not car.fault_after(wide(0x18FF1207, 9), now_s=0.3)
    assert "wrong source" in car.fault_after(wide(0x18FF1207, 9), now_s=0.6)


def test_two_frozen_senders_do_not_revive_each_other(gateway):
    car = gateway({"receive.Wide.e2e": {"profile": 11, "data_id": 5}}, [0x18FF12FE])
    frozen = [wide(0x18FF1200 | source, 51) for source in (1, 2)]
    for each in frozen:
        p11.e2e_p11_protect(each.data, 5)
    valid = [car.feed(*frozen, now_s=step / 10).valid for step in range(30)]
    assert valid[0]
    assert not any(valid[12:])


@pytest.mark.parametrize(
    ("key", "given", "numbers"),
    [("allowed", [251], [251]), ("range", [0, 300], []), ("range", [0, 255], [251, 255])],
)
def test_j1939_codes_are_numbers_only_where_the_mapping_says_so(gateway, key, given, numbers):
    car = gateway({f"{SOC}.{key}": given})
    assert [raw for raw in (251, 255) if car.feed(wide(OWN & ~0xFF, raw)).valid] == numbers


def test_a_table_may_give_a_signed_code_as_a_bit_pattern(tmp_path):
    car = Gateway(changed(tmp_path, {}, dbc='VAL_ 100 Wish 65535 "SNA";'))
    assert car.fault_after(frame("Drive", Wish=-1)) == "Drive: no value: Wish says SNA"


def test_a_sum_that_is_blind_to_half_of_each_byte_protects_no_command(tmp_path):
    half = {"profile": "sum", "checksum_bit": 0, "checksum_bits": 4, "counter_bit": 8}
    with pytest.raises(InputError, match="must cover every bit"):
        changed(tmp_path, {"send.Order.e2e": half})
