"""The least fuel to go over the state of charge, and the best action against it.

Each step's grid starts exactly on the edge of the feasible region, the least SoC from which the
target can still be reached, so that no interpolation mixes feasible and infeasible states.

A step moves the SoC by about one cell. Linear interpolation would then blur the value function as
if the battery leaked at random, so it is second order, limited at corners.
"""

from typing import NamedTuple

import numpy as np

from hev_ems.jit import inlined_kernel, kernel
from hev_ems.signals import STEP_S, Floats
from hev_ems.simulation.dp.actions import MODES, Actions
from hev_ems.vehicle import battery
from hev_ems.vehicle.record import Record

_BEYOND_EDGE = 1e3  # joules of fuel for each joule by which a state misses the feasible region


class Grid(NamedTuple):
    """The SoC grid of one step."""

    edge: float
    top: float
    cells: int
    beyond_edge_j: float  # the slope below the edge, for a whole unit of SoC


class Choice(NamedTuple):
    value_j: float
    terminal_w: float
    cost_w: float
    next_soc: float
    action: int


@kernel
def feasible_edge(
    cell: Record, actions: Actions, soc_min: float, soc_max: float, target_soc: float
) -> Floats:
    steps = len(actions.counts)
    edge = np.empty(steps + 1)
    highest = soc_max - 1e-6
    edge[steps] = min(max(target_soc, soc_min), highest)
    for step in range(steps - 1, -1, -1):
        lowest_w = np.inf
        for mode in range(MODES):
            if actions.counts[step, mode] > 0:
                lowest_w = min(lowest_w, actions.terminal_w[step, mode, 0])
        soc = edge[step + 1]
        for _ in range(3):  # the voltage is that of the state being solved for
            amps = battery.current_a(cell, battery.open_circuit_v(cell, soc), lowest_w)
            soc = edge[step + 1] + max(amps, -cell.max_charge_a) * STEP_S / cell.capacity_c
        edge[step] = min(max(soc, soc_min), highest)
    return edge


@kernel
def grid_of(cell: Record, edge: float, top: float, cells: int) -> Grid:
    return Grid(edge, top, cells, _BEYOND_EDGE * battery.energy_j(cell, 1.0))


@inlined_kernel
def place(grid: Grid, soc: float) -> tuple[int, float, float]:
    """The cell, the place within it, and the penalty for lying below the edge."""
    position = (min(soc, grid.top) - grid.edge) / (grid.top - grid.edge) * grid.cells
    if position < 0:
        return 0, 0.0, (grid.edge - soc) * grid.beyond_edge_j
    cell = min(int(position), grid.cells - 1)
    return cell, position - cell, 0.0


@inlined_kernel
def between(before: float, left: float, right: float, after: float, within: float) -> float:
    """Between `left` and `right`, bent by the harmonic mean of the curvatures at the two."""
    first, second = before - 2 * left + right, left - 2 * right + after
    bend = (first * abs(second) + abs(first) * second) / (abs(first) + abs(second) + 1e-30)
    return left + within * (right - left) + within * (within - 1) / 2 * bend


@inlined_kernel
def value_at(values_j: Floats, grid: Grid, soc: float) -> float:
    cell, within, penalty_j = place(grid, soc)
    left, right = values_j[cell], values_j[cell + 1]
    before = values_j[cell - 1] if cell > 0 else 2 * left - right
    after = values_j[cell + 2] if cell + 2 <= grid.cells else 2 * right - left
    return penalty_j + between(before, left, right, after, within)


@inlined_kernel
def best_action(
    cell: Record,
    soc: float,
    least_w: float,
    most_w: float,
    powers_w: Floats,
    costs_w: Floats,
    count: int,
    next_values_j: Floats,
    grid: Grid,
    guess: int,
) -> Choice:
    """The best of one mode's actions, walking downhill from `guess`.

    An action past a battery limit is moved onto it, so the limits themselves are actions too.
    """
    first, last = 0, count - 1
    while first < last and powers_w[first + 1] <= least_w:
        first += 1
    while last > first and powers_w[last - 1] >= most_w:
        last -= 1
    volts = battery.open_circuit_v(cell, soc)
    best = Choice(np.inf, 0.0, 0.0, soc, 0)
    start = action = min(max(guess, first), last)
    direction = 1
    while True:
        improved = False
        if first <= action <= last:
            power_w, cost_w = powers_w[action], costs_w[action]
            limited_w = max(min(power_w, max(most_w, powers_w[0])), least_w)
            inner = action + 1 if limited_w > power_w else action - 1
            if limited_w != power_w and 0 <= inner < count:
                share = (limited_w - power_w) / (powers_w[inner] - power_w)
                cost_w += share * (costs_w[inner] - cost_w)
            next_soc = soc - battery.current_a(cell, volts, limited_w) * STEP_S / cell.capacity_c
            value_j = cost_w * STEP_S + value_at(next_values_j, grid, next_soc)
            improved = value_j < best.value_j
            if improved:
                best = Choice(value_j, limited_w, cost_w, next_soc, action)
        if improved:
            action += direction
        elif direction == 1 and best.action == start:
            action, direction = start - 1, -1
        else:
            return best


@kernel
def best_of_modes(
    cell: Record,
    actions: Actions,
    step: int,
    modes: tuple[int, int],
    socs: Floats,
    next_values_j: Floats,
    grid: Grid,
) -> tuple[Floats, Floats]:
    """At each of `socs`, the value of the best action in these modes, and the SoC after it."""
    values_j, next_socs = np.full(len(socs), np.inf), socs.copy()
    for mode in modes:
        count, guess = actions.counts[step, mode - 1], 0
        powers_w, costs_w = actions.terminal_w[step, mode - 1], actions.cost_w[step, mode - 1]
        for point in range(len(socs) if count > 0 else 0):
            soc = socs[point]
            least_w, most_w = power_to_w(cell, soc, grid.top), power_to_w(cell, soc, grid.edge)
            choice = best_action(
                cell, soc, least_w, most_w, powers_w, costs_w, count, next_values_j, grid, guess
            )
            guess = choice.action
            if choice.value_j < values_j[point]:
                values_j[point], next_socs[point] = choice.value_j, choice.next_soc
    return values_j, next_socs


@inlined_kernel
def power_to_w(cell: Record, soc: float, next_soc: float) -> float:
    """The terminal power that leads to `next_soc` in one step, within the current limits."""
    amps = (soc - next_soc) * cell.capacity_c / STEP_S
    amps = min(max(amps, -cell.max_charge_a), cell.max_discharge_a)
    return float(amps * (battery.open_circuit_v(cell, soc) - cell.resistance_ohm * amps))
