"""Between the bytes of a frame and values in our units, with every check on the way."""

import math
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import can
from cantools.database.can import Message, Signal

from hev_ems.gateway.e2e import Checker, Protection, Verdict
from hev_ems.gateway.quantities import Quantity

Values = dict[str, float]

_FLOAT32_MAX = 3.4028234663852886e38


@dataclass(frozen=True)
class Channel:
    """A signal of the DBC, bound to one of our quantities."""

    signal: Signal
    quantity: Quantity
    gain: float
    """From the DBC's physical value to ours."""
    codes: dict[int, int]
    """If not empty, the raw values that have a meaning, and ours for each."""

    @cached_property
    def raw_range(self) -> tuple[float, float]:
        """What fits in the signal's bits, and is within the DBC's range."""
        signal = self.signal
        low: float
        high: float
        if signal.is_float:
            high = _FLOAT32_MAX if signal.length == 32 else sys.float_info.max
            low = -high
        else:
            low = -(2 ** (signal.length - 1)) if signal.is_signed else 0
            high = low + 2**signal.length - 1
        if signal.minimum is None or signal.maximum is None:
            return low, high
        first, last = sorted(map(self._unscaled, (signal.minimum, signal.maximum)))
        return max(low, first), min(high, last)

    @property
    def span(self) -> float:
        """How far a counting signal gets before it rolls over."""
        low, high = self.raw_range
        return float((high - low + 1) * abs(self.signal.scale * self.gain))

    def read(self, raw: float) -> float | None:
        """None if the value is out of range, or has no meaning."""
        if self.codes:
            return self.codes.get(cast(int, raw))
        (low, high), quantity = self.raw_range, self.quantity
        # Rounded, so that a full battery is not 1.0000000000000002.
        value = float(round((raw * self.signal.scale + self.signal.offset) * self.gain, 9))
        sound = low <= raw <= high and quantity.low <= value <= quantity.high
        return value if sound and (value.is_integer() or not quantity.whole) else None

    def holds(self, value: float) -> bool:
        """Whether `value` makes sense, and reaches the receiver as it is."""
        if self.codes:
            return value in self.codes.values()
        if not math.isfinite(value):
            return False
        (low, high), quantity = self.raw_range, self.quantity
        sound = quantity.low <= round(value, 6) <= quantity.high
        return quantity.saturates or (sound and low <= self._unscaled(value / self.gain) <= high)

    def write(self, value: float) -> float:
        """The nearest raw value to a finite one."""
        if self.codes:
            return min(self.codes, key=lambda raw: abs(self.codes[raw] - value))
        low, high = self.raw_range
        return min(max(self._unscaled(value / self.gain), low), high)

    def _unscaled(self, physical: float) -> float:
        raw = (physical - self.signal.offset) / self.signal.scale
        return raw if self.signal.is_float or math.isinf(raw) else round(raw)


@dataclass(frozen=True)
class Frame:
    message: Message
    channels: dict[str, Channel]
    protection: Protection | None
    timeout_s: float

    def encode(self, values: Values, count: int) -> can.Message:
        """A quantity that is not in `values` is sent as 0, and other signals as the DBC starts."""
        message = self.message
        raw = {signal.name: signal.raw_initial or 0 for signal in message.signals}
        for name, channel in self.channels.items():
            raw[channel.signal.name] = channel.write(values.get(name, 0.0))
        data = message.encode(raw, scaling=False, strict=False)
        return can.Message(
            arbitration_id=message.frame_id,
            is_extended_id=message.is_extended_frame,
            is_fd=message.is_fd or message.length > 8,
            data=self.protection.protect(data, count) if self.protection else data,
        )

    def decode(self, data: bytes) -> Values | None:
        """None if any value is out of range."""
        raw = cast(Values, self.message.decode(data, decode_choices=False, scaling=False))
        values = {name: each.read(raw[each.signal.name]) for name, each in self.channels.items()}
        return None if None in values.values() else cast(Values, values)


class Slot:
    """The newest good content of one frame."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.checker = Checker(frame.protection) if frame.protection else None
        self.values: Values = {}
        self._heard_s = -math.inf
        self._fault = ""

    def take(self, data: bytes, now_s: float) -> Verdict:
        """A damaged or repeated frame is dropped. One that is wrong voids what came before."""
        if len(data) != self.frame.message.length:
            return Verdict.LENGTH
        verdict = self.checker.check(data) if self.checker else Verdict.OK
        if verdict in (Verdict.CRC, Verdict.REPEATED):
            return verdict
        self._heard_s = now_s
        if verdict is Verdict.OK:
            if (values := self.frame.decode(data)) is None:
                verdict = Verdict.RANGE
            else:
                self.values = values
        self._fault = "" if verdict is Verdict.OK else verdict.value
        return verdict

    def fault(self, now_s: float) -> str:
        if not 0 <= now_s - self._heard_s <= self.frame.timeout_s:
            return "missing"
        return self._fault or ("" if self.values.get("valid", 1) else "marked invalid")


class Receiver:
    """Picks its frames out of a bus's traffic."""

    def __init__(self, frames: Iterable[Frame]) -> None:
        self.slots = {
            (frame.message.frame_id, frame.message.is_extended_frame): Slot(frame)
            for frame in frames
        }
        self.verdicts: Counter[Verdict] = Counter()

    def take(self, message: can.Message, now_s: float) -> Values:
        """The values of a frame that is ours and good, and otherwise none."""
        slot = self.slots.get((message.arbitration_id, message.is_extended_id))
        if slot is None or message.is_error_frame or message.is_remote_frame:
            return {}
        verdict = slot.take(bytes(message.data), now_s)
        self.verdicts[verdict] += 1
        return slot.values if verdict is Verdict.OK else {}

    def values(self) -> Values:
        """The newest good values, however old."""
        return {name: value for slot in self.slots.values() for name, value in slot.values.items()}

    def fault(self, now_s: float) -> str:
        """Why the values cannot be trusted, or nothing."""
        faults = ((slot.frame.message.name, slot.fault(now_s)) for slot in self.slots.values())
        return "; ".join(f"{name}: {fault}" for name, fault in faults if fault)


class Sender:
    """Sends its frames as a set, all with the same counter."""

    def __init__(self, frames: Iterable[Frame]) -> None:
        self._frames = list(frames)
        self._count = -1

    def misfit(self, values: Values) -> str:
        """The first quantity that its signal cannot carry, or nothing."""
        channels = (each for frame in self._frames for each in frame.channels.items())
        return next((name for name, channel in channels if not channel.holds(values[name])), "")

    def encode(self, values: Values) -> list[can.Message]:
        self._count += 1
        return [frame.encode(values, self._count) for frame in self._frames]
