"""The whole stack around the simulated car. It shuts down when the mission ends."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.logging import get_logger

from hev_ems.analysis.report.folder import write_setup
from hev_ems.nodes.bringup import launching, stack
from hev_ems.nodes.runtime.parameters import option_declarations, run_options
from hev_ems.simulation.scenario import Scenario


def generate_launch_description() -> LaunchDescription:
    arguments = [
        *((each.name, str(each.default or ""), each.description) for each in option_declarations()),
        ("rate", "1", stack.RATE_HELP),
        ("can", "false", stack.CAN_HELP),
        ("record", "", stack.RECORD_HELP),
        ("out", "", "Write the summary, the trace and the report to this directory."),
        ("namespace", "", "Put every node and topic in this namespace."),
    ]
    return launching.description(arguments, _nodes)


def _nodes(context: LaunchContext) -> list[Any]:
    given = context.launch_configurations
    out = Path(given["out"]) if given["out"] else None
    scratch = tempfile.TemporaryDirectory(prefix="hev-ems-")
    described = stack.describe_stack(
        run_options({each.name: given[each.name] for each in option_declarations()}),
        rate=given["rate"],
        record=Path(given["record"]) if given["record"] else None,
        out=out,
        namespace=given["namespace"],
        can=Path(scratch.name) if launching.flag(context, "can") else None,
    )
    stack.check_vacant(described.namespace)
    earlier_trace_ns = _trace_ns(out)

    def finish() -> None:
        scratch.cleanup()
        if out and _trace_ns(out) != earlier_trace_ns:
            _report(described.scenario, out)

    return launching.Launched(described, finish).actions()


def _trace_ns(out: Path | None) -> int | None:
    """Tells this run's trace from an earlier one: a plant that never drove writes none."""
    if out and (trace := out / "trace.csv").exists():
        return trace.stat().st_mtime_ns
    return None


def _report(scenario: Scenario, out: Path) -> None:
    write_setup(scenario, out)
    # Not an ExecuteProcess, which a launch that is shutting down would not start.
    command = [sys.executable, "-m", "hev_ems.cli.main", "report", str(out.resolve())]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        get_logger("report").error(f"no report was made: {done.stderr.strip()}")
    else:
        get_logger("report").info(f"wrote {done.stdout.strip()}")
