"""What is known of the driving at a moment, on scales that hold for any car.

The rule's score is a sum of small tables over one or two traits, each read by interpolation.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hev_ems.control.starts.stakes import DRIVING, IDLING, SPARE, TURNING
from hev_ems.jit import inlined_kernel, kernel
from hev_ems.signals import STEP_S, Floats
from hev_ems.vehicle.record import locate

Indices = NDArray[np.int16]
Shares = NDArray[np.float32]

SPEED, LOAD, PRICE, STAKES = range(4)
"""A moment: the speed, the load, the price in cruise factors, and then the stakes in idle fuel."""

# The running means, named with their time constants in seconds.
_SPEED_1, _SPEED_20, _LOAD, _LOAD_03, _LOAD_1, _GAIN_03, _GAIN_1, _GAIN_5, _GAIN_25 = range(9)
_NEEDED_3, _NEEDED_15, _SWING_30, _JUMP_30, _GAIN, _CLOSING_03, _TURNING_03, _STEPS = range(9, 17)
MEMORY = 17

_TRAITS, _KNOTS, _PAIR_KNOTS = 20, 7, 5
_PAIRS = np.array([(0, 2), (5, 11), (6, 12)])
WEIGHTS = _TRAITS * _KNOTS + len(_PAIRS) * _PAIR_KNOTS**2
_READ = 2 * _TRAITS + 4 * len(_PAIRS)


class Rows(NamedTuple):
    """For each moment, which weights make up its score, and in what shares."""

    indices: Indices
    shares: Shares


@kernel
def blank_rows(count: int) -> Rows:
    return Rows(np.zeros((count, _READ), np.int16), np.zeros((count, _READ), np.float32))


@kernel
def describe(moment: Floats, memory: Floats, indices: Indices, shares: Shares) -> None:
    """Takes the moment into `memory`, which starts as zeros, and fills in its row."""
    _remember(moment, memory)
    _locate(_traits(moment, memory), indices, shares)


@kernel
def rows_of(moments: Floats, every: int) -> Rows:
    """Describes one moment in `every`."""
    rows, memory = blank_rows((len(moments) + every - 1) // every), np.zeros(MEMORY)
    for step, moment in enumerate(moments):
        if step % every:
            _remember(moment, memory)
        else:
            describe(moment, memory, rows.indices[step // every], rows.shares[step // every])
    return rows


@kernel
def scores_of(rows: Rows, weights: Floats) -> Floats:
    """By question and row. Above zero, the answer is yes."""
    scores = np.zeros((len(weights), len(rows.indices)))
    for row in range(len(rows.indices)):
        for question in range(len(weights)):
            score = 0.0
            for read in range(rows.indices.shape[1]):
                score += weights[question, rows.indices[row, read]] * rows.shares[row, read]
            scores[question, row] = score
    return scores


@inlined_kernel
def _remember(moment: Floats, memory: Floats) -> None:
    speed_mps, load_mps2, stakes = moment[SPEED], min(max(moment[LOAD], -1.5), 2.0), moment[STAKES:]
    gain = _bounded(min(stakes[TURNING], 0.0) - min(stakes[DRIVING], stakes[IDLING]))
    needed = 1.0 if stakes[SPARE] < 0 else 0.0
    memory[_STEPS] += 1
    if speed_mps > 1 and memory[_STEPS] > 1:  # standing says nothing of the driver
        _follow(memory, _SWING_30, abs(load_mps2 - memory[_LOAD_1]), 30.0)
        _follow(memory, _JUMP_30, abs(load_mps2 - memory[_LOAD]), 30.0)
    memory[_LOAD], memory[_GAIN] = load_mps2, gain
    _follow(memory, _SPEED_1, speed_mps, 1.0)
    _follow(memory, _SPEED_20, speed_mps, 20.0)
    _follow(memory, _LOAD_03, load_mps2, 0.3)
    _follow(memory, _LOAD_1, load_mps2, 1.2)
    _follow(memory, _GAIN_03, gain, 0.3)
    _follow(memory, _GAIN_1, gain, 1.2)
    _follow(memory, _GAIN_5, gain, 5.0)
    _follow(memory, _GAIN_25, gain, 25.0)
    _follow(memory, _NEEDED_3, needed, 3.0)
    _follow(memory, _NEEDED_15, needed, 15.0)
    _follow(memory, _CLOSING_03, _bounded(stakes[IDLING] - stakes[DRIVING]), 0.4)
    _follow(memory, _TURNING_03, _bounded(-stakes[TURNING]), 0.4)


@inlined_kernel
def _bounded(gain: float) -> float:
    return min(max(gain, -3.0), 6.0)


@inlined_kernel
def _follow(memory: Floats, mean: int, value: float, span_s: float) -> None:
    """Until `span_s` has passed, it is the mean of all that there has been."""
    memory[mean] += (value - memory[mean]) * max(STEP_S / span_s, 1 / memory[_STEPS])


@inlined_kernel
def _traits(moment: Floats, memory: Floats) -> tuple[float, ...]:
    """Each from 0 to 1."""
    speed_mps, stakes = moment[SPEED], moment[STAKES:]
    return (
        math.sqrt(min(speed_mps / 36.0, 1.0)),
        _squashed(memory[_LOAD] - 0.3, 0.5),
        _squashed(memory[_LOAD_03] - 0.3, 0.5),
        _squashed(memory[_LOAD] - memory[_LOAD_1], 0.25),
        _squashed(memory[_GAIN], 0.8),
        _squashed(memory[_GAIN_03], 0.8),
        _squashed(memory[_GAIN_1], 0.8),
        _squashed(memory[_GAIN_5], 0.8),
        _squashed(memory[_GAIN_25], 0.8),
        math.sqrt(memory[_NEEDED_3]),
        math.sqrt(memory[_NEEDED_15]),
        math.sqrt(min(memory[_SWING_30] / 0.6, 1.0)),
        math.sqrt(min(memory[_JUMP_30] / 0.4, 1.0)),
        _squashed(speed_mps - memory[_SPEED_20], 3.0),
        _squashed(speed_mps - memory[_SPEED_1], 0.4),
        _squashed(moment[PRICE] - 0.88, 0.2),
        _squashed(stakes[IDLING] - stakes[DRIVING], 0.8),
        _squashed(memory[_CLOSING_03], 0.8),
        _squashed(stakes[TURNING], 1.0),
        _squashed(memory[_TURNING_03], 1.0),
    )


@inlined_kernel
def _squashed(value: float, scale: float) -> float:
    return 0.5 + 0.5 * value / (abs(value) + scale)


@inlined_kernel
def _locate(traits: tuple[float, ...], indices: Indices, shares: Shares) -> None:
    for trait, value in enumerate(traits):
        knot, within = locate(value, _KNOTS)
        for side in range(2):
            indices[2 * trait + side] = trait * _KNOTS + knot + side
            shares[2 * trait + side] = within if side else 1 - within
    for pair in range(len(_PAIRS)):
        row, up = locate(traits[_PAIRS[pair, 0]], _PAIR_KNOTS)
        column, right = locate(traits[_PAIRS[pair, 1]], _PAIR_KNOTS)
        first = _TRAITS * _KNOTS + (pair * _PAIR_KNOTS + row) * _PAIR_KNOTS + column
        for corner in range(4):
            above, beside, read = corner // 2, corner % 2, 2 * _TRAITS + 4 * pair + corner
            indices[read] = first + above * _PAIR_KNOTS + beside
            shares[read] = (up if above else 1 - up) * (right if beside else 1 - right)
