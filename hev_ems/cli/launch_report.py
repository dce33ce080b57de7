"""The report that `full.launch.py out:=DIR` makes once its nodes have exited."""

import subprocess
import sys
from collections.abc import Callable
from logging import Logger
from pathlib import Path

from hev_ems.nodes.bringup.stack import Stack


def report_afterwards(stack: Stack, logger: Logger) -> Callable[[], None]:
    """Call this before the drive, and its result after it."""
    if not stack.parameters["plant"]["out"]:
        return lambda: None
    out = Path(stack.parameters["plant"]["out"])
    earlier_trace_ns = _trace_ns(out)

    def report() -> None:
        if _trace_ns(out) == earlier_trace_ns:
            return
        from hev_ems.analysis.report.folder import write_setup  # the nodes need not wait for it

        write_setup(stack.scenario, out)
        # Not an ExecuteProcess, which a launch that is shutting down would not start.
        command = [sys.executable, "-m", "hev_ems.cli.main", "report", str(out.resolve())]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            logger.error(f"no report was made: {done.stderr.strip()}")
        else:
            logger.info(f"wrote {done.stdout.strip()}")

    return report


def _trace_ns(out: Path) -> int | None:
    """Tells this run's trace from an earlier one: a plant that never drove writes none."""
    trace = out / "trace.csv"
    return trace.stat().st_mtime_ns if trace.exists() else None
