"""Between the car's CAN bus and the controllers. It only listens until it is enabled."""

import dataclasses
import time
from functools import partial
from pathlib import Path

import can
from std_srvs.srv import SetBool

from hev_ems import topics
from hev_ems.errors import InputError
from hev_ems.gateway.bridge import Bridge
from hev_ems.gateway.e2e import Verdict
from hev_ems.gateway.link import NOT_OPEN, open_bus
from hev_ems.gateway.mapping import EXAMPLE, load_mapping
from hev_ems.gateway.memory import Store
from hev_ems.gateway.terminal import SLCAN_OPTIONS
from hev_ems.nodes.runtime import can_link
from hev_ems.nodes.runtime.base import StackNode
from hev_ems.nodes.runtime.declare import declare_model
from hev_ems.nodes.runtime.diagnostics import Health, Level
from hev_ems.nodes.runtime.parameters import GatewayParameters
from hev_ems.nodes.runtime.process import run
from hev_ems.signals import STEP_S, ModeCommand, Route


class GatewayNode(StackNode):
    urgent = True

    def __init__(self) -> None:
        super().__init__(topics.GATEWAY)
        own = declare_model(self, GatewayParameters())
        path = Path(own.mapping or EXAMPLE)
        mapping = load_mapping(path, own.interface, own.channel)
        # A simulated car's clock is on the bus, which keeps lock-step going across it.
        self._on_bus_clock = self.simulated
        self._bus_clock_s = 0.0
        if self._on_bus_clock:
            if not mapping.received("clock_s"):
                raise InputError(f"{path}: receive: a simulation needs a signal for clock_s")
            options = SLCAN_OPTIONS if mapping.bus.interface == "slcan" else {}
            bus = mapping.bus.model_copy(update={"options": options | mapping.bus.options})
            mapping = dataclasses.replace(mapping, bus=bus)
        else:
            self.wall_timer(STEP_S, self._step)
        self._bus_name = f"{mapping.bus.interface} {mapping.bus.channel}"
        self._bus_fault = ""
        self._link = can_link.attach(self, partial(open_bus, mapping.bus), self._on_frame)
        store = Store(Path(own.memory) if own.memory else None, own.enabled, self.warn)
        started_s = 0.0 if self._on_bus_clock else self.now_s
        self._bridge = Bridge(mapping, store, self._link.send, started_s)

        self._state = self.output(topics.VEHICLE_STATE)
        self._has_route = False
        self.listen(topics.ROUTE, self._on_route)
        self.listen(topics.MODE_COMMAND, self._on_command)
        self.create_service(SetBool, "~/enable", self._on_enable)
        self.get_logger().info(self._switch())

    def warm_up(self) -> None:
        self._link.start()

    def has_inputs(self) -> bool:
        return not self._link.fault and (self._has_route or "mission" not in self.members)

    def tick(self) -> None:
        fault = self._link.fault
        if fault not in (self._bus_fault, NOT_OPEN):
            self._bus_fault = fault
            if fault and not self._on_bus_clock:  # a simulated bus comes and goes with its plant
                self.warn(f"{self._bus_name}: down: {fault}")
            elif not fault:
                self.get_logger().info(f"{self._bus_name}: up")

    def close(self) -> None:
        self._bridge.let_go()
        self._link.close()

    def health(self) -> Health:
        bridge, link = self._bridge, self._link
        values = {
            "enabled": bridge.enabled,
            "bus": f"down: {link.fault}" if link.fault else "up",
            "vehicle state": bridge.state_fault or "valid",
            "command": bridge.command_fault or "valid",
            "frames sent": link.sent,
            "frames not sent": link.unsent,
            "frames garbled": link.garbled,
            **{f"frames {each.value}": bridge.receiver.verdicts[each] for each in Verdict},
        }
        if fault := (link.fault and f"{self._bus_name}: {link.fault}") or bridge.state_fault:
            return Health(Level.ERROR, fault, values)
        if bridge.command_fault:
            return Health(Level.WARN, bridge.command_fault, values)
        return Health(Level.OK, self._switch(), values)

    @property
    def stack_time_s(self) -> float:
        return self._bus_clock_s if self._on_bus_clock else self.now_s

    @property
    def _steady_s(self) -> float:
        return self._bus_clock_s if self._on_bus_clock else time.monotonic()

    def _on_frame(self, frame: can.Message) -> None:
        values = self._bridge.receiver.take(frame, self._steady_s)
        if self._on_bus_clock and "clock_s" in values and not self._rejoining:
            self._bus_clock_s = values["clock_s"]
            self._step()

    def _step(self) -> None:
        self._state.send(self._bridge.step(self.stack_time_s, self._steady_s))

    def _on_route(self, route: Route) -> None:
        self._has_route = True
        self._bridge.set_route(route)

    def _on_command(self, command: ModeCommand) -> None:
        self._bridge.command(command, self._steady_s)

    def _on_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self._bridge.enable(request.data)
        response.success, response.message = True, self._switch()
        self.get_logger().info(response.message)
        return response

    def _switch(self) -> str:
        return "enabled: sending commands" if self._bridge.enabled else "shadow: listening only"


def main() -> None:
    run(GatewayNode)


if __name__ == "__main__":
    main()
