"""The predictor: the power request over the horizon, from the car's position on."""

import numpy as np

from hev_ems.control.settings import Settings
from hev_ems.jit import kernel
from hev_ems.mission.drive import travelled_m
from hev_ems.mission.matching import TOLERANCE_M, PositionMatcher
from hev_ems.mission.route import slope, speed_at_limits
from hev_ems.signals import Floats, Mode, PredictedPower, Route, SpeedPrediction, VehicleState
from hev_ems.vehicle.drivetrain import Demand, operating_point, select_gear, wheel_torque_nm
from hev_ems.vehicle.model import Vehicle
from hev_ems.vehicle.record import Car

_MERGE_MPS2 = 0.5  # how fast the car is expected to return to the predicted speed


class Predictor:
    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._car = vehicle.car
        self._step_s = settings.plan_step_s
        self._steps = settings.horizon_steps
        self._route: Route | None = None
        self._prediction: SpeedPrediction | None = None
        self._matcher: PositionMatcher | None = None
        self._speed_mps = self._distance_m = self._slope = np.empty(0)

    def warm_up(self) -> None:
        hybrid_request(self._car, np.ones(2), np.zeros(1), 1.0)

    def set_route(self, route: Route) -> None:
        self._route = route
        self._lay_out(route)

    def set_prediction(self, prediction: SpeedPrediction) -> None:
        self._prediction = prediction
        if self._route is not None:
            self._lay_out(self._route)

    def update(self, state: VehicleState) -> PredictedPower | None:
        """None until there is a route. The horizon ends with the route, but has at least a step."""
        if self._matcher is None or not state.valid:
            return None
        first = min(self._matcher.match(state.time_s, state.distance_m), len(self._slope) - 1)
        last = min(first + self._steps, len(self._slope))
        speed_mps = self._speed_mps[first : last + 1].copy()
        # A car faster than predicted has braking to come, and a slower one acceleration.
        offset_mps = state.speed_mps - speed_mps[0]
        merging = min(int(abs(offset_mps) / (_MERGE_MPS2 * self._step_s)) + 1, last - first)
        speed_mps[:merging] += offset_mps * (1 - np.arange(merging) / merging)
        mean_mps, request_w = hybrid_request(
            self._car, np.maximum(speed_mps, 0.0), self._slope[first:last], self._step_s
        )
        end_m = float(self._distance_m[last])
        return PredictedPower(state.time_s, self._step_s, state.soc, end_m, mean_mps, request_w)

    def _lay_out(self, route: Route) -> None:
        """The prediction in the plan's steps, and past its end the speed limits."""
        start_m, speed_mps = 0.0, np.zeros(1)
        if (prediction := self._prediction) is not None:
            time_s = np.arange(len(prediction.speed_mps)) * prediction.step_s
            steps = int(np.ceil(time_s[-1] / self._step_s - 1e-6))
            speed_mps = np.interp(np.arange(steps + 1) * self._step_s, time_s, prediction.speed_mps)
            start_m = prediction.start_distance_m
        end_m = start_m + float(travelled_m(speed_mps, self._step_s)[-1])
        if end_m < route.length_m - 2 * TOLERANCE_M or len(speed_mps) == 1:
            rest_mps = speed_at_limits(route, end_m, float(speed_mps[-1]), self._step_s)
            speed_mps = np.concatenate([speed_mps, rest_mps[1:]])
        self._speed_mps = speed_mps
        self._distance_m = start_m + travelled_m(speed_mps, self._step_s)
        self._slope = slope(route, self._distance_m)
        self._matcher = PositionMatcher(self._distance_m, self._step_s)


@kernel
def hybrid_request(
    car: Car, speed_mps: Floats, slopes: Floats, step_s: float
) -> tuple[Floats, Floats]:
    """The mean speed, and the wheel power in HEV mode, between each two speeds."""
    mean_mps, request_w = np.empty(len(slopes)), np.empty(len(slopes))
    for step in range(len(slopes)):
        speed = mean_mps[step] = (speed_mps[step] + speed_mps[step + 1]) / 2
        acceleration = (speed_mps[step + 1] - speed_mps[step]) / step_s
        torque_nm = wheel_torque_nm(car, speed, acceleration, slopes[step])
        demand = Demand(speed, acceleration, torque_nm, select_gear(car, speed, torque_nm))
        point = operating_point(car, demand, Mode.HEV.value)
        request_w[step] = point.request_nm * point.wheel_speed
    return mean_mps, request_w
