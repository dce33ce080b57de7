import pytest

from hev_ems.control.cadence import Cadence
from hev_ems.nodes.runtime.lockstep import FixOrder, Inbox, Patience
from hev_ems.signals import CriticalPower, Fix, VehicleState
from support.live import state


@pytest.mark.parametrize("period_s", [0.1, 0.25, 0.3, 2.0, 10.0])
def test_an_inbox_waits_for_exactly_what_its_sender_owes(period_s):
    inbox, cadence = Inbox(period_s), Cadence(period_s)
    for step in range(2000):
        time_s, next_s = step / 10, (step + 1) / 10
        assert inbox.complete_before(time_s)
        if cadence.due(time_s):
            assert not inbox.complete_before(next_s)
            inbox.add(CriticalPower(time_s, 0.0))


def test_an_excused_period_is_not_waited_for_and_the_next_one_is():
    inbox = Inbox(2.0)
    inbox.excuse(4.0)
    complete = [inbox.complete_before(time_s) for time_s in (4.0, 4.1, 6.0, 6.1)]
    assert complete == [False, True, True, False]


def test_a_signal_that_arrives_early_is_not_used_early():
    inbox = Inbox(10.0)
    first, second = CriticalPower(0.0, 1.0), CriticalPower(10.0, 2.0)
    inbox.add(first)
    inbox.add(second)
    assert [inbox.before(time_s) for time_s in (0.0, 10.0, 10.1)] == [None, first, second]


def test_a_silent_sender_is_given_up_once_and_awaited_again_when_heard():
    now_s, warnings = 100.0, []
    patience = Patience("mpc", warnings.append, lambda: now_s)
    assert patience.keep_waiting(5)
    now_s += 4.9
    assert patience.keep_waiting(5)
    now_s += 0.2
    assert not patience.keep_waiting(5)
    assert not patience.keep_waiting(5)
    assert warnings == ["nothing from mpc for 5 s: going on without it"]
    patience.heard()
    assert patience.keep_waiting(5)


@pytest.mark.parametrize("delay_steps", [0, 3, 10, 25])
def test_fixes_and_states_get_their_order_back_however_they_arrive(delay_steps):
    sent = []
    for step in range(60):
        if step >= delay_steps and (step - delay_steps) % 10 == 0:
            sent.append(Fix((step - delay_steps) / 10, True, 48.0, 11.0, 0.0))
        sent.append(state(step / 10))
    for late in (Fix, VehicleState):
        order = FixOrder(delay_steps / 10)
        arrived = sorted(sent, key=lambda signal: isinstance(signal, late))
        assert [each for signal in arrived for each in order.add(signal)] == sent
