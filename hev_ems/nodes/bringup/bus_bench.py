"""The gateway's share of a core, and the time from state to command, on a full CAN bus."""

import os
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from hev_ems.nodes.bringup.busy_car import BITRATE
from hev_ems.nodes.bringup.latency_bench import busy_cores, summarise
from hev_ems.nodes.bringup.preflight import preflight
from hev_ems.nodes.bringup.runner import Runner
from hev_ems.nodes.bringup.stack import StackError, describe_vehicle
from hev_ems.nodes.runtime.parameters import GatewayParameters
from hev_ems.signals import Floats
from hev_ems.simulation.scenario import RunOptions
from hev_ems.topics import GATEWAY


def bench_bus(
    options: RunOptions,
    duration_s: float,
    on_progress: Callable[[float], None],
    on_message: Callable[[str], None],
) -> dict[str, Any]:
    used_s: list[tuple[float, float]] = []

    def sample(driven_s: float) -> None:
        with suppress(psutil.NoSuchProcess):
            used_s.append((time.monotonic(), sum(runner.process(GATEWAY).cpu_times()[:2])))
        on_progress(driven_s)

    def tell(message: str) -> None:
        if not path.exists():  # after that the car has gone, which the gateway rightly reports
            on_message(message)

    with tempfile.TemporaryDirectory() as folder:
        port, path = str(Path(folder, "port")), Path(folder, "times.npz")
        gateway = GatewayParameters(interface="slcan", channel=port, enabled=True)
        stack = describe_vehicle(options, with_mission=True, gateway=gateway, navigator=False)
        preflight(stack, on_message)
        stack.executables["plant"] = "bringup.busy_car"
        car = {"channel": port, "duration_s": float(duration_s), "times": str(path)}
        stack.parameters["plant"] = car
        with busy_cores() as cores, Runner(stack, sample, tell) as runner:
            if not runner.follow():
                raise StackError("stopped before the end of the benchmark")
            sample(duration_s)
        with np.load(path) as times:
            began_s, ended_s = times["window_s"]
            stamps_s, frames = times["stamps_s"], int(times["frames"])
            answered_s = first_answers_s(stamps_s, times["answers_s"])
    if len(used_s) < 2 or np.any(np.diff(used_s, axis=0) < 0):
        raise StackError("the gateway did not last through the benchmark")
    elapsed_s, cpu_s = np.subtract(used_s[-1], used_s[0])
    timed = (began_s <= stamps_s) & (stamps_s < ended_s)
    return {
        "duration_s": duration_s,
        "busy_processes": cores,
        "load_average": os.getloadavg()[0],
        "bitrate": BITRATE,
        "frames_per_s": float(frames / (ended_s - began_s)),
        "gateway_cpu_s": float(cpu_s),
        "gateway_core_share": float(cpu_s / elapsed_s),
        **summarise(stamps_s[timed], answered_s[timed]),
    }


def first_answers_s(stamps_s: Floats, answers_s: Floats) -> Floats:
    """When each state was first answered, from rows of the car's clock and a command's arrival.

    A command carries back the newest clock that the gateway had read, so it answers the first state
    that was stamped after that. A gateway that lags by a period thus shows as late or missed.
    """
    clock_s, came_s = answers_s.T
    answered_s = np.full(len(stamps_s) + 1, np.inf)
    np.minimum.at(answered_s, np.searchsorted(stamps_s, clock_s), came_s)
    return answered_s[:-1]
