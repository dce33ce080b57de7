"""Configurable checksums and counters, against autosar-e2e, crccheck and known frames."""

import random

import pytest
from crccheck.crc import Crc
from e2e import p01, p02, p05, p11

from hev_ems.errors import InputError
from hev_ems.files.yaml_file import check
from hev_ems.gateway.e2e import Checker, Protection, Verdict

AUTOSAR = [
    (1, "both", p01.e2e_p01_protect, p01.E2E_P01_DATAID_BOTH),
    (1, "low", p01.e2e_p01_protect, p01.E2E_P01_DATAID_LOW),
    (1, "alternating", p01.e2e_p01_protect, p01.E2E_P01_DATAID_ALT),
    (1, "nibble", p01.e2e_p01_protect, p01.E2E_P01_DATAID_NIBBLE),
    (11, "both", p11.e2e_p11_protect, p11.E2E_P11_DATAID_BOTH),
    (11, "nibble", p11.e2e_p11_protect, p11.E2E_P11_DATAID_NIBBLE),
    (5, None, p05.e2e_p05_protect, None),
]
SUM = {"profile": "sum", "checksum_bit": 0}
CRC8 = {"profile": "crc8", "checksum_bit": 0, "polynomial": 0x1D}
HONDA = {"profile": "nibble_sum", "checksum_bit": 56, "subtract": True}
HONDA |= {"counter_bit": 60, "counter_bits": 2}
# Each checksum was computed by that maker's function in commaai/opendbc.
MAKERS = {
    "Toyota": (
        SUM | {"checksum_bit": 56, "data_id": 0x2E4, "add_length": True},
        "5a7fa4c9ee13386d",
    ),
    "Subaru": (SUM | {"data_id": 0x122, "counter_bit": 8}, "9c76a4c9ee13385d"),
    "Tesla": (SUM | {"data_id": 0x257, "counter_bit": 8}, "d276a4c9ee13385d"),
    "Honda": (HONDA | {"data_id": 0x158, "initial": 8}, "5a7fa4c9ee133861"),
    "Honda, extended": (HONDA | {"data_id": 0x12F8BFA7, "initial": 11}, "5a7fa4c9ee13386d"),
    "PSA": (
        {"profile": "nibble_sum", "checksum_bit": 44, "initial": 7, "subtract": True},
        "5a7fa4c9ee33385d",
    ),
    "Chrysler": (
        CRC8 | {"checksum_bit": 56, "initial": 0xFF, "final_xor": 0xFF, "counter_bit": 52},
        "5a7fa4c9ee1368de",
    ),
    "Volkswagen MQB": (
        {"profile": 2, "data_ids": list(bytes.fromhex("b4eff8491ee5c2c097193cc9f198d661"))},
        "c076a4c9ee13385d",
    ),
    "Volkswagen PQ": ({"profile": "xor", "checksum_bit": 0, "counter_bit": 8}, "8376a4c9ee13385d"),
    "Hyundai": (
        {"profile": "crc16", "checksum_bit": 0, "data_id": 0x1A0, "final_xor": 0x041D}
        | {"counter_bit": 16, "counter_bits": 8},
        "307e06c9ee13385d82a7ccf1163b6085",
    ),
}


def flipped(data, bit):
    return (int.from_bytes(data, "little") ^ 1 << bit).to_bytes(len(data), "little")


def assert_run_equals(protection, payload, advance):
    checker, theirs = Checker(protection), bytearray(protection.protect(payload, 0))
    for count in range(1, protection.counter_period + 3):
        advance(theirs)
        assert protection.protect(payload, count) == theirs
        assert protection.counter(theirs) == count % protection.counter_period
        assert checker.check(bytes(theirs)) is Verdict.OK


@pytest.mark.parametrize("offset", [0, 1, 5])
@pytest.mark.parametrize(("profile", "mode", "reference", "their_mode"), AUTOSAR)
def test_autosar_profiles_equal_the_reference(profile, mode, reference, their_mode, offset):
    chance = random.Random(offset)
    for length in (8, 12, 64):
        data_id = chance.randrange(0x1000 if mode == "nibble" else 0x10000)
        ours = Protection(profile=profile, data_id=data_id, data_id_mode=mode, offset_bytes=offset)
        options = {"offset": offset} | ({"data_id_mode": their_mode} if mode else {})
        assert_run_equals(
            ours,
            chance.randbytes(length),
            lambda data, data_id=data_id, options=options: reference(data, data_id, **options),
        )


def test_profile_2_equals_the_reference_also_over_a_part_of_the_frame():
    ids, payload = random.Random(0).randbytes(16), random.Random(1).randbytes(12)
    whole, part = (Protection(profile=2, data_ids=list(ids), last_byte=n) for n in (None, 7))
    assert_run_equals(whole, payload, lambda data: p02.e2e_p02_protect(data, ids))
    assert_run_equals(part, payload, lambda data: p02.e2e_p02_protect(data, ids, length=8))


def test_profile_1_takes_each_field_in_a_place_of_its_own():
    places = {"checksum_bit": 56, "counter_bit": 4, "nibble_bit": 16}
    protection = Protection(profile=1, data_id=0x364, data_id_mode="nibble", **places)
    data = protection.protect(bytes(8), 9)
    assert data[:7] == bytes([0x90, 0, 3, 0, 0, 0, 0])
    assert data[7] == Crc(8, 0x1D).calc(b"\x64\0" + data[:7])
    assert protection.reserved_bits(8) == {*range(4, 8), *range(16, 20), *range(56, 64)}
    assert protection.header_bits == 16


def test_a_wrong_nibble_or_a_counter_of_15_is_refused_even_with_a_right_crc():
    data = Protection(profile=11, data_id=0x264, data_id_mode="nibble").protect(bytes(8), 0)
    other = Protection(profile=11, data_id=0x364, data_id_mode="nibble")
    assert Checker(other).check(data) is Verdict.CRC
    sixteen = Protection(**CRC8, counter_bit=8, data_id=1, data_id_place="before")
    checker = Checker(Protection(profile=11, data_id=1))
    assert checker.check(sixteen.protect(bytes(8), 14)) is Verdict.OK
    assert checker.check(sixteen.protect(bytes(8), 15)) is Verdict.CRC


@pytest.mark.parametrize(
    ("polynomial", "initial", "final_xor", "reflected", "published"),
    [
        pytest.param(0x07, 0, 0, False, 0xF4, id="SMBUS"),
        pytest.param(0x1D, 0xFF, 0xFF, False, 0x4B, id="SAE-J1850"),
        pytest.param(0x2F, 0xFF, 0xFF, False, 0xDF, id="AUTOSAR"),
        pytest.param(0x31, 0, 0, True, 0xA1, id="MAXIM-DOW"),
        pytest.param(0x07, 0xFF, 0, True, 0xD0, id="ROHC"),
    ],
)
def test_a_crc8_gives_its_check_value(polynomial, initial, final_xor, reflected, published):
    entry = CRC8 | {"polynomial": polynomial, "initial": initial, "final_xor": final_xor}
    assert Protection(**entry, reflected=reflected).protect(b"\x00123456789", 0)[0] == published


def test_any_crc8_in_any_place_equals_crccheck():
    chance = random.Random(0)
    for _ in range(300):
        polynomial, initial, final_xor = (chance.randrange(1, 256) for _ in range(3))
        reflected, place = chance.random() < 0.5, chance.randrange(8)
        first, last = sorted(chance.sample(range(8), 2))
        entry = {"polynomial": polynomial, "initial": initial, "final_xor": final_xor}
        entry |= {"checksum_bit": 8 * place, "first_byte": first, "last_byte": last}
        payload = chance.randbytes(8)
        covered = bytes(payload[index] for index in range(first, last + 1) if index != place)
        expected = Crc(8, polynomial, initial, reflected, reflected, final_xor).calc(covered)
        data = Protection(**CRC8 | entry, reflected=reflected).protect(payload, 0)
        assert data == payload[:place] + bytes([expected]) + payload[place + 1 :]


@pytest.mark.parametrize(("entry", "frame"), MAKERS.values(), ids=MAKERS)
def test_a_makers_frame_passes_and_no_flipped_bit_does(entry, frame):
    protection, data = Protection(**entry), bytes.fromhex(frame)
    blank = data
    for bit in protection.reserved_bits(len(data)):
        blank = flipped(blank, bit)
    assert protection.protect(blank, 6) == data
    assert Checker(protection).check(data) is Verdict.OK
    for bit in range(8 * len(data)):
        assert Checker(protection).check(flipped(data, bit)) is Verdict.CRC


def test_without_a_counter_a_frame_may_repeat():
    protection = Protection(**SUM, final_xor=0xFF)
    checker, data = Checker(protection), bytes([0xFF - 44, 100, 200])
    assert [checker.check(data), checker.check(data)] == [Verdict.OK] * 2
    assert (checker.counter, protection.counter(data)) == (None, 0)


def test_a_counter_alone_wraps_at_its_maximum():
    protection = Protection(profile="counter", counter_bit=3, counter_bits=3, counter_max=5)
    assert [protection.protect(b"\xff", count)[0] for count in (5, 6)] == [0b11101111, 0b11000111]
    checker = Checker(protection)
    verdicts = [checker.check(bytes([count << 3])).name for count in (5, 0, 0, 4, 7)]
    assert verdicts == ["OK", "OK", "REPEATED", "SEQUENCE", "CRC"]


def test_commands_need_a_counter_and_a_checksum_of_the_whole_frame():
    counted = SUM | {"counter_bit": 8}
    assert Protection(**counted).can_protect_commands
    alone = {"profile": "counter", "counter_bit": 0}
    for entry in (SUM, alone, counted | {"first_byte": 2}, counted | {"last_byte": 2}):
        assert not Protection(**entry).can_protect_commands


def test_a_frame_that_is_too_short_is_named():
    protection = Protection(profile=5, data_id=1, offset_bytes=5)
    assert protection.misfit(8) == ""
    assert protection.misfit(7).startswith("the counter is in byte 7")
    assert Protection(**SUM, last_byte=8).misfit(8).startswith("last_byte is in byte 8")


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [
        ({"profile": 11}, "profile 11 needs data_id"),
        ({"profile": "crc8"}, "needs checksum_bit and polynomial"),
        ({"profile": 5, "data_id": 1, "polynomial": 7}, "profile 5 has no polynomial"),
        ({"profile": 5, "data_id": 0x10000}, "0xFFFF at most"),
        ({"profile": 1, "data_id": 0x1000, "data_id_mode": "nibble"}, "0xFFF at most"),
        ({"profile": 11, "data_id": 1, "data_id_mode": "low"}, "is both or nibble"),
        ({"profile": 1, "data_id": 1, "nibble_bit": 16}, "needs data_id_mode nibble"),
        ({"profile": 1, "data_id": 1, "counter_bit": 4}, "checksum and the counter overlap"),
        ({"profile": 2, "data_ids": [1, 2]}, "16, not 2"),
        (CRC8 | {"data_id": 1, "data_ids": [1]}, "not both"),
        (CRC8 | {"data_id": 1, "data_id_mode": "alternating"}, "needs counter_bit"),
        (CRC8 | {"initial": 0x100}, "must fit in the checksum's 8 bits"),
        (SUM | {"counter_bits": 2}, "counter_bits needs counter_bit"),
        (SUM | {"counter_bit": 8, "counter_max": 16}, "does not fit in 4 bits"),
        (SUM | {"checksum_bit": 63}, "give its lowest bit"),
        (SUM | {"first_byte": 3, "last_byte": 2}, "before first_byte"),
    ],
)
def test_a_senseless_entry_is_refused_with_its_cause(entry, complaint):
    with pytest.raises(InputError, match=complaint):
        check(Protection, entry, "car.yaml")
