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
    held_on_j = np.zeros((starting.min_on_steps + 1, points))
    held_off_j = np.zeros((starting.min_off_steps + 1, points))
    fired_j = np.zeros((starting.crank_steps + 1, points))  # a ring of the next few steps
    for step in range(steps - 1, -1, -1):
        grid = grid_at(problem, step + 1)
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
            _hold(held_off_j, regret_j, off_socs, grid)
            if engine_needed(problem, step):
                early_j = start_j - values_j[OFF]
                for left in range(1, len(held_off_j)):
                    for point in range(points):
                        held_off_j[left, point] = min(held_off_j[left, point], early_j[point])
            for point in range(points):
                free_j = values_j[OFF, point]
                values_j[STOPPED, point] = free_j + held_off_j[-2, point]
                values_j[ON, point] = min(on_j[point], free_j + held_off_j[-1, point])
                regret_j[point] = on_j[point] - values_j[ON, point]
            _hold(held_on_j, regret_j, on_socs, grid)
            firing_j = fired_j[step % len(fired_j)]
            for point in range(points):
                firing_j[point] = values_j[ON, point] + held_on_j[-1, point]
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
def _hold(held_j: Floats, regret_j: Floats, next_socs: Floats, grid: Grid) -> None:
    """Take one step back with what it costs to be held for 0, 1, 2, ... more steps, at each point.

    Neighbouring points move by the same number of cells, so each such run is done as a vector.
    """
    points = len(next_socs)
    cells, withins = np.empty(points, np.int64), np.empty(points)
    firsts, runs = np.empty(points + 1, np.int64), 0
    for point in range(points):
        cells[point], withins[point], _ = place(grid, next_socs[point])
        if point == 0 or cells[point] != cells[point - 1] + 1:
            firsts[runs], runs = point, runs + 1
    firsts[runs] = points
    for left in range(len(held_j) - 1, 0, -1):
        for run in range(runs):
            first = firsts[run]
            first_cell = cells[first]
            for along in range(firsts[run + 1] - first):
                # Unsigned indices need no test for negative ones, which would stop the vectors.
                at, low = np.uintp(first + along), np.uintp(first_cell + along)
                low_j, high_j = held_j[left - 1, low], held_j[left - 1, low + np.uintp(1)]
                held_j[left, at] = regret_j[at] + low_j + withins[at] * (high_j - low_j)
