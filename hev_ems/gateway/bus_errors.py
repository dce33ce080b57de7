"""What a CAN controller says of its own health, in error frames."""

import can

ACTIVE, WARNING, PASSIVE, BUS_OFF = "error-active", "error-warning", "error-passive", "bus-off"

# The classes in an error frame's identifier, and the details in its byte 1: linux/can/error.h.
_CONTROLLER, _BUS_OFF, _RESTARTED = 0x04, 0x40, 0x100
_DETAILS = {PASSIVE: 0x30, WARNING: 0x0C, ACTIVE: 0x40}


class BusErrors:
    def __init__(self) -> None:
        self.frames = 0
        self.bus_offs = 0
        self.state = ACTIVE

    def take(self, frame: can.Message, linux_coded: bool) -> None:
        """An error frame in a maker's own code is only counted."""
        self.frames += 1
        if linux_coded and (state := _state(frame)):
            self.bus_offs += state == BUS_OFF and self.state != BUS_OFF
            self.state = state

    def heard_traffic(self) -> None:
        """A controller that is off the bus receives nothing, so this one is back."""
        if self.state == BUS_OFF:
            self.state = ACTIVE


def error_frame(state: str = "") -> can.Message:
    """As Linux would report a change to `state`, or else an error that changes nothing."""
    detail = _DETAILS.get(state, 0)
    return can.Message(
        arbitration_id=_BUS_OFF if state == BUS_OFF else _CONTROLLER,
        is_extended_id=False,
        is_error_frame=True,
        data=bytes([0, detail, 0, 0, 0, 0, 0, 0]),
    )


def _state(frame: can.Message) -> str:
    if frame.arbitration_id & _BUS_OFF:
        return BUS_OFF
    if frame.arbitration_id & _RESTARTED:
        return ACTIVE
    if frame.arbitration_id & _CONTROLLER and len(frame.data) > 1:
        return next((state for state, bits in _DETAILS.items() if frame.data[1] & bits), "")
    return ""
