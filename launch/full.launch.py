"""The whole stack around the simulated car. It shuts down when the mission ends."""

import subprocess
import sys
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch.logging import get_logger
from launch_ros.actions import Node

from hev_ems.analysis.report.folder import write_setup
from hev_ems.nodes import stack
from hev_ems.nodes.parameters import option_declarations, run_options


def generate_launch_description() -> LaunchDescription:
    arguments = [
        *((each.name, str(each.default or ""), each.description) for each in option_declarations()),
        ("rate", "1", stack.RATE_HELP),
        ("record", "", stack.RECORD_HELP),
        ("out", "", "Write the summary, the trace and the report to this directory."),
        ("namespace", "", "Put every node and topic in this namespace."),
    ]
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in arguments
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_nodes)])


def _nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    out = Path(given["out"]) if given["out"] else None
    described = stack.describe_stack(
        run_options({each.name: given[each.name] for each in option_declarations()}),
        rate=given["rate"],
        record=Path(given["record"]) if given["record"] else None,
        out=out,
        namespace=given["namespace"],
    )
    stack.check_vacant(described.namespace)
    ending = _Ending(described, out)
    return [
        Node(
            package="hev_ems",
            executable=name,
            namespace=described.namespace,
            parameters=[parameters],
            remappings=stack.REMAPPINGS,
            additional_env=stack.node_environment(),
            output="screen",
            on_exit=ending.on_exit,
        )
        for name, parameters in described.parameters.items()
    ]


class _Ending:
    """The first node to exit stops the others. After the last, the report is made."""

    def __init__(self, described: stack.Stack, out: Path | None) -> None:
        self._scenario, self._out = described.scenario, out
        self._running = len(described.parameters)
        self._earlier_trace_ns = self._trace_ns()

    def on_exit(self, event: ProcessExited, context: LaunchContext) -> Any:
        self._running -= 1
        if self._out and self._running == 0 and self._trace_ns() != self._earlier_trace_ns:
            self._report(self._out)
        return None if context.is_shutdown else Shutdown(reason=f"{event.process_name} has exited")

    def _trace_ns(self) -> int | None:
        """Tells this run's trace from an earlier one: a plant that never drove writes none."""
        if self._out and (trace := self._out / "trace.csv").exists():
            return trace.stat().st_mtime_ns
        return None

    def _report(self, out: Path) -> None:
        write_setup(self._scenario, out)
        # Not an ExecuteProcess, which a launch that is shutting down would not start.
        command = [sys.executable, "-m", "hev_ems.cli.main", "report", str(out.resolve())]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            get_logger("report").error(f"no report was made: {done.stderr.strip()}")
        else:
            get_logger("report").info(f"wrote {done.stdout.strip()}")
