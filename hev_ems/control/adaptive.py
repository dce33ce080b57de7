"""The equivalence factor without a plan: feedback on the state of charge."""

from hev_ems.control.settings import Settings
from hev_ems.vehicle.model import Vehicle

_CHARGING_EFFICIENCY = 0.95
_GAIN = 0.5  # the factor's relative change over the whole SoC window
_INTEGRAL_TIME_S = 300.0


def typical_factor(vehicle: Vehicle) -> float:
    """About what a joule from the battery saves: the engine's marginal cost at the wheels."""
    car, quarter = vehicle.car, len(vehicle.convex.willans) // 4
    marginal = vehicle.convex.willans[:quarter, 1].mean()
    return float(marginal / (car.gearbox_efficiency * _CHARGING_EFFICIENCY))


class AdaptiveFactor:
    """A PI controller around the typical factor."""

    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._settings = settings
        self._typical = typical_factor(vehicle)
        self._integral = 0.0

    def update(self, soc: float, target_soc: float, step_s: float) -> float:
        settings = self._settings
        error = (target_soc - soc) / (settings.soc_max - settings.soc_min)
        self._integral = min(max(self._integral + error * step_s / _INTEGRAL_TIME_S, -0.5), 0.5)
        factor = self._typical * (1 + _GAIN * (error + self._integral))
        return min(max(factor, 0.0), settings.max_equivalence_factor)
