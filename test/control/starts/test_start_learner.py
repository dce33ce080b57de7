import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from hev_ems.control.ham import Ham
from hev_ems.control.settings import load_settings
from hev_ems.control.starts.first_rule import first_rule
from hev_ems.control.starts.hindsight import Steps
from hev_ems.control.starts.learner import StartLearner
from hev_ems.control.starts.prior import Prior
from hev_ems.control.starts.questions import switches_of
from hev_ems.control.starts.rehearsal import rehearse
from hev_ems.control.starts.stakes import CRANKING, DRIVING, IDLING, SPARE
from hev_ems.control.starts.traits import LOAD, PAST_STOP, SPEED, STAKES
from hev_ems.signals import STEP_S, EngineState
from support.cases import plan, sedan, state
from support.stepped_engine import drive_on

MINUTE = round(60 / STEP_S)
REAL = load_settings(switching="real")


@cache
def switches():
    return switches_of(sedan(), REAL)


@cache
def rule():
    return first_rule(sedan(), switches())


def new_learner():
    return StartLearner(rule(), switches())


def driving(spans_s, accelerations_mps2, minutes):
    """The stakes and moments of a pedal that repeats itself at 50 km/h, with a true prediction."""
    steps = np.round(np.divide(spans_s, STEP_S)).astype(int)
    pedal_mps2 = np.resize(np.repeat(accelerations_mps2, steps), minutes * MINUTE)
    return rehearse(sedan(), switches(), Prior(np.full(len(pedal_mps2), 14.0), pedal_mps2))


def pumping(minutes):
    """Hard braking, which usually announces a stop, here announces full throttle."""
    return driving([3, 2.5], [1.2, -1.0], minutes)


def erratic(minutes, seed=0):
    random = np.random.default_rng(seed)
    return driving(random.integers(1, 6, 400), random.uniform(-0.6, 0.9, 400), minutes)


def misleading(stakes_w, moments):
    """The same, with the thresholds of two minutes before."""
    thresholds = moments[:, LOAD, None] - moments[:, PAST_STOP:STAKES]
    moments = moments.copy()
    moments[:, PAST_STOP:STAKES] = moments[:, LOAD, None] - np.roll(thresholds, 2 * MINUTE, axis=0)
    return stakes_w, moments


def answers(learner, stakes_w, moments, foreseen=False, between=lambda: None):
    found = []
    for stakes, moment in zip(stakes_w, moments, strict=True):
        needed = stakes[SPARE] < 0
        found.append(learner.answer(moment, tuple(stakes), needed=needed, foreseen=foreseen))
        between()
    return np.array(found)


def cost_in_starts(stakes_w, says_yes, from_minute=0):
    """Beyond that of an engine that always runs."""
    on_w = np.minimum(stakes_w[:, DRIVING], stakes_w[:, IDLING])
    steps = Steps(-on_w, stakes_w[:, CRANKING] - on_w, stakes_w[:, SPARE] < 0)
    cost_j, _ = drive_on(steps, switches().engine, says_yes, from_minute * MINUTE, "on")
    return cost_j / switches().start_j


def change(learner):
    return np.abs(learner.weights - rule().own)


def test_it_follows_a_driver_for_whom_the_prior_is_wrong():
    stakes_w, moments = pumping(10)
    frozen = StartLearner(rule()._replace(doubt=0 * rule().doubt), switches())
    frozen_cost = cost_in_starts(stakes_w, answers(frozen, stakes_w, moments), from_minute=5)
    learnt_cost = cost_in_starts(stakes_w, answers(new_learner(), stakes_w, moments), from_minute=5)
    assert frozen_cost > 20  # it stops in the lulls, where it should simply run on
    assert learnt_cost < frozen_cost / 5


def test_it_forgets_a_driver():
    learner = new_learner()
    answers(learner, *pumping(5))
    learnt = change(learner).sum()
    stakes_w, moments = pumping(45)
    stakes_w[:, SPARE] = -1  # an engine that is always needed teaches nothing of starting
    stakes_w[:, :SPARE] = 0
    answers(learner, stakes_w, moments)
    assert change(learner).sum() / learnt == pytest.approx(math.exp(-45 / 15), rel=0.3)


@pytest.mark.parametrize("kind", ["huge", "zero", "alternating", "any size"])
def test_senseless_input_leaves_every_weight_within_its_bound(kind):
    random, shape = np.random.default_rng(0), (5 * MINUTE, STAKES + SPARE + 1)
    moments = {
        "huge": random.normal(0, 1e30, shape),
        "zero": np.zeros(shape),
        "alternating": 1e9 * (-1) ** np.indices(shape).sum(axis=0),
        "any size": random.normal(size=shape) * 10 ** random.uniform(-12, 12, shape),
    }[kind]
    moments[:, SPEED] = np.abs(moments[:, SPEED])  # HAM admits no other
    learner = new_learner()

    def check():
        assert change(learner).max() <= 1 + 1e-9  # which NaN is not
        assert 0 <= learner.trust <= 1

    answers(learner, 5e3 * moments[:, STAKES:], moments, foreseen=True, between=check)
    stakes_w, moments = pumping(10)
    assert cost_in_starts(stakes_w, answers(learner, stakes_w, moments), from_minute=5) < 15


def test_states_that_are_not_finite_teach_ham_nothing():
    random, clean, troubled = np.random.default_rng(0), Ham(sedan(), REAL), Ham(sedan(), REAL)
    names = "speed_mps acceleration_mps2 request_torque_nm soc discharge_limit_w charge_limit_w"
    for step, request_w in enumerate(np.repeat(random.uniform(-10e3, 30e3, 30), 20)):
        now = state(14, request_w, time_s=step * STEP_S, engine_state=EngineState.RUNNING)
        bad = {str(random.choice(names.split())): random.choice([np.nan, np.inf, -np.inf, 1e300])}
        assert not troubled.step(replace(now, **bad), plan(2.6, now.time_s)).valid
        assert troubled.step(now, plan(2.6, now.time_s)) == clean.step(now, plan(2.6, now.time_s))
    assert change(clean.scheduler.learner).max() > 0
    assert np.array_equal(troubled.scheduler.learner.weights, clean.scheduler.learner.weights)


@pytest.mark.parametrize("calls", [[1], [3], [0, 0, 0, 1, 2]])
def test_answers_are_the_same_whenever_learning_is_called(calls):
    lazy, eager, random = new_learner(), new_learner(), np.random.default_rng(0)
    eager.warm_up()

    def learn():
        for _ in range(random.choice(calls)):
            eager.learn()

    expected = answers(lazy, *erratic(3), foreseen=True)
    assert np.array_equal(answers(eager, *erratic(3), foreseen=True, between=learn), expected)
    lazy.learn()
    eager.learn()
    assert np.array_equal(eager.weights, lazy.weights)
    assert eager.trust == lazy.trust > 0


@pytest.mark.parametrize("seed", range(3))
def test_a_true_prediction_earns_trust_and_saves_and_a_misleading_one_does_neither(seed):
    stakes_w, moments = erratic(10, seed)
    alone, helped, misled = new_learner(), new_learner(), new_learner()
    alone_cost = cost_in_starts(stakes_w, answers(alone, stakes_w, moments))
    helped_cost = cost_in_starts(stakes_w, answers(helped, stakes_w, moments, foreseen=True))
    says_yes = answers(misled, *misleading(stakes_w, moments), foreseen=True)
    assert alone.trust == 0
    assert helped.trust >= 0.8
    assert misled.trust <= 0.2
    assert helped_cost < alone_cost - 10
    assert cost_in_starts(stakes_w, says_yes) == pytest.approx(alone_cost, abs=5)


def test_trust_is_lost_when_the_prediction_goes_wrong():
    learner = new_learner()
    answers(learner, *erratic(5), foreseen=True)
    assert learner.trust >= 0.8
    answers(learner, *misleading(*erratic(10, seed=1)), foreseen=True)
    assert learner.trust <= 0.3
