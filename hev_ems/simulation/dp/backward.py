"""The backward pass, over time, state of charge and the engine's state.

A state for each step of a least on or off time would take sixty times the work. An engine that is
held takes the action that it would take if it chose to stay, so being held costs the sum of the
regrets of staying, which is cheap to carry along.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hev_ems.jit import kernel
from hev_ems.signals import STEP_S, Floats, Mode
from hev_ems.simulation.dp.actions import CRANK, OFF_MODES, ON_MODES, Actions
from hev_ems.simulation.dp.value import (
    Grid,
    best_of_modes,
    grid_of,
    place,
    power_to_w,
    value_at,
)
from hev_ems.vehicle import battery
from hev_ems.vehicle.record import Record
from hev_ems.vehicle.starting import Starting

ON, OFF, STOPPED, FIRED = range(4)
"""Layers of values: free to switch; off for one step so far; about to fire, its fuel unpaid."""


class Problem(NamedTuple):
    cell: Record
    actions: Actions
    starting: Starting
    edge: Floats
    top: float
    cells: int


class Kept(NamedTuple):
    """The values before each step and after the last. Ideal switching has one layer."""

    offset_j: Floats
    rest_j: NDArray[np.float32]  # by step, layer and point


@kernel
def grid_at(problem: Problem, step: int) -> Grid:
    return grid_of(problem.cell, problem.edge[step], problem.top, problem.cells)


@kernel
def backward(problem: Problem, kept: Kept) -> Floats:
    """The values before the first step, with the engine off. `kept` may have no rows."""
    cell, actions, starting = problem.cell, problem.actions, problem.starting
    steps, points = len(actions.counts), problem.cells + 1
    values_j = np.zeros((4, points))
    held_on_j = np.zeros((points, starting.min_on_steps + 1))
    held_off_j = np.zeros((points, starting.min_off_steps + 1))
    fired_j = np.zeros((starting.crank_steps + 1, points))  # a ring of the next few steps
    for step in range(steps - 1, -1, -1):
        grid, socs = (
            grid_at(problem, step + 1),
            np.linspace(problem.edge[step], problem.top, points),
        )
        on_j, on_socs = best_of_modes(cell, actions, step, ON_MODES, socs, values_j[ON], grid)
        off_j, off_socs = best_of_modes(cell, actions, step, OFF_MODES, socs, values_j[OFF], grid)
        if starting.crank_steps == 0:
            values_j[ON] = values_j[OFF] = np.minimum(on_j, off_j)
        else:
            later_j = fired_j[min(step + starting.crank_steps, steps) % len(fired_j)]
            start_j = start_values_j(problem, step, socs, later_j)
            values_j[OFF] = np.minimum(off_j, start_j)
            held_off_j = _hold(held_off_j, off_j - values_j[OFF], off_socs, grid)
            if engine_needed(problem, step):
                for point in range(points):
                    early_j = start_j[point] - values_j[OFF, point]
                    held_off_j[point] = np.minimum(held_off_j[point], early_j)
            values_j[ON] = np.minimum(on_j, values_j[OFF] + held_off_j[:, -1])
            held_on_j = _hold(held_on_j, on_j - values_j[ON], on_socs, grid)
            values_j[STOPPED] = values_j[OFF] + held_off_j[:, -2]
            values_j[FIRED] = fired_j[step % len(fired_j)] = values_j[ON] + held_on_j[:, -1]
        if len(kept.offset_j) > 0:
            kept.offset_j[step] = values_j[ON, -1]
            kept.rest_j[step] = values_j[: kept.rest_j.shape[1]] - values_j[ON, -1]
    return values_j[OFF]  # type: ignore[no-any-return]


@kernel
def engine_needed(problem: Problem, step: int) -> bool:
    """Whether motor 1 falls short before an engine started later could fire. That ends a rest."""
    actions, ev = problem.actions, Mode.EV.value - 1
    for soon in range(step, min(step + problem.starting.crank_steps + 1, len(actions.counts))):
        if actions.cost_w[soon, ev, actions.counts[soon, ev] - 1] > 0:
            return True
    return False


@kernel
def start_values_j(problem: Problem, step: int, socs: Floats, fired_j: Floats) -> Floats:
    """Cranking leaves no choice, so it is driven through in one go, without interpolation."""
    cell, actions = problem.cell, problem.actions
    fires = min(step + problem.starting.crank_steps, len(actions.counts))
    socs, values_j = socs.copy(), np.full(len(socs), problem.starting.fuel_j)
    for cranking in range(step, fires):
        last = actions.counts[cranking, CRANK - 1] - 1
        powers_w, costs_w = (
            actions.terminal_w[cranking, CRANK - 1],
            actions.cost_w[cranking, CRANK - 1],
        )
        starving = (costs_w[0] - costs_w[last]) / max(powers_w[last] - powers_w[0], 1.0)
        for point, soc in enumerate(socs):
            power_w = min(powers_w[last], power_to_w(cell, soc, -np.inf))
            values_j[point] += (costs_w[last] + starving * (powers_w[last] - power_w)) * STEP_S
            amps = battery.current_a(cell, battery.open_circuit_v(cell, soc), power_w)
            amps = max(amps, -cell.max_charge_a)
            socs[point] = min(soc - amps * STEP_S / cell.capacity_c, problem.top)
    grid = grid_at(problem, fires)
    for point, soc in enumerate(socs):
        values_j[point] += value_at(fired_j, grid, soc)
    return values_j


@kernel
def _hold(later_j: Floats, regret_j: Floats, next_socs: Floats, grid: Grid) -> Floats:
    """What it costs to be held for 0, 1, 2, ... more steps, at each point."""
    held_j = np.empty_like(later_j)
    for point in range(len(held_j)):
        cell, within, _ = place(grid, next_socs[point])
        held_j[point, 0] = 0.0
        for left in range(held_j.shape[1] - 1):
            low_j, high_j = later_j[cell, left], later_j[cell + 1, left]
            held_j[point, left + 1] = regret_j[point] + low_j + within * (high_j - low_j)
    return held_j
