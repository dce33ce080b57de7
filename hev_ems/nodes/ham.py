"""Answers each vehicle state with a command, and says so when the states stop."""

import yaml

from hev_ems.control.ham import Ham
from hev_ems.msg import Configuration
from hev_ems.nodes import topics
from hev_ems.nodes.base import StackNode
from hev_ems.nodes.lockstep import Inbox, Patience
from hev_ems.nodes.memory import load_fitted_vehicle
from hev_ems.nodes.process import run
from hev_ems.signals import STEP_S, Costate, VehicleState
from hev_ems.vehicle.model import DEFAULT_VEHICLE


class HamNode(StackNode):
    def __init__(self) -> None:
        super().__init__("ham")
        self._ham = Ham(load_fitted_vehicle(self.options.vehicle), self.settings)
        self._pending: VehicleState | None = None
        self._answered_s: float | None = None
        self._clock_lead_s = 0.0
        self._plans: Inbox[Costate] = Inbox(self.settings.plan_period_s)
        self._mpc = Patience("mpc", self.warn)
        self._command = self.output(topics.MODE_COMMAND)
        self.output(topics.CONFIGURATION).send_message(self._configuration())
        self.listen(topics.COSTATE, self._on_costate)
        self.listen(topics.VEHICLE_STATE, self._on_state)
        if not self.lockstep:
            self.create_timer(STEP_S, self._watch)

    def warm_up(self) -> None:
        self._ham.warm_up()

    def tick(self) -> None:
        self._answer()

    def _on_costate(self, costate: Costate) -> None:
        self._plans.add(costate)
        self._mpc.heard()
        self._answer()

    def _on_state(self, state: VehicleState) -> None:
        if state.time_s != self._answered_s:
            self._pending = state
            self._clock_lead_s = 0.0 if self.simulated else self.now_s - state.time_s
            self._answer()
        elif self.simulated:
            self._command.repeat()  # the plant asks again, so the answer was lost

    def _answer(self) -> None:
        state = self._pending
        if state is None:
            return
        # A simulated car can wait for its first plan, which is made from this very state.
        starting = state.time_s == 0 and self.simulated
        cutoff_s = STEP_S if starting else state.time_s
        if (
            (self.lockstep or starting)
            and not self._plans.complete_before(cutoff_s)
            and self._mpc.keep_waiting(self.coordination.limit_s("ham", state.time_s))
        ):
            return
        plan = self._plans.before(cutoff_s) if self.lockstep else self._plans.newest
        self._command.send(self._ham.step(state, plan))
        self._pending, self._answered_s = None, state.time_s

    def _watch(self) -> None:
        # Silence is measured on this node's clock, which need not agree with the vehicle's.
        if command := self._ham.watchdog(self.now_s - self._clock_lead_s):
            self._command.send(command)

    def _configuration(self) -> Configuration:
        message = Configuration(
            format_version=Configuration.FORMAT_VERSION,
            settings_yaml=yaml.safe_dump(self.settings.model_dump(), sort_keys=False),
            vehicle_yaml=(self.options.vehicle or DEFAULT_VEHICLE).read_text(errors="replace"),
        )
        message.header.stamp = self.get_clock().now().to_msg()
        return message


def main() -> None:
    run(HamNode)


if __name__ == "__main__":
    main()
