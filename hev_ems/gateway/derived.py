"""A quantity that no single signal carries: a constant, or a formula of signals."""

from collections.abc import Callable
from dataclasses import dataclass, field

from hev_ems.gateway.channel import Reading, judge
from hev_ems.gateway.quantities import STATE


@dataclass(frozen=True)
class Derived:
    quantity: str
    text: str
    evaluate: Callable[[dict[str, float]], float]
    gain: float = 1.0
    sources: dict[str, tuple[str, str]] = field(default_factory=dict)
    """For each name in the formula, the name of its frame, and its key in that frame's inputs."""
    dead_band: float = 0.0
    resolution: float = 0.0
    """One step of an odometer, in metres."""

    def reading(self, inputs: dict[str, float]) -> Reading:
        result = self.evaluate(inputs)
        return judge(self.text, result, result * self.gain, STATE[self.quantity], self.dead_band)
