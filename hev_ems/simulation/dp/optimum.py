"""The least fuel for a mission, given the whole drive in advance."""

from dataclasses import dataclass

import numpy as np

from hev_ems.simulation.dp import value
from hev_ems.simulation.dp.actions import UNMET_FUEL_FACTOR, tabulate
from hev_ems.simulation.dp.backward import Kept, Problem, backward, grid_at
from hev_ems.simulation.dp.bound import PRICES, dual_bound_j
from hev_ems.simulation.dp.policy import Policy
from hev_ems.simulation.driver import follow
from hev_ems.simulation.plant import Plant
from hev_ems.simulation.result import RunResult
from hev_ems.simulation.scenario import Scenario
from hev_ems.vehicle.starting import starting_of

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
        self._starting = starting_of(scenario.vehicle.parameters, scenario.settings.switching)
        each_side, crank_w = resolution.actions_each_side, self._starting.crank_w
        self._actions = tabulate(self._car, self._demands, self._soc_max, each_side, crank_w)
        self._values_j: dict[float, float] = {}

    def drive(self) -> RunResult:
        """DP's policy, driven through the plant."""
        scenario = self._scenario
        steps = len(self._demands.gear)
        kept = self._room(steps + 1)
        policy = Policy(self._car, self._demands, self._backward(self._target_soc, kept), kept)
        plant = Plant(scenario.vehicle, scenario.mission, scenario.settings)
        for step in range(steps):
            plant.step(policy.decide(plant.state(), step))
        result = plant.result()
        return RunResult(result.summary | {"controller": "dp"}, result.trace)

    def worth_g(self, end_soc: float) -> float:
        """How much more fuel DP needs to end at `end_soc` than at the target."""
        for soc in {end_soc, self._target_soc} - self._values_j.keys():
            self._backward(soc, self._room(0))
        more_j = self._values_j[end_soc] - self._values_j[self._target_soc]
        vehicle = self._scenario.vehicle
        # DP cannot end below the window, and what a run takes from there must not be free.
        below_j = max(vehicle.energy_j(self._soc_min) - vehicle.energy_j(end_soc), 0.0)
        return vehicle.fuel_g(more_j - UNMET_FUEL_FACTOR * below_j)

    def lower_bound_g(self, unmet_j: float = 0.0, soc_min: float = 1.0) -> float:
        """For any strategy that leaves no more than `unmet_j` of traction undelivered.

        A lower `soc_min` widens the window: from its edge, even cranking has to leave it.
        """
        socs = min(self._soc_min, soc_min), self._soc_max, self._start_soc, self._target_soc
        bound_j = dual_bound_j(self._cell, self._actions, self._starting, PRICES, *socs)
        return self._scenario.vehicle.fuel_g(bound_j - UNMET_FUEL_FACTOR * unmet_j)

    def _room(self, rows: int) -> Kept:
        layers = 4 if self._starting.crank_steps else 1
        return Kept(np.zeros(rows), np.zeros((rows, layers, self._cells + 1), np.float32))

    def _backward(self, end_soc: float, kept: Kept) -> Problem:
        cell, top = self._cell, self._soc_max
        edge = value.feasible_edge(
            cell, self._actions, self._soc_min + _TARGET_MARGIN, top, end_soc + _TARGET_MARGIN
        )
        problem = Problem(cell, self._actions, self._starting, edge, top, self._cells)
        first_j = backward(problem, kept)
        self._values_j[end_soc] = value.value_at(first_j, grid_at(problem, 0), self._start_soc)
        return problem
