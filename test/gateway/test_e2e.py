"""Our E2E protection against the autosar-e2e package."""

import pytest
from e2e import p05, p11
from hypothesis import given, settings
from hypothesis import strategies as st

from hev_ems.gateway.e2e import Checker, Protection, Verdict

REFERENCE = {5: p05.e2e_p05_protect, 11: p11.e2e_p11_protect}
profiles = pytest.mark.parametrize("profile", REFERENCE)


@profiles
@settings(derandomize=True, deadline=None)
@given(payload=st.binary(min_size=4, max_size=64), data_id=st.integers(0, 0xFFFF))
def test_a_run_of_frames_equals_the_reference(profile, payload, data_id):
    protection = Protection(profile=profile, data_id=data_id)
    theirs = bytearray(protection.protect(payload, 0))
    for count in range(1, protection.counter_period + 3):
        REFERENCE[profile](theirs, data_id)
        assert protection.protect(payload, count) == theirs
    assert theirs[3:] == payload[3:]


@profiles
def test_any_flipped_bit_or_another_data_id_fails_the_crc(profile):
    good = bytearray(b"\0\0\0hello")
    REFERENCE[profile](good, 0x123)
    protection = Protection(profile=profile, data_id=0x123)
    assert Checker(protection).check(bytes(good)) is Verdict.OK
    assert Checker(Protection(profile=profile, data_id=0x124)).check(bytes(good)) is Verdict.CRC
    for bit in range(64):
        bad = (int.from_bytes(good, "little") ^ 1 << bit).to_bytes(8, "little")
        assert Checker(protection).check(bad) is Verdict.CRC


@pytest.mark.parametrize(
    ("counters", "expected"),
    [
        ([13, 14, 0, 3], "OK OK OK OK"),
        ([4, 4, 5], "OK REPEATED OK"),
        ([0, 4, 5, 6, 7], "OK SEQUENCE SEQUENCE OK OK"),
        ([5, 7, 6, 8, 9], "OK OK SEQUENCE SEQUENCE OK"),
    ],
)
def test_the_counter_may_skip_two_frames_and_no_more(counters, expected):
    protection = Protection(profile=11, data_id=1)
    checker = Checker(protection)
    verdicts = [checker.check(protection.protect(bytes(8), count)) for count in counters]
    assert " ".join(verdict.name for verdict in verdicts) == expected
