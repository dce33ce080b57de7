"""A stack as actions for `ros2 launch`. Only the launch files import this."""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessStart
from launch.logging import get_logger
from launch_ros.actions import Node

from hev_ems.errors import BAD_INPUT_STATUS
from hev_ems.nodes.bringup.runner import MOST_RESTARTS, STABLE_S
from hev_ems.nodes.bringup.stack import REMAPPINGS, Stack, node_environment
from hev_ems.nodes.runtime.parameters import parse_flag

RESPAWN_DELAY_S = 0.5
"""Also the time that a shutdown has to call a restart off."""

_RECORDER_DELAY_S = 5.0  # one that keeps failing must not take a core from the controllers


def description(
    arguments: Iterable[tuple[str, str, str]], actions: Callable[[LaunchContext], list[Any]]
) -> LaunchDescription:
    """`arguments` are names, defaults and meanings."""
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, default, meaning in arguments
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=actions)])


def flag(context: LaunchContext, name: str) -> bool:
    return parse_flag(name, context.launch_configurations[name])


class Launched:
    """Restarts the nodes that die, until the plant exits or a node refuses its input.

    A simulation also ends on a node that keeps dying. A car's stack never stops trying.
    """

    def __init__(self, stack: Stack, after_last: Callable[[], None]) -> None:
        self._stack, self._after_last = stack, after_last
        self._simulation = "plant" in stack.parameters
        self._started_s: dict[str, float] = {}
        self._deaths: Counter[str] = Counter()
        self._restarted: set[str] = set()

    def actions(self) -> list[Any]:
        actions = []
        for name, parameters in self._stack.parameters.items():
            node = Node(
                package="hev_ems",
                executable=self._stack.executable(name),
                namespace=self._stack.namespace,
                # An empty text is the default anyway, and would reach the node without a type.
                parameters=[{key: value for key, value in parameters.items() if value != ""}],
                remappings=REMAPPINGS,
                additional_env=node_environment(loopback=self._simulation),
                output="screen",
                respawn=name != "plant",
                respawn_delay=_RECORDER_DELAY_S if name == "recorder" else RESPAWN_DELAY_S,
                on_exit=partial(self._on_exit, name),
            )
            started = OnProcessStart(target_action=node, on_start=partial(self._on_start, name))
            actions += [RegisterEventHandler(started), node]
        return actions

    def _on_start(self, name: str, *_: Any) -> None:
        self._started_s[name] = time.monotonic()

    def _on_exit(self, name: str, event: Any, context: LaunchContext) -> Any:
        if time.monotonic() - self._started_s.pop(name) >= STABLE_S:
            self._deaths[name] = 0
        self._deaths[name] += 1
        reason = "" if context.is_shutdown else self._reason_to_stop(name, event.returncode)
        self._restarted.add(name)
        if not self._started_s and (reason or context.is_shutdown):
            self._after_last()
        if reason:
            get_logger("hev_ems").info(f"stopping: {reason}")
            return Shutdown(reason=reason)
        return None

    def _reason_to_stop(self, name: str, status: int) -> str:
        if name == "plant":
            return "the plant has exited"
        # Mid-drive, a car's controllers must outlive a recorder whose disk is full.
        if status == BAD_INPUT_STATUS and (self._simulation or name not in self._restarted):
            return f"{name} refused its input"
        if self._simulation and self._deaths[name] > MOST_RESTARTS:
            return f"{MOST_RESTARTS} restarts of {name} have not helped"
        return ""
