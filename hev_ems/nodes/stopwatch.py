"""The plant with a stopwatch: notes when each state left, and when its command came back."""

import math
import os
import time
from pathlib import Path

import numpy as np
from pydantic import Field

from hev_ems.files.yaml_file import Checked
from hev_ems.nodes.bringup.stack import loopback_environment
from hev_ems.nodes.plant import PlantNode
from hev_ems.nodes.runtime.declare import declare_model
from hev_ems.nodes.runtime.process import run
from hev_ems.signals import STEP_S, ModeCommand


class StopwatchParameters(Checked):
    steps: int = Field(default=1, ge=1, le=10**6, description="How many states to time.")
    times: str = Field(default="times.npy", description="The file to write the times to.")


class StopwatchNode(PlantNode):
    def __init__(self) -> None:
        super().__init__()
        self._own = declare_model(self, StopwatchParameters())
        self._times_s = np.full((self._own.steps, 2), math.inf)

    def close(self) -> None:
        np.save(Path(self._own.times), self._times_s)

    def _publish_state(self) -> None:
        step = round(self._plant.time_s / STEP_S)
        if step < self._own.steps:
            self._times_s[step, 0] = time.monotonic()
            super()._publish_state()
        else:
            self.done = True

    def _on_command(self, command: ModeCommand) -> None:
        step = round(command.time_s / STEP_S)
        if command.valid and 0 <= step < self._own.steps:
            self._times_s[step, 1] = min(self._times_s[step, 1], time.monotonic())
        super()._on_command(command)


def main() -> None:
    os.environ.update(loopback_environment())
    run(StopwatchNode)


if __name__ == "__main__":
    main()
