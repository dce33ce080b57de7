"""The least that a gateway does. Replace `measure` and `act` with your car's signals.

docs/gateway.md has the whole contract. This car cruises for ever, and has no route.
"""

import math
import time
from collections import deque
from contextlib import suppress

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.time import Time

from hev_ems.msg import ModeCommand, VehicleState

PERIOD_S = 0.1
STALE_S = 0.5
STAMP_TOLERANCE_NS = 1000


class CarGateway(Node):
    def __init__(self) -> None:
        super().__init__("car_gateway")
        self._speed_mps = self.declare_parameter("speed_mps", 10.0).value
        self._sent: deque[tuple[int, float]] = deque(maxlen=10)  # stamps, and steady times
        self._command: ModeCommand | None = None
        self._obeying = False
        self._states = self.create_publisher(VehicleState, "vehicle_state", 1)
        self.create_subscription(ModeCommand, "mode_command", self._on_command, 1)
        self.create_timer(PERIOD_S, self._step, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def measure(self) -> VehicleState:
        return VehicleState(
            valid=True,
            speed_mps=self._speed_mps,
            off_route=True,
            request_torque_nm=80.0,
            gear=3,
            soc=0.6,
            discharge_limit_w=40e3,
            charge_limit_w=30e3,
            engine_state=0,
        )

    def act(self, command: ModeCommand | None) -> None:
        """With None, the car must drive by its own strategy, and never hold the last torques."""
        if command and not self._obeying:
            torque_nm = command.motor1_torque_nm
            self.get_logger().info(f"obeying: mode {command.mode}, motor 1 at {torque_nm:.0f} Nm")
        elif self._obeying and not command:
            self.get_logger().warning("no good command: the car's own strategy drives")
        self._obeying = command is not None

    def _step(self) -> None:
        state = self.measure()
        state.header.stamp = self.get_clock().now().to_msg()
        self._sent.append((_stamp_ns(state), time.monotonic()))
        self._states.publish(state)
        self._act_if_good()

    def _on_command(self, command: ModeCommand) -> None:
        if command.valid and self._command and _stamp_ns(command) < _stamp_ns(self._command):
            return  # overtaken
        torques_nm = (command.motor1_torque_nm, command.motor2_torque_nm, command.engine_torque_nm)
        self._command = command if command.valid and all(map(math.isfinite, torques_nm)) else None
        self._act_if_good()

    def _act_if_good(self) -> None:
        if self._command and not self._answers_a_fresh_state(self._command):
            self._command = None
        self.act(self._command)

    def _answers_a_fresh_state(self, command: ModeCommand) -> bool:
        return any(
            abs(stamp_ns - _stamp_ns(command)) < STAMP_TOLERANCE_NS
            and time.monotonic() - sent_s < STALE_S
            for stamp_ns, sent_s in self._sent
        )


def _stamp_ns(message: VehicleState | ModeCommand) -> int:
    return Time.from_msg(message.header.stamp).nanoseconds


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(CarGateway())
    rclpy.try_shutdown()
