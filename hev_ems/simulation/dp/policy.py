"""DP's policy: the command for each state of the plant."""

import numpy as np

from hev_ems.control.ham import command_for
from hev_ems.control.hamiltonian import ROUNDING_W, Split, Terms, beside_cranking, best_split
from hev_ems.signals import EngineState, Floats, Mode, ModeCommand, Strategy, VehicleState
from hev_ems.simulation.dp import backward
from hev_ems.simulation.dp.actions import OFF_MODES, ON_MODES, demand_at
from hev_ems.simulation.dp.backward import FIRED, OFF, ON, STOPPED, Kept, Problem
from hev_ems.simulation.dp.polish import best_in_mode, local_factor
from hev_ems.simulation.dp.value import power_to_w
from hev_ems.simulation.driver import Demands
from hev_ems.vehicle import battery
from hev_ems.vehicle.record import Car

Option = tuple[float, Mode, Split]


class Policy:
    def __init__(self, car: Car, demands: Demands, problem: Problem, kept: Kept) -> None:
        self._car, self._demands, self._problem, self._kept = car, demands, problem, kept
        self._engine_state = EngineState.OFF
        self._free_from = 0

    def decide(self, state: VehicleState, step: int) -> ModeCommand:
        running = state.engine_state == EngineState.RUNNING
        _, mode, split = min(self._options(state, step), key=lambda option: round(option[0], 3))
        return command_for(
            state.time_s,
            Strategy.PLAN,
            mode,
            split,
            preferred_mode=mode,
            speed_mps=state.speed_mps,
            request_w=split.point.request_nm * split.point.wheel_speed,
            equivalence_factor=local_factor(
                self._car,
                self._values_j(step + 1, ON if running else OFF),
                backward.grid_at(self._problem, step + 1),
                state.soc,
            ),
            critical_power_w=0.0,
        )

    def _options(self, state: VehicleState, step: int) -> list[Option]:
        starting, soc = self._problem.starting, state.soc
        running = state.engine_state == EngineState.RUNNING
        if state.engine_state != self._engine_state:
            self._engine_state = state.engine_state
            self._free_from = step + starting.held_steps(running)
        if starting.crank_steps == 0:
            return self._in_modes(OFF_MODES + ON_MODES, step, soc, ON)
        if state.engine_state == EngineState.CRANKING:
            return [self._crank(step, soc)]
        free = step >= self._free_from
        if running:
            stop = self._in_modes(OFF_MODES, step, soc, STOPPED) if free else []
            return self._in_modes(ON_MODES, step, soc, ON) + stop
        stay = self._in_modes(OFF_MODES, step, soc, OFF)
        drained = all(split.fault_w > ROUNDING_W for _, _, split in stay)
        needed = drained or backward.engine_needed(self._problem, step)
        return [*stay, self._crank(step, soc)] if free or needed else stay

    def _in_modes(self, modes: tuple[int, ...], step: int, soc: float, layer: int) -> list[Option]:
        actions, demand = self._problem.actions, demand_at(self._demands, step)
        later = self._values_j(step + 1, layer), backward.grid_at(self._problem, step + 1)
        options = []
        for mode in modes:
            if actions.counts[step, mode - 1]:
                value_j, split = best_in_mode(self._car, demand, actions, step, mode, soc, *later)
                options.append((value_j, Mode(mode), split))
        return options

    def _crank(self, step: int, soc: float) -> Option:
        problem, cell = self._problem, self._problem.cell
        fires = min(step + problem.starting.crank_steps, len(self._demands.gear))
        fired_j = self._values_j(fires, FIRED)
        value_j = backward.start_values_j(problem, step, np.array([soc]), fired_j)[0]
        limits_w = power_to_w(cell, soc, problem.top), power_to_w(cell, soc, cell.soc_min)
        terms = Terms(1.0, battery.open_circuit_v(cell, soc), *limits_w)
        terms = beside_cranking(terms, problem.starting.crank_w)
        split = best_split(self._car, demand_at(self._demands, step), Mode.EV.value, terms)
        return value_j, Mode.HEV, split

    def _values_j(self, step: int, layer: int) -> Floats:
        layers = self._kept.rest_j[step]
        return np.asarray(layers[layer % len(layers)].astype(float) + self._kept.offset_j[step])
