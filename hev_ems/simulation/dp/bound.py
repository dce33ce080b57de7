"""A lower bound on fuel, from duality. It shares no SoC grid and no interpolation with DP.

Let W_k(s) be the least of (fuel to go + s E) over all stored energies E. A step adds its least
Hamiltonian to W. The SoC window adds that W(s) >= W(t) + (s - t) E for any other price t, with E
the window's edge that makes this true. The bound is the largest W_0(s) - s E_0.

The battery is given the voltage of the window's top throughout, at which it loses least. A start
has its cost and its delay, but the least on and off times are left out.
"""

import numpy as np

from hev_ems.jit import kernel
from hev_ems.signals import STEP_S, Floats
from hev_ems.simulation.dp.actions import CRANK, MODES, ON_MODES, Actions
from hev_ems.vehicle import battery
from hev_ems.vehicle.record import Record
from hev_ems.vehicle.starting import Starting

PRICES = np.concatenate(
    [np.arange(0, 1.8, 0.05), np.arange(1.8, 3.6, 0.01), np.geomspace(3.6, 50, 30)]
)


@kernel
def dual_bound_j(
    cell: Record,
    actions: Actions,
    starting: Starting,
    prices: Floats,
    soc_min: float,
    soc_max: float,
    start_soc: float,
    target_soc: float,
) -> float:
    min_j, max_j = battery.energy_j(cell, soc_min), battery.energy_j(cell, soc_max)
    # One W for each number of steps that the engine has been cranked: 0 is off, the last is on.
    least_j = np.empty((starting.crank_steps + 1, len(prices)))
    least_j[:] = prices * battery.energy_j(cell, max(target_soc, soc_min))
    for step in range(len(actions.counts) - 1, -1, -1):
        on_w, off_w, crank_w = np.full((3, len(prices)), np.inf)
        for mode in range(1, MODES + 1):
            least_w = crank_w if mode == CRANK else on_w if mode in ON_MODES else off_w
            _lower_to_mode(cell, actions, step, mode - 1, soc_max, prices, least_w)
        on_j, off_j = least_j[-1] + on_w * STEP_S, least_j[0] + off_w * STEP_S
        least_j[-1] += starting.fuel_j
        for cranked in range(starting.crank_steps):
            least_j[cranked] = least_j[cranked + 1] + crank_w * STEP_S
        least_j[-1] = np.minimum(on_j, off_j)
        least_j[0] = np.minimum(least_j[0], off_j)
        for layer_j in least_j:
            _impose_window(layer_j, prices, min_j, max_j)
    return float((least_j[0] - prices * battery.energy_j(cell, start_soc)).max())


@kernel
def _lower_to_mode(
    cell: Record,
    actions: Actions,
    step: int,
    mode: int,
    soc: float,
    prices: Floats,
    least_w: Floats,
) -> None:
    volts = battery.open_circuit_v(cell, soc)
    for action in range(actions.counts[step, mode]):
        amps = battery.current_a(cell, volts, actions.terminal_w[step, mode, action])
        next_soc = soc - amps * STEP_S / cell.capacity_c
        source_w = (battery.energy_j(cell, soc) - battery.energy_j(cell, next_soc)) / STEP_S
        cost_w = actions.cost_w[step, mode, action]
        for index in range(len(prices)):
            least_w[index] = min(least_w[index], cost_w + prices[index] * source_w)


@kernel
def _impose_window(least_j: Floats, prices: Floats, min_j: float, max_j: float) -> None:
    for index in range(1, len(prices)):
        rise = prices[index] - prices[index - 1]
        least_j[index] = max(least_j[index], least_j[index - 1] + rise * min_j)
    for index in range(len(prices) - 2, -1, -1):
        rise = prices[index + 1] - prices[index]
        least_j[index] = max(least_j[index], least_j[index + 1] - rise * max_j)
