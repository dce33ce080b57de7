"""The equivalence factor without a plan: feedback on the state of charge."""

from hev_ems.control.prices import usual_factor
from hev_ems.control.settings import Settings
from hev_ems.vehicle.model import Vehicle

_GAIN = 0.35  # the factor's relative change over the whole SoC window
_STIFFENING = 5.0  # gentle around the target, firm far from it
_INTEGRAL_TIME_S = 900.0


class AdaptiveFactor:
    """A PI controller around the usual factor."""

    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._settings = settings
        self._usual = usual_factor(vehicle)
        self._integral = 0.0

    def update(self, soc: float, target_soc: float, step_s: float) -> float:
        settings = self._settings
        error = (target_soc - soc) / (settings.soc_max - settings.soc_min)
        self._integral = min(max(self._integral + error * step_s / _INTEGRAL_TIME_S, -0.5), 0.5)
        factor = self._usual * (1 + _GAIN * (error + _STIFFENING * error**3 + self._integral))
        return min(max(factor, 0.0), settings.max_equivalence_factor)
