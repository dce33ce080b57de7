"""The controllers and the plant in one process, without ROS."""

from collections.abc import Callable

from hev_ems.control.stack import ControllerStack
from hev_ems.simulation.plant import Plant
from hev_ems.simulation.result import RunResult
from hev_ems.simulation.scenario import Scenario


def simulate(scenario: Scenario, progress: Callable[[float], None] | None = None) -> RunResult:
    """Drive the mission. `progress` is told the time once in each simulated second."""
    mission = scenario.mission
    plant = Plant(scenario.vehicle, mission, scenario.settings, scenario.signals)
    stack = ControllerStack(scenario.believed or scenario.vehicle, scenario.settings)
    stack.set_route(mission.route)
    stack.set_prediction(mission.prediction)
    while not plant.finished:
        plant.step(stack.step(plant.state()))
        if progress is not None and plant.time_s.is_integer():
            progress(plant.time_s)
    return plant.result()
