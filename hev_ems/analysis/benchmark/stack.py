"""The speed and the memory of the ROS nodes, watched from outside `hev-ems up`."""

import json
import re
import resource
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

_SAMPLE_PERIOD_S = 0.1
_NODE_MODULE = re.compile(r"hev_ems\.nodes\.(\w+)")
_MEMORY = re.compile(r"VmHWM:\s*(\d+) kB\nVmRSS:\s*(\d+) kB")


def bench_stack(up_arguments: list[str]) -> dict[str, Any]:
    """Run `up` at its top rate. The speed and the CPU time include starting and stopping."""
    command = [sys.executable, "-m", "hev_ems.cli.main", "up", *up_arguments, "--json"]
    driving = threading.Event()
    with tempfile.TemporaryFile("w+") as summary:
        start_s, start_cpu_s = time.perf_counter(), _children_cpu_s()
        with psutil.Popen(command, stdout=summary, stderr=subprocess.PIPE, text=True) as up:
            relay = threading.Thread(target=_relay, args=(up.stderr, driving))
            relay.start()
            # Memory rises while the nodes warm up, which says nothing about a leak.
            driving.wait()
            start_up_s = time.perf_counter() - start_s
            memory_mb = _watch_memory(up)
            relay.join()
        elapsed_s = time.perf_counter() - start_s
        if up.returncode:
            raise subprocess.CalledProcessError(up.returncode, "hev-ems up")
        summary.seek(0)
        duration_s = json.load(summary)["duration_s"]
    return {
        "up_duration_s": duration_s,
        "up_x_real_time": duration_s / elapsed_s,
        "up_start_up_s": start_up_s,
        "up_cpu_s": _children_cpu_s() - start_cpu_s,
        "node_memory_mb": memory_mb,
    }


def _relay(lines: Iterable[str], driving: threading.Event) -> None:
    try:
        for line in lines:
            if line.startswith("driven "):
                driving.set()
            print(line, end="", file=sys.stderr)
    finally:
        driving.set()  # an `up` that fails never drives


def _watch_memory(up: psutil.Popen) -> dict[str, dict[str, float]]:
    """Each node's resident memory at 10 and 90 % of the way, and the kernel's high-water mark."""
    pids = {}
    with suppress(psutil.NoSuchProcess):
        for child in up.children():
            if node := _NODE_MODULE.search(" ".join(child.cmdline())):
                pids[node[1]] = child.pid
    resident_mb: dict[str, list[float]] = defaultdict(list)
    peak_mb: dict[str, float] = defaultdict(float)
    while up.poll() is None:
        for name, pid in pids.items():
            with suppress(OSError):  # the node has ended
                if found := _MEMORY.search(Path(f"/proc/{pid}/status").read_text()):
                    mark_mb, now_mb = (int(kib) * 1024 / 1e6 for kib in found.groups())
                    peak_mb[name] = max(peak_mb[name], mark_mb)  # the kernel's mark can slip back
                    resident_mb[name].append(now_mb)
        time.sleep(_SAMPLE_PERIOD_S)
    return {
        name: {"early": mb[len(mb) // 10], "late": mb[len(mb) * 9 // 10], "peak": peak_mb[name]}
        for name, mb in sorted(resident_mb.items())
    }


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
