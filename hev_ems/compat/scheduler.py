"""With real switching: whether the engine is to run in the next step."""

from hev_ems.signals import STEP_S, Costate, EngineState, VehicleState
from hev_ems.vehicle.starting import Starting

_REGRET = 0.25  # as a share of the cost of a start
_SHORT_SHARE = 0.004  # of the traction energy, which the driver may lack while the engine cranks
_CREDIT_J = 1e4  # the most of that allowance that is saved up; a drive begins with a third
_LINGER_S = 15.0


class EngineScheduler:
    """It goes by the engine's reported state, so it may begin at any moment of a drive."""

    def __init__(self, starting: Starting) -> None:
        self._starting = starting
        self._engine_state = EngineState.OFF
        self._changed_s = -float("inf")
        self._regret_j = 0.0
        self._owed_j, self._needed_s = -_CREDIT_J / 3, -float("inf")
        self._lingering_helps = False

    def account(self, request_w: float, short_w: float) -> None:
        """A driver who was left short too often gets an engine that lingers after each need."""
        owed_w = short_w - _SHORT_SHARE * max(request_w, 0.0)
        self._owed_j = min(max(self._owed_j + owed_w * STEP_S, -_CREDIT_J), 10 * _CREDIT_J)

    def wants_engine(
        self,
        state: VehicleState,
        plan: Costate | None,
        *,
        needed: bool,
        gain_w: float,
        factor: float,
        request_nm: float,
    ) -> bool:
        """`gain_w` is by how much running lowers the Hamiltonian. Need outranks the dwell times."""
        starting, running = self._starting, state.engine_state != EngineState.OFF
        if state.engine_state != self._engine_state or state.time_s < self._changed_s:
            self._engine_state, self._changed_s = state.engine_state, state.time_s
            self._regret_j = 0.0
        recently_needed = 0 <= state.time_s - self._needed_s < _LINGER_S
        if needed and not running:
            self._lingering_helps = recently_needed
        if needed or state.engine_state == EngineState.CRANKING:
            self._regret_j, self._needed_s = 0.0, state.time_s
            return True
        if running and recently_needed and self._lingering_helps and self._owed_j > 0:
            return True
        self._regret_j = max(self._regret_j + (-gain_w if running else gain_w) * STEP_S, 0.0)
        if state.time_s - self._changed_s < (starting.held_steps(running) - 0.5) * STEP_S:
            return running
        if plan is not None and len(plan.start_torque_nm):
            limits_nm = plan.stop_torque_nm if running else plan.start_torque_nm
            step = int((state.time_s - plan.time_s) / plan.threshold_step_s + 1e-6)
            return bool(request_nm > limits_nm[min(max(step, 0), len(limits_nm) - 1)])
        # Without a plan for it: switch once staying has cost a good part of a start.
        return running != (self._regret_j > _REGRET * starting.cost_j(factor))
