"""A cruising car on a full CAN bus, which times the commands. It stands in for the plant."""

import gc
import itertools
import math
import os
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import can
import numpy as np
import rclpy
from pydantic import Field
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from hev_ems import msg, topics
from hev_ems.files.yaml_file import Checked
from hev_ems.gateway.car import CarEnd
from hev_ems.gateway.mapping import load_mapping
from hev_ems.gateway.terminal import TerminalBus, as_line
from hev_ems.nodes.bringup.stack import PROGRESS, loopback_environment
from hev_ems.nodes.runtime.conversion import from_stamp
from hev_ems.nodes.runtime.declare import declare_model
from hev_ems.nodes.runtime.priority import hurry
from hev_ems.signals import STEP_S, EngineState, VehicleState

BITRATE = 500_000
FRAMES_PER_S = BITRATE / 111
"""Eight bytes with an 11-bit identifier take 111 bits, the gap included, if none is stuffed."""
STATE_PERIOD_S = 0.01

_USB_PERIOD_S = 0.001
_FOREIGN_IDS = range(0x200, 0x2C8)
_CRUISING = VehicleState(
    0.0, True, 14.0, 0.0, 0.0, 120.0, 4, 0.55, 2e4, 2e4, EngineState.OFF, False
)
_PATIENCE_S = 300.0
_LAST_ANSWER_S = 0.5


class BusyCarParameters(Checked):
    channel: str = Field(default="port", description="A path for the adapter's port.")
    duration_s: float = Field(default=1.0, gt=0, description="From the first valid command.")
    times: str = Field(default="times.npz", description="The file to write the times to.")


class BusyCar:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._own = declare_model(node, BusyCarParameters())
        self._bus, self._end = TerminalBus(Path(self._own.channel)), CarEnd(load_mapping())
        self._foreign: Iterator[bytes] = itertools.cycle(
            as_line(can.Message(arbitration_id=each, is_extended_id=False, data=bytes(range(8))))
            for each in _FOREIGN_IDS
        )
        self._zero_s = time.time()
        self._engine = EngineState.OFF
        self._state_due_s = self._filled_s = 0.0
        self._frames = 0
        self._stamps_s: list[float] = []
        self._answers_s: list[tuple[float, float]] = []
        """For each valid command: the car's clock that it carries back, and when it came."""
        profile = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
        name = topics.VEHICLE_STATE.name
        self._states = node.create_subscription(msg.VehicleState, name, lambda _: None, profile)

    def drive(self) -> None:
        self._node.get_logger().info("filling the bus")  # a first line is slow, so not while timing
        while not self._answers_s:
            if self._now_s > _PATIENCE_S:
                raise SystemExit("no valid command came")
            self._run_for(STEP_S)
        began_s, self._frames = self._now_s, 0
        while (driven_s := self._now_s - began_s) < self._own.duration_s:
            self._node.get_logger().info(PROGRESS.format(driven_s, self._own.duration_s))
            self._run_for(min(1.0, self._own.duration_s - driven_s))
        ended_s, frames = self._now_s, self._frames
        self._run_for(_LAST_ANSWER_S)
        np.savez(
            self._own.times,
            stamps_s=self._stamps_s,
            answers_s=self._answers_s,
            window_s=[began_s, ended_s],
            frames=frames,
        )
        self._bus.shutdown()

    @property
    def _now_s(self) -> float:
        """On the wall clock, as the states' stamps are."""
        return time.time() - self._zero_s

    def _run_for(self, duration_s: float) -> None:
        until_s = self._now_s + duration_s
        while (now_s := self._now_s) < until_s:
            self._fill_bus(now_s)
            wait_s = max(now_s + _USB_PERIOD_S - self._now_s, 0.0)
            while frame := self._bus.recv(wait_s):
                self._take(frame)
                wait_s = 0.0
        while taken := self._states.handle.take_message(msg.VehicleState, False):
            self._stamps_s.append(from_stamp(taken[0].header.stamp) - self._zero_s)

    def _fill_bus(self, now_s: float) -> None:
        lines = []
        if now_s >= self._state_due_s:
            self._state_due_s = max(self._state_due_s + STATE_PERIOD_S, now_s)
            state = replace(
                _CRUISING,
                time_s=math.floor(now_s * 1000) / 1000,  # the signal's resolution
                distance_m=_CRUISING.speed_mps * now_s,
                engine_state=self._engine,
            )
            lines = [as_line(frame) for frame in self._end.frames(state)]
        self._filled_s = max(self._filled_s, now_s - STEP_S)
        room = int((now_s - self._filled_s) * FRAMES_PER_S)
        lines += itertools.islice(self._foreign, max(room - len(lines), 0))
        self._filled_s += len(lines) / FRAMES_PER_S
        text = b"".join(lines)
        self._frames += text.count(b"\r", 0, self._bus.write(text))

    def _take(self, frame: can.Message) -> None:
        came_s = self._now_s
        if (command := self._end.take(frame)) and command.valid:
            self._answers_s.append((command.time_s, came_s))
            self._engine = EngineState.RUNNING if command.mode.engine_on else EngineState.OFF


def main() -> None:
    os.environ.update(loopback_environment())
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    car = BusyCar(rclpy.create_node("plant"))
    gc.freeze()  # walking through the modules would silence the bus for a period
    hurry()
    car.drive()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
