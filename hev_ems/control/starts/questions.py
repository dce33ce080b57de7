"""The rule's questions. Engine and clutch pose the same problem, with different stakes.

The clutch is a switch that costs nothing to throw and then has to stay for its dwell. It has one
problem while the engine runs and another while it is dead. The engine's problem counts running and
resting at what they cost with the clutch as the rule would have it.
"""

import math
from typing import NamedTuple

import numpy as np

from hev_ems.control.prices import usual_factor
from hev_ems.control.settings import Settings
from hev_ems.control.starts.hindsight import KEEP, START, Flags, Steps, advantages_j, running_under
from hev_ems.control.starts.stakes import CRANKING, DRIVING, IDLING, TURNING
from hev_ems.jit import kernel
from hev_ems.signals import STEP_S, Floats
from hev_ems.vehicle.model import Vehicle
from hev_ems.vehicle.starting import Starting, starting_of

ENGINE, DRIVING_CLUTCH, TURNING_CLUTCH, QUESTIONS = 0, 2, 4, 6
"""Each switch has two questions, `KEEP` and `START`, from this index on."""

# Over a single step both answers are worth much the same, and noise would decide what is learnt.
_HOLD_STEPS, _CLUTCH_HOLD_STEPS = 10, 5
_UNASKED_SHARE = 0.1  # what a question counts in a state in which it does not arise
_MOST_STARTS = 3.0  # no step counts for more than the cost of this many starts


class Switches(NamedTuple):
    engine: Starting
    clutch: Starting
    start_j: float
    """The unit of worth: a start at the usual price, or a second of idling if that is more."""


def switches_of(vehicle: Vehicle, settings: Settings) -> Switches:
    engine = starting_of(vehicle.parameters, "real")
    dwell_steps = max(math.ceil(settings.clutch_dwell_s / STEP_S - 1e-6), 1)
    start_j = max(engine.cost_j(usual_factor(vehicle)), float(vehicle.car.engine.fuel_w[0, 0]))
    return Switches(engine, Starting(0, 0.0, 0.0, dwell_steps, dwell_steps), start_j)


def cheapest_answers(stakes_w: Floats) -> Flags:
    """Those of a rule that looks at the present step alone."""
    driving_w, idling_w, turning_w = (stakes_w[:, each] for each in (DRIVING, IDLING, TURNING))
    running = np.minimum(driving_w, idling_w) < np.minimum(turning_w, 0)
    return np.repeat(np.column_stack([running, driving_w < idling_w, turning_w < 0]), 2, axis=1)


@kernel
def lessons_of(
    switches: Switches, stakes_w: Floats, needed: Flags, says_yes: Flags, every: int
) -> Floats:
    """By question, for one step in `every`: what a yes was worth, in starts, where it counts."""
    lessons = np.empty((QUESTIONS, (len(needed) + every - 1) // every))
    driving_w, idling_w = stakes_w[:, DRIVING], stakes_w[:, IDLING]
    turning_w, nothing_w = stakes_w[:, TURNING], np.zeros(len(needed))
    # A driver minds a clutch that has to close again within its dwell as much as a start.
    steps = Steps(idling_w - driving_w, nothing_w, needed, switches.start_j)
    driving = _judge(DRIVING_CLUTCH, switches, steps, says_yes, every, lessons)
    steps = Steps(-turning_w, nothing_w, np.zeros_like(needed), 0.0)
    turning = _judge(TURNING_CLUTCH, switches, steps, says_yes, every, lessons)
    on_w = np.where(driving, driving_w, idling_w)
    steps = Steps(
        np.where(turning, turning_w, 0.0) - on_w, stakes_w[:, CRANKING] - on_w, needed, 0.0
    )
    running = _judge(ENGINE, switches, steps, says_yes, every, lessons)
    for row in range(lessons.shape[1]):
        unasked = TURNING_CLUTCH if running[row * every] else DRIVING_CLUTCH
        lessons[unasked + KEEP, row] *= _UNASKED_SHARE
        lessons[unasked + START, row] *= _UNASKED_SHARE
    return lessons


@kernel
def _judge(
    switch: int, switches: Switches, steps: Steps, says_yes: Flags, every: int, lessons: Floats
) -> Flags:
    """Fills in one switch's lessons, and returns the steps in which it is on."""
    starting = switches.engine if switch == ENGINE else switches.clutch
    answers = says_yes[:, switch : switch + 2]
    hold_steps = _HOLD_STEPS if switch == ENGINE else _CLUTCH_HOLD_STEPS
    worth_j = advantages_j(steps, starting, answers, hold_steps)
    on = running_under(steps.needed, starting, answers)
    for row in range(lessons.shape[1]):
        step = row * every
        asked = KEEP if step > 0 and on[step - 1] else START
        for question in (KEEP, START):
            worth = min(
                max(worth_j[step, question] / switches.start_j, -_MOST_STARTS), _MOST_STARTS
            )
            lessons[switch + question, row] = worth if question == asked else worth * _UNASKED_SHARE
    return on
