"""Counts the engine's starts from the states that the car reports."""

from hev_ems.signals import EngineState

_BLIND_S = 1.0  # in a longer gap, the engine may have started and stopped again


class EngineLog:
    def __init__(self) -> None:
        self.starts = 0
        self.complete = True
        """False once a gap in the states may have hidden a start."""
        self._state: EngineState | None = None
        self._seen_s = self._changed_s = 0.0
        self._watched_s = self._running_s = 0.0

    def add(self, drive_s: float, state: EngineState) -> None:
        if self._state is not None:
            step_s = drive_s - self._seen_s
            if step_s > _BLIND_S:
                self.complete = False
            else:
                self._watched_s += step_s
                self._running_s += step_s * (self._state == EngineState.RUNNING)
            if state == EngineState.RUNNING != self._state:
                self.starts += 1
        if state != self._state:
            self._changed_s = drive_s
        self._state, self._seen_s = state, drive_s

    def summary(self) -> dict[str, object]:
        return {
            "starts": self.starts,
            "complete": self.complete,
            "unchanged_s": self._seen_s - self._changed_s,
            "running_share": self._running_s / self._watched_s if self._watched_s else None,
        }
