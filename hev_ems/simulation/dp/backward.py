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
    values_j, socs, regret_j = np.zeros((4, points)), np.empty(points), np.empty(points)
    # Each is written anew from the other half, which holds the step after.
    held_on_j = np.zeros((2, points, starting.min_on_steps + 1))
    held_off_j = np.zeros((2, points, starting.min_off_steps + 1))
    fired_j = np.zeros((starting.crank_steps + 1, points))  # a ring of the next few steps
    for step in range(steps - 1, -1, -1):
        grid, now, later = grid_at(problem, step + 1), step % 2, 1 - step % 2
        spacing = (problem.top - problem.edge[step]) / problem.cells
        for point in range(points):
            socs[point] = problem.edge[step] + point * spacing
        socs[-1] = problem.top
        on_j, on_socs = best_of_modes(cell, actions, step, ON_MODES, socs, values_j[ON], grid)
        off_j, off_socs = best_of_modes(cell, actions, step, OFF_MODES, socs, values_j[OFF], grid)
        if starting.crank_steps == 0:
            for point in range(points):
                values_j[ON, point] = values_j[OFF, point] = min(on_j[point], off_j[point])
        else:
            later_j = fired_j[min(step + starting.crank_steps, steps) % len(fired_j)]
            start_j = start_values_j(problem, step, socs, later_j)
            for point in range(points):
                values_j[OFF, point] = min(off_j[point], start_j[point])
                regret_j[point] = off_j[point] - values_j[OFF, point]
            resting_j, running_j = held_off_j[now], held_on_j[now]
            _hold(resting_j, held_off_j[later], regret_j, off_socs, grid)
            if engine_needed(problem, step):
                for point in range(points):
                    early_j = start_j[point] - values_j[OFF, point]
                    for left in range(1, resting_j.shape[1]):
                        resting_j[point, left] = min(resting_j[point, left], early_j)
            for point in range(points):
                free_j = values_j[OFF, point]
                values_j[STOPPED, point] = free_j + resting_j[point, -2]
                values_j[ON, point] = min(on_j[point], free_j + resting_j[point, -1])
                regret_j[point] = on_j[point] - values_j[ON, point]
            _hold(running_j, held_on_j[later], regret_j, on_socs, grid)
            firing_j = fired_j[step % len(fired_j)]
            for point in range(points):
                firing_j[point] = values_j[ON, point] + running_j[point, -1]
                values_j[FIRED, point] = firing_j[point]
        if len(kept.offset_j) > 0:
            offset_j = kept.offset_j[step] = values_j[ON, -1]
            for layer, rest_j in enumerate(kept.rest_j[step]):
                for point in range(points):
                    rest_j[point] = values_j[layer, point] - offset_j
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
    soc_per_amp = STEP_S / cell.capacity_c
    for cranking in range(step, fires):
        last = actions.counts[cranking, CRANK - 1] - 1
        powers_w, costs_w = (
            actions.terminal_w[cranking, CRANK - 1],
            actions.cost_w[cranking, CRANK - 1],
        )
        starving = (costs_w[0] - costs_w[last]) / max(powers_w[last] - powers_w[0], 1.0)
        wanted_w, cost_w, top = powers_w[last], costs_w[last], problem.top
        for point in range(len(socs)):
            soc = socs[point]
            power_w = min(wanted_w, power_to_w(cell, soc, -np.inf))
            values_j[point] += (cost_w + starving * (wanted_w - power_w)) * STEP_S
            amps = battery.current_a(cell, battery.open_circuit_v(cell, soc), power_w)
            socs[point] = min(soc - max(amps, -cell.max_charge_a) * soc_per_amp, top)
    grid = grid_at(problem, fires)
    for point in range(len(socs)):
        values_j[point] += value_at(fired_j, grid, socs[point])
    return values_j


@kernel
def _hold(held_j: Floats, later_j: Floats, regret_j: Floats, next_socs: Floats, grid: Grid) -> None:
    """What it costs to be held for 0, 1, 2, ... more steps, at each point. The first stays 0."""
    for point in range(len(held_j)):
        cell, within, _ = place(grid, next_socs[point])
        low, high, own_j = np.uintp(cell), np.uintp(cell + 1), regret_j[point]
        for left in range(held_j.shape[1] - 1):
            low_j, high_j = later_j[low, left], later_j[high, left]
            held_j[point, left + 1] = own_j + low_j + within * (high_j - low_j)
