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


def lessons_of(switches: Switches, stakes_w: Floats, needed: Flags, says_yes: Flags) -> Floats:
    """By step and question, what a yes was worth under the rule, in starts, as far as it counts."""
    return _lessons_of(switches, stakes_w, needed, says_yes, _HOLD_STEPS, _CLUTCH_HOLD_STEPS, _UNASKED_SHARE)


@kernel
def _lessons_of(switches: Switches, stakes_w: Floats, needed: Flags, says_yes: Flags, hold: int, chold: int, unasked: float) -> Floats:
    lessons, never = np.empty(says_yes.shape), np.zeros_like(needed)
    driving_w, idling_w = stakes_w[:, DRIVING].copy(), stakes_w[:, IDLING].copy()
    turning_w, nothing_w = stakes_w[:, TURNING].copy(), np.zeros(len(needed))
    clutch = switches.clutch
    steps = Steps(idling_w - driving_w, nothing_w, needed)
    driving = _judge(steps, clutch, DRIVING_CLUTCH, chold, says_yes, lessons, unasked)
    steps = Steps(-turning_w, nothing_w, never)
    turning = _judge(steps, clutch, TURNING_CLUTCH, chold, says_yes, lessons, unasked)
    on_w = np.where(driving, driving_w, idling_w)
    steps = Steps(np.where(turning, turning_w, 0.0) - on_w, stakes_w[:, CRANKING] - on_w, needed)
    running = _judge(steps, switches.engine, ENGINE, hold, says_yes, lessons, unasked)
    for step in range(len(needed)):
        idle = TURNING_CLUTCH if running[step] else DRIVING_CLUTCH
        for question in range(QUESTIONS):
            worth = min(max(lessons[step, question] / switches.start_j, -_MOST_STARTS), _MOST_STARTS)
            lessons[step, question] = worth * (unasked if 0 <= question - idle < 2 else 1.0)
    return lessons


@kernel
def _judge(
    steps: Steps, starting: Starting, switch: int, hold_steps: int, says_yes: Flags, lessons: Floats, unasked: float
) -> Flags:
    """Fills in one switch's lessons, in joules, and returns the steps in which it is on."""
    answers = says_yes[:, switch : switch + 2]
    worth_j = advantages_j(steps, starting, answers, hold_steps)
    on = running_under(steps.needed, starting, answers)
    for step in range(len(on)):
        was_on = step > 0 and on[step - 1]
        lessons[step, switch + KEEP] = worth_j[step, KEEP] * (1.0 if was_on else unasked)
        lessons[step, switch + START] = worth_j[step, START] * (unasked if was_on else 1.0)
    return on
