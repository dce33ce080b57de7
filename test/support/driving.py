"""A state and a command whose values the example DBC carries exactly."""

from hev_ems.signals import EngineState, Mode, ModeCommand, Strategy, VehicleState

CRUISING = VehicleState(
    0.0, True, 15.0, 0.25, 0.0, 300.0, 4, 0.55, 2e4, 1e4, EngineState.OFF, False
)
EV_COMMAND = ModeCommand(
    *(0.0, True, Strategy.PLAN, Mode.EV, 0.0, 21.5, 0.0, 0.0),
    *(0.0, 13680.0, 0.0, 0.0, 15000.0, Mode.EV, 15.0, 13640.0, 2.5, 6900.0),
)
