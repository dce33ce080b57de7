"""The engine's state in the plant: off, cranking, running."""

from hev_ems.signals import STEP_S, EngineState
from hev_ems.vehicle.starting import Starting


class Starter:
    """It does not enforce the least on and off times: those are the controllers' duty."""

    def __init__(self, starting: Starting) -> None:
        self._starting = starting
        self._wanted_steps = 0
        self._fired = False

    @property
    def state(self) -> EngineState:
        if self._wanted_steps == 0:
            return EngineState.OFF
        ready = self._wanted_steps >= self._starting.crank_steps
        return EngineState.RUNNING if ready else EngineState.CRANKING

    def assume_running(self) -> None:
        self._wanted_steps, self._fired = self._starting.crank_steps + 1, True

    def step(self, wanted: bool) -> tuple[bool, float]:
        """Whether this step is spent cranking, and the extra fuel power of a start."""
        self._wanted_steps = self._wanted_steps + 1 if wanted else 0
        fired_before, self._fired = self._fired, self._wanted_steps > self._starting.crank_steps
        firing = self._fired and not fired_before
        return wanted and not self._fired, self._starting.fuel_j / STEP_S if firing else 0.0
