"""HAM beside a real starter, whose state comes back late. Everything else is scripted."""

from collections import deque
from dataclasses import replace

from hev_ems.control.ham import Ham
from hev_ems.control.settings import load_settings
from hev_ems.signals import EngineState, VehicleState
from hev_ems.simulation.starter import Starter
from hev_ems.vehicle.starting import starting_of
from support.cases import sedan

CRUISE = VehicleState(0.0, True, 8.0, 0.0, 0.0, 60.0, 2, 0.55, 2e4, 2e4, EngineState.OFF, False)


def real_ham(**settings):
    return Ham(sedan(), load_settings(**settings))


def answers(ham, changes, plan=None):
    """The commands for CRUISE with each of these changes in turn."""
    return [
        ham.step(replace(CRUISE, time_s=step / 10, **changed), plan and plan(step / 10))
        for step, changed in enumerate(changes)
    ]


def with_starter(ham, changes, late_steps=0, plan=None):
    """The commands, and the engine's true states."""
    starter = Starter(starting_of(sedan().parameters, "real"))
    reports, commands, states = deque([EngineState.OFF] * late_steps), [], []
    for step, changed in enumerate(changes):
        reports.append(starter.state)
        states.append(starter.state)
        now = replace(CRUISE, time_s=step / 10, engine_state=reports.popleft(), **changed)
        commands.append(ham.step(now, plan and plan(step / 10)))
        starter.step(commands[-1].mode.engine_on)
    return commands, states
