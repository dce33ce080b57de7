"""The least fuel to go over the state of charge, and the best action against it.

Each step's grid starts exactly on the edge of the feasible region, the least SoC from which the
target can still be reached, so that no interpolation mixes feasible and infeasible states.

A step moves the SoC by about one cell. Linear interpolation would then blur the value function as
if the battery leaked at random, so it is second order, limited at corners.
"""

import math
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
    position = (min(soc, grid.top) - grid.edge) * (grid.cells / (grid.top - grid.edge))
    if position < 0:
        return 0, 0.0, (grid.edge - soc) * grid.beyond_edge_j
    cell = min(int(position), grid.cells - 1)
    return cell, position - cell, 0.0


@inlined_kernel
def between(before: float, left: float, right: float, after: float, within: float) -> float:
    """Between `left` and `right`, bent by the harmonic mean of the curvatures at the two."""
    bend = _bend(before, left, right, after)
    return left + within * (right - left) + within * (within - 1) / 2 * bend


@inlined_kernel
def _bend(before: float, left: float, right: float, after: float) -> float:
    first, second = before - 2 * left + right, left - 2 * right + after
    return (first * abs(second) + abs(first) * second) / (abs(first) + abs(second) + 1e-30)


@inlined_kernel
def value_at(values_j: Floats, grid: Grid, soc: float) -> float:
    cell, within, penalty_j = place(grid, soc)
    left, right = values_j[cell], values_j[cell + 1]
    before = values_j[cell - 1] if cell > 0 else 2 * left - right
    after = values_j[cell + 2] if cell + 2 <= grid.cells else 2 * right - left
    return penalty_j + between(before, left, right, after, within)


@kernel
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
    """The best of one mode's actions, walking downhill from `guess`."""
    batteries, best = np.empty((3, 1)), np.full((4, 1), np.inf)
    batteries[:, 0] = battery.open_circuit_v(cell, soc), least_w, most_w
    parabolas_j = _parabolas_j(next_values_j, grid)
    action = _improve(
        cell, np.full(1, soc), batteries, powers_w, costs_w, count, parabolas_j, grid, guess, best
    )
    return Choice(best[0, 0], best[2, 0], best[3, 0], best[1, 0], action)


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
    batteries, best = np.empty((3, len(socs))), np.empty((4, len(socs)))
    volts, least_w, most_w = batteries[0], batteries[1], batteries[2]
    for point in range(len(socs)):
        soc = socs[point]
        volts[point] = battery.open_circuit_v(cell, soc)
        least_w[point] = power_to_w(cell, soc, grid.top)
        most_w[point] = power_to_w(cell, soc, grid.edge)
    for point in range(len(socs)):
        best[0, point], best[1, point] = np.inf, socs[point]
    parabolas_j = _parabolas_j(next_values_j, grid)
    for mode in modes:
        count = actions.counts[step, mode - 1]
        powers_w, costs_w = actions.terminal_w[step, mode - 1], actions.cost_w[step, mode - 1]
        if count > 0:
            _improve(cell, socs, batteries, powers_w, costs_w, count, parabolas_j, grid, 0, best)
    return best[0], best[1]


@kernel
def _parabolas_j(values_j: Floats, grid: Grid) -> Floats:
    """`value_at` in each cell, as the three coefficients of a polynomial in the place within it."""
    cells = grid.cells
    padded_j, parabolas_j = np.empty(cells + 3), np.empty((3, cells))
    for point in range(cells + 1):
        padded_j[point + 1] = values_j[point]
    padded_j[0] = 2 * padded_j[1] - padded_j[2]
    padded_j[-1] = 2 * padded_j[-2] - padded_j[-3]
    for cell in range(cells):
        left_j, right_j = padded_j[cell + 1], padded_j[cell + 2]
        half_j = _bend(padded_j[cell], left_j, right_j, padded_j[cell + 3]) / 2
        parabolas_j[0, cell], parabolas_j[2, cell] = left_j, half_j
        parabolas_j[1, cell] = right_j - left_j - half_j
    return parabolas_j


@kernel
def _improve(
    cell: Record,
    socs: Floats,
    batteries: Floats,
    powers_w: Floats,
    costs_w: Floats,
    count: int,
    parabolas_j: Floats,
    grid: Grid,
    guess: int,
    best: Floats,
) -> int:
    """At each SoC, walk downhill over one mode's actions from the best at the SoC before it.

    The rows of `batteries` are the voltage, and the least and the most power. Those of `best` are
    the value, the next SoC, the power and the cost, which change where this mode does better.
    An action past a battery limit is moved onto it, so the limits themselves are actions too.
    Returns the best action at the last SoC.

    DP spends its time here. So nothing is divided, and indices are unsigned, which spares Numba
    its test for negative ones.
    """
    four_ohm = 4 * cell.resistance_ohm
    soc_per_volt = STEP_S / (2 * cell.resistance_ohm * cell.capacity_c)
    cells_per_soc = grid.cells / (grid.top - grid.edge)
    for point in range(len(socs)):
        soc, volts = socs[point], batteries[0, point]
        least_w, most_w = batteries[1, point], batteries[2, point]
        first, last = 0, count - 1
        while first < last and powers_w[np.uintp(first + 1)] <= least_w:
            first += 1
        while last > first and powers_w[np.uintp(last - 1)] >= most_w:
            last -= 1
        most_w, lowest_j = max(most_w, powers_w[0]), np.inf
        guess = start = action = min(max(guess, first), last)
        chosen, direction = (soc, 0.0, 0.0), 1
        while True:
            power_w, cost_w = powers_w[np.uintp(action)], costs_w[np.uintp(action)]
            if not least_w <= power_w <= most_w:
                limited_w = max(min(power_w, most_w), least_w)
                inner = action + 1 if limited_w > power_w else action - 1
                if limited_w != power_w and 0 <= inner < count:
                    share = (limited_w - power_w) / (powers_w[inner] - power_w)
                    cost_w += share * (costs_w[inner] - cost_w)
                power_w = limited_w
            root = math.sqrt(max(volts * volts - four_ohm * power_w, 0.0))
            next_soc = soc - (volts - root) * soc_per_volt
            position = (min(next_soc, grid.top) - grid.edge) * cells_per_soc
            if position >= 0:
                left = min(int(position), grid.cells - 1)
                within, at = position - left, np.uintp(left)
                rise_j = within * (parabolas_j[1, at] + within * parabolas_j[2, at])
                value_j = cost_w * STEP_S + parabolas_j[0, at] + rise_j
            else:
                penalty_j = (grid.edge - next_soc) * grid.beyond_edge_j
                value_j = cost_w * STEP_S + parabolas_j[0, 0] + penalty_j
            if value_j < lowest_j:
                lowest_j, guess, chosen = value_j, action, (next_soc, power_w, cost_w)
                action += direction
                if first <= action <= last:
                    continue
            if direction == -1 or guess != start or start == first:
                break
            action, direction = start - 1, -1
        if lowest_j < best[0, point]:
            best[0, point] = lowest_j
            best[1, point], best[2, point], best[3, point] = chosen
    return guess


@inlined_kernel
def power_to_w(cell: Record, soc: float, next_soc: float) -> float:
    """The terminal power that leads to `next_soc` in one step, within the current limits."""
    amps = (soc - next_soc) * (cell.capacity_c / STEP_S)
    amps = min(max(amps, -cell.max_charge_a), cell.max_discharge_a)
    return float(amps * (battery.open_circuit_v(cell, soc) - cell.resistance_ohm * amps))
