"""The whole stack around the simulated car. It shuts down when the mission ends."""

from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch_ros.actions import Node

from hev_ems.nodes import stack
from hev_ems.nodes.parameters import option_declarations, run_options


def generate_launch_description() -> LaunchDescription:
    arguments = [
        *((each.name, str(each.default or ""), each.description) for each in option_declarations()),
        ("rate", "1", stack.RATE_HELP),
        ("record", "", stack.RECORD_HELP),
        ("out", "", "Write the summary and the trace to this directory."),
        ("namespace", "", "Put every node and topic in this namespace."),
    ]
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in arguments
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_nodes)])


def _nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    described = stack.describe_stack(
        run_options({each.name: given[each.name] for each in option_declarations()}),
        rate=given["rate"],
        record=Path(given["record"]) if given["record"] else None,
        out=Path(given["out"]) if given["out"] else None,
        namespace=given["namespace"],
    )
    stack.check_vacant(described.namespace)
    return [
        Node(
            package="hev_ems",
            executable=name,
            namespace=described.namespace,
            parameters=[parameters],
            remappings=stack.REMAPPINGS,
            additional_env=stack.node_environment(),
            output="screen",
            on_exit=_shut_down,
        )
        for name, parameters in described.parameters.items()
    ]


def _shut_down(event: ProcessExited, context: LaunchContext) -> Any:
    return None if context.is_shutdown else Shutdown(reason=f"{event.process_name} has exited")
