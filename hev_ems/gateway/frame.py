"""One frame of a mapping: between its bytes and values in our units."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import can
from can.util import dlc2len, len2dlc
from cantools.database.can import Message

from hev_ems.gateway.addressing import Address
from hev_ems.gateway.bits import Field, is_shown, pages_of
from hev_ems.gateway.channel import Channel, Reading
from hev_ems.gateway.derived import Derived
from hev_ems.gateway.e2e import Protection

Values = dict[str, float]

ONLY_BUS = "bus"
"""The name of the bus in a mapping that does not name its buses."""
CLASSIC_BYTES = 8
MAX_BAD_FRAMES, WINDOW_FRAMES = 5, 20


@dataclass(frozen=True)
class Frame:
    message: Message
    channels: dict[str, Channel]
    """By quantity."""
    protection: Protection | None
    timeout_s: float
    bus: str = ONLY_BUS
    inputs: dict[str, Channel] = field(default_factory=dict)
    """The signals that formulas read, by `Frame.name`."""
    derived: tuple[Derived, ...] = ()
    """Constants and formulas. They may read any frame, and each is listed in only one."""
    alias: str = ""
    matched_by: Address | None = None
    given_length: int | None = None
    fd: bool | None = None
    bitrate_switch: bool = True
    max_bad_frames: int = MAX_BAD_FRAMES
    window_frames: int = WINDOW_FRAMES

    @cached_property
    def name(self) -> str:
        """As the mapping calls it."""
        return self.alias or self.message.name

    @cached_property
    def address(self) -> Address:
        return self.matched_by or Address(self.message.frame_id, self.message.is_extended_frame)

    @cached_property
    def length(self) -> int:
        return self.given_length or self.message.length

    @cached_property
    def is_fd(self) -> bool:
        return self.length > CLASSIC_BYTES or (self.message.is_fd if self.fd is None else self.fd)

    @cached_property
    def all_channels(self) -> dict[str, Channel]:
        return self.channels | self.inputs

    @cached_property
    def page_numbers(self) -> dict[str, set[int]]:
        """For each multiplexer, the values at which all the mapped signals are in the frame."""
        numbers: dict[str, set[int]] = {}
        for page in (page for each in self.channels.values() for page in each.pages):
            numbers.setdefault(page.multiplexer.name, set(page.numbers))
            numbers[page.multiplexer.name] &= page.numbers
        return numbers

    @cached_property
    def _blank(self) -> bytes:
        """The mapped page, with every signal as the DBC starts it."""
        data = bytearray(max(self.length, self.message.length))
        paged = [(pages_of(self.message, signal), signal) for signal in self.message.signals]
        for pages, signal in sorted(paged, key=lambda each: len(each[0])):
            if is_shown(pages, bytes(data)):
                raw = min(self.page_numbers.get(signal.name, ()), default=signal.raw_initial or 0)
                Field(signal).write(data, raw)
        return bytes(data[: self.length])

    def without_reserved_values(self) -> "Frame":
        """For a frame that proves not to be J1939."""

        def freed(channels: dict[str, Channel]) -> dict[str, Channel]:
            return {key: replace(each, reserved_from=math.inf) for key, each in channels.items()}

        return replace(self, channels=freed(self.channels), inputs=freed(self.inputs))

    def encode(self, values: Values, count: int) -> can.Message:
        """A quantity that is not in `values` is sent as 0, and other signals as the DBC starts."""
        payload = bytearray(self._blank)
        for name, channel in self.channels.items():
            channel.place.write(payload, channel.write(values.get(name, 0.0)))
        data = self.protection.protect(bytes(payload), count) if self.protection else payload
        return can.Message(
            arbitration_id=self.address.identifier,
            is_extended_id=self.address.extended,
            is_fd=self.is_fd,
            bitrate_switch=self.is_fd and self.bitrate_switch,
            data=data.ljust(dlc2len(len2dlc(len(data))), b"\0"),  # CAN FD has only some lengths
        )

    def readings(self, data: bytes) -> dict[str, Reading]:
        """Of the quantities and inputs on the page that `data` shows."""
        return {
            key: each.reading(each.place.read(data))
            for key, each in self.all_channels.items()
            if not each.pages or is_shown(each.pages, data)
        }

    def decode(self, data: bytes) -> Values | None:
        """None if any value is out of range."""
        if len(data) < self.length:
            return None
        values = {key: each.value for key, each in self.readings(data).items()}
        return None if None in values.values() else cast(Values, values)
