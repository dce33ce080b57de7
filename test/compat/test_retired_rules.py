"""The released rules for starting and stopping, which the product no longer uses."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from hev_ems.compat import timing
from hev_ems.compat.scheduler import EngineScheduler
from hev_ems.control.route.responses import LOADS_MPS2, Responses
from hev_ems.signals import EngineState
from hev_ems.vehicle.starting import starting_of
from support.cases import plan, sedan, state

FACTOR = 3.0


def starting():
    return starting_of(sedan().parameters, "real")


def wants(scheduler, now, costate=None, *, needed=False, gain_w=0.0, request_nm=0.0):
    return scheduler.wants_engine(
        now, costate, needed=needed, gain_w=gain_w, factor=FACTOR, request_nm=request_nm
    )


def test_a_certain_future_is_timed_as_exhaustive_search_would():
    rng, prices = np.random.default_rng(1), np.linspace(0, 4, 41)
    zeros = np.zeros((24, len(LOADS_MPS2), len(prices)))
    gain_w, start_j = zeros + 1e4 * (LOADS_MPS2[:, None] - 0.4), 9e3
    responses = Responses(prices, zeros, zeros, gain_w, zeros, 0.0)
    certain = timing.transitions(0.0, 0.0)
    for _ in range(20):
        load_mps2 = rng.uniform(-0.2, 1.0, 9)

        def worth_j(running, load_mps2=load_mps2):
            starts = (np.diff(running, prepend=0) > 0).sum()
            return np.dot(running, 1e4 * (load_mps2 - 0.4)) - start_j * starts

        start, stop = timing.thresholds(
            responses, np.ones(9), load_mps2, certain, FACTOR, start_j, 0.0, 1.0
        )
        running = [0]
        for step, load in enumerate(load_mps2):
            running.append(int(load > (stop if running[-1] else start)[step]))
        best_j = max(map(worth_j, itertools.product((0, 1), repeat=9)))
        assert worth_j(running[1:]) == pytest.approx(best_j, abs=300)


def test_the_scheduler_starts_once_staying_off_has_cost_a_quarter_of_a_start():
    scheduler, gain_w = EngineScheduler(starting()), starting().cost_j(FACTOR) / 4 / 0.95
    answers = [wants(scheduler, state(time_s=step / 10), gain_w=gain_w) for step in range(10)]
    assert answers == 9 * [False] + [True]


@pytest.mark.parametrize(("request_nm", "starts"), [(199.0, False), (201.0, True)])
def test_the_scheduler_obeys_a_plans_thresholds(request_nm, starts):
    ruled = replace(plan(FACTOR), start_torque_nm=np.full(3, 200.0), stop_torque_nm=np.zeros(3))
    assert wants(EngineScheduler(starting()), state(), ruled, request_nm=request_nm) == starts


@pytest.mark.parametrize(("short_w", "lingers"), [(0.0, False), (1e5, True)])
def test_the_engine_lingers_for_a_driver_who_was_left_short(short_w, lingers):
    scheduler = EngineScheduler(starting())
    for time_s in (0.0, 5.0):
        assert wants(scheduler, state(time_s=time_s), needed=True)
        scheduler.account(2e4, short_w)
    answers = [
        wants(scheduler, state(time_s=time_s, engine_state=EngineState.RUNNING), gain_w=-1e6)
        for time_s in (6.0, 19.0, 21.0)
    ]
    assert answers == [True, lingers, False]
