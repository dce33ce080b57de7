"""Where a command sends the power."""

from hev_ems.signals import Mode, ModeCommand


def flows_w(command: ModeCommand) -> dict[str, float]:
    """Positive towards the wheels, but for `brakes` and `auxiliaries`, which count what they take.

    A command holds neither the gearbox's loss nor a dead engine's drag, so `wheels` is before both.
    """
    closed = command.mode in (Mode.HEV, Mode.RECUPERATION)
    clutch_w = command.engine_w + command.motor2_w if closed else 0.0
    return {
        "engine": command.engine_w,
        "motor1": command.motor1_w,
        "motor2": command.motor2_w,
        "battery": command.battery_w,
        "auxiliaries": command.battery_w - command.motor1_w - command.motor2_w,
        "clutch": clutch_w,
        "brakes": -command.brake_w,
        "wheels": clutch_w + command.motor1_w + command.brake_w,
    }
