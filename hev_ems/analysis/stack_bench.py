"""The speed and the memory of the ROS nodes, watched from outside `hev-ems up`."""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import psutil

_SAMPLE_PERIOD_S = 0.5
_NODE_MODULE = re.compile(r"hev_ems\.nodes\.(\w+)")


def bench_stack(up_arguments: list[str]) -> dict[str, Any]:
    """Run `up` at its top rate. The speed includes starting and stopping the nodes."""
    samples_mb: dict[str, list[float]] = defaultdict(list)
    command = [sys.executable, "-m", "hev_ems.cli.main", "up", *up_arguments, "--json"]
    with tempfile.TemporaryDirectory() as folder, (Path(folder) / "summary").open("w+") as summary:
        start_s = time.perf_counter()
        with psutil.Popen(command, stdout=summary) as up:
            while up.poll() is None:
                for node, resident_mb in _resident_mb(up).items():
                    samples_mb[node].append(resident_mb)
                time.sleep(_SAMPLE_PERIOD_S)
        elapsed_s = time.perf_counter() - start_s
        if up.returncode:
            raise subprocess.CalledProcessError(up.returncode, "hev-ems up")
        summary.seek(0)
        duration_s = json.load(summary)["duration_s"]
    samples_mb.pop("probe", None)
    return {
        "up_duration_s": duration_s,
        "up_x_real_time": duration_s / elapsed_s,
        "node_memory_mb": {
            node: {"early": mb[len(mb) * 3 // 10], "late": mb[len(mb) * 9 // 10], "peak": max(mb)}
            for node, mb in sorted(samples_mb.items())
        },
    }


def _resident_mb(up: psutil.Process) -> dict[str, float]:
    resident_mb = {}
    try:
        for child in up.children(recursive=True):
            if node := _NODE_MODULE.search(" ".join(child.cmdline())):
                resident_mb[node[1]] = child.memory_info().rss / 1e6
    except psutil.NoSuchProcess:
        pass  # the stack is shutting down
    return resident_mb
