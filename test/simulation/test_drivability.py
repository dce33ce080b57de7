import numpy as np
import pytest

from hev_ems.simulation.drivability import count_events

COLUMNS = ("mode", "engine_state", "request_torque_nm", "motor1_wheel_torque_nm")


def count(switching="real", **given):
    steps = len(next(iter(given.values())))
    trace = {name: np.array([*given.get(name, [0] * steps)], float) for name in COLUMNS}
    return count_events(trace, switching)


@pytest.mark.parametrize(
    ("states", "cranks", "aborted"),
    [
        ("", 0, 0),
        ("22200", 0, 0),
        ("0112220", 1, 0),
        ("01101011", 3, 2),
        ("11220", 1, 0),
        ("02200220", 2, 0),
        ("011200", 1, 1),
        ("0112", 1, 0),
    ],
)
def test_cranks(states, cranks, aborted):
    counts = count(engine_state=states)
    assert (counts["cranks"], counts["aborted_cranks"]) == (cranks, aborted)


def test_ideal_switching_has_no_cranks():
    counts = count("ideal", engine_state="020220")
    assert counts["cranks"] == counts["aborted_cranks"] == 0


def test_a_clutch_state_is_brief_under_a_second_unless_it_is_the_first_or_last():
    counts = count(mode="33" + "1111122222" + "333344444" + "1" + "3")
    assert (counts["clutch_changes"], counts["brief_clutch_states"]) == (4, 2)


def test_a_leap_is_what_the_request_does_not_explain():
    request_nm = [0, 0, 0, 500, 400, 400]
    rear_nm = [0, 200, -1, 600, 299, 299]
    assert count(request_torque_nm=request_nm, motor1_wheel_torque_nm=rear_nm)["torque_leaps"] == 2
