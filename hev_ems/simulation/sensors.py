"""The state as the controllers get it: measured with errors, and late."""

import math
from dataclasses import replace

from hev_ems.signals import VehicleState
from hev_ems.simulation.lag import Lag
from hev_ems.simulation.signals_file import Signals


class Sensors:
    def __init__(self, signals: Signals) -> None:
        self._signals = signals
        self._request_noise = signals.stream("request noise")
        self._speed_noise = signals.stream("speed noise")
        self._lag: Lag[VehicleState] = Lag(
            signals.state_delay_s, signals.state_jitter_s, signals.stream("state jitter")
        )

    def report(self, true: VehicleState) -> VehicleState:
        """Call once a step. Old values get the present stamp, as they do in a gateway."""
        return replace(self._lag.pass_on(self._measure(true)), time_s=true.time_s)

    def _measure(self, true: VehicleState) -> VehicleState:
        signals = self._signals
        speed_share = 1 + signals.speed_noise_share * self._speed_noise.standard_normal()
        request_share = 1 + signals.request_noise_share * self._request_noise.standard_normal()
        return replace(
            true,
            speed_mps=true.speed_mps * max(speed_share, 0.0),
            acceleration_mps2=true.acceleration_mps2 if signals.acceleration_known else 0.0,
            distance_m=true.distance_m * (1 + signals.odometer_error_share),
            request_torque_nm=true.request_torque_nm * max(request_share, 0.0),
            soc=self._soc(true),
        )

    def _soc(self, true: VehicleState) -> float:
        signals = self._signals
        jumped = sum(jump.change for jump in signals.soc_jumps if jump.time_s <= true.time_s)
        soc = true.soc + signals.soc_offset + jumped
        if signals.soc_resolution:
            soc -= math.remainder(soc, signals.soc_resolution)
        return min(max(soc, 0.0), 1.0)
