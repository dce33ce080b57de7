"""The least fuel for a mission, given the whole drive in advance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hev_ems.control.ham import command_for
from hev_ems.signals import Floats, Mode, ModeCommand, Strategy, VehicleState
from hev_ems.simulation.dp import value
from hev_ems.simulation.dp.actions import UNMET_FUEL_FACTOR, demand_at, tabulate
from hev_ems.simulation.dp.bound import PRICES, dual_bound_j
from hev_ems.simulation.dp.policy import best_in_mode, local_factor
from hev_ems.simulation.driver import follow
from hev_ems.simulation.plant import Plant
from hev_ems.simulation.result import RunResult
from hev_ems.simulation.scenario import Scenario

_TARGET_MARGIN = 1e-9  # of SoC, so that rounding cannot end below the target


@dataclass(frozen=True)
class Resolution:
    soc_cells: int
    actions_each_side: int

    @classmethod
    def for_duration(cls, duration_s: float) -> "Resolution":
        """A grid's error is a fixed amount of fuel, so a short drive needs finer ones."""
        finer = max(300 / duration_s, 1.0)
        return cls(round(500 * min(finer, 16)), round(12 * min(finer**0.5, 16)))

    def halved(self) -> "Resolution":
        """Both grids with half the spacing."""
        return Resolution(2 * self.soc_cells, 2 * self.actions_each_side)


class Optimum:
    """DP within the controllers' SoC window, ending at no less than the route's target."""

    def __init__(self, scenario: Scenario, resolution: Resolution | None = None) -> None:
        resolution = resolution or Resolution.for_duration(scenario.mission.duration_s)
        self._scenario, self._cells = scenario, resolution.soc_cells
        self._car, self._cell = scenario.vehicle.car, scenario.vehicle.battery
        self._start_soc = float(scenario.mission.initial_soc)
        self._soc_min = min(scenario.settings.soc_min, self._start_soc)
        self._soc_max = max(scenario.settings.soc_max, self._start_soc)
        self._target_soc = float(scenario.mission.route.target_soc)
        self._demands = follow(self._car, scenario.mission)
        self._actions = tabulate(
            self._car, self._demands, self._soc_max, resolution.actions_each_side
        )
        self._values_j: dict[float, float] = {}

    def drive(self) -> RunResult:
        """DP's policy, driven through the plant."""
        scenario = self._scenario
        kept = np.empty((len(self._demands.gear), self._cells + 1), np.float32)
        edge = self._backward(self._target_soc, kept)
        plant = Plant(scenario.vehicle, scenario.mission, scenario.settings)
        for step, next_values_j in enumerate(kept):
            plant.step(
                self._decide(plant.state(), step, next_values_j.astype(float), edge[step + 1])
            )
        result = plant.result()
        return RunResult(result.summary | {"controller": "dp"}, result.trace)

    def worth_g(self, end_soc: float) -> float:
        """How much more fuel DP needs to end at `end_soc` than at the target."""
        for soc in {end_soc, self._target_soc} - self._values_j.keys():
            self._backward(soc, np.empty((0, 0), np.float32))
        more_j = self._values_j[end_soc] - self._values_j[self._target_soc]
        vehicle = self._scenario.vehicle
        # DP cannot end below the window, and what a run takes from there must not be free.
        below_j = max(vehicle.energy_j(self._soc_min) - vehicle.energy_j(end_soc), 0.0)
        return vehicle.fuel_g(more_j - UNMET_FUEL_FACTOR * below_j)

    def lower_bound_g(self, unmet_j: float = 0.0) -> float:
        """For any strategy that leaves no more than `unmet_j` of traction undelivered."""
        window = self._soc_min, self._soc_max
        bound_j = dual_bound_j(
            self._cell, self._actions, PRICES, *window, self._start_soc, self._target_soc
        )
        return self._scenario.vehicle.fuel_g(bound_j - UNMET_FUEL_FACTOR * unmet_j)

    def _backward(self, end_soc: float, kept: NDArray[np.float32]) -> Floats:
        cell, top = self._cell, self._soc_max
        edge = value.feasible_edge(
            cell, self._actions, self._soc_min + _TARGET_MARGIN, top, end_soc + _TARGET_MARGIN
        )
        first_j = value.backward(cell, self._actions, edge, top, self._cells, kept)
        grid = value.grid_of(cell, edge[0], top, self._cells)
        self._values_j[end_soc] = value.value_at(first_j, grid, self._start_soc)
        return edge

    def _decide(
        self, state: VehicleState, step: int, next_values_j: Floats, edge: float
    ) -> ModeCommand:
        car, actions, demand = self._car, self._actions, demand_at(self._demands, step)
        grid = value.grid_of(self._cell, edge, self._soc_max, self._cells)
        options = {
            mode: best_in_mode(
                car, demand, actions, step, int(mode), state.soc, next_values_j, grid
            )
            for mode in (Mode.EV, Mode.RECUPERATION, Mode.CHARGING, Mode.HEV)
            if actions.counts[step, mode - 1]
        }
        mode = min(options, key=lambda mode: round(options[mode][0], 3))
        split = options[mode][1]
        return command_for(
            state.time_s,
            Strategy.PLAN,
            mode,
            split,
            preferred_mode=mode,
            speed_mps=state.speed_mps,
            request_w=split.point.request_nm * split.point.wheel_speed,
            equivalence_factor=local_factor(car, next_values_j, grid, state.soc),
            critical_power_w=0.0,
        )
