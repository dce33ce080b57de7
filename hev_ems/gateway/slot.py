"""What is known of one frame, and why it cannot be trusted."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress

from hev_ems.gateway.addressing import ends_of
from hev_ems.gateway.channel import Reading
from hev_ems.gateway.e2e import Checker, Protection, Verdict
from hev_ems.gateway.frame import Frame, Values


class Slot:
    """The newest good content of one frame."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.checker = Checker(frame.protection) if frame.protection else None
        self.values: Values = {}
        """The newest good value of each quantity and input."""
        self.readings: dict[str, Reading] = {}
        """Of the last frame. Empty if that was dropped."""
        self.complaint = ""
        """What was wrong with the last frame as a whole."""
        self._newest: dict[str, tuple[float, str]] = {}
        self._heard_s = self._good_s = self._refused_s = -math.inf
        self._refusal = self._damage = ""
        self._in_sequence = True
        self._damaged: deque[bool] = deque(maxlen=frame.window_frames)
        self._ends: int | None = None
        self._own_sender_works = self._is_plain = False
        self._checkers: dict[int, Checker] = {}
        self._other_modes = list(_in_each_mode(frame.protection)) if frame.protection else []

    def follows(self, identifier: int, now_s: float) -> bool:
        """Several J1939 controllers may send one PGN, and their values must not be mixed. This
        keeps to one while it gives good values, and for good to the one that the database names."""
        address = self.frame.address
        if not address.by_pgn:
            return True
        if address.guessed and identifier == address.identifier and not self._is_plain:
            self._is_plain, self.frame = True, self.frame.without_reserved_values()
        if self._is_plain and identifier != address.identifier:
            self.refuse(f"wrong identifier: only 0x{identifier:X} comes", now_s)
            return False
        if (ends := ends_of(identifier)) != self._ends:
            taken = self._own_sender_works or self._is_fresh(self._good_s, now_s)
            if taken and ends != ends_of(address.identifier):
                self.refuse(f"wrong source: only address {identifier & 0xFF} sends it", now_s)
                return False
            self._ends = ends
            self._newest.clear()  # the last sender's other pages
            if protection := self.frame.protection:  # a frozen counter must not get a new start
                self.checker = self._checkers.setdefault(ends, Checker(protection))
        return True

    def refuse(self, reason: str, now_s: float) -> None:
        """Note a frame that came and was of no use, so that it is not called missing."""
        self._refusal, self._refused_s = reason, now_s

    def take(self, data: bytes, now_s: float) -> Verdict:
        """A damaged or repeated frame is dropped. One that is wrong voids what came before."""
        length = self.frame.length
        self.readings = {}
        if len(data) < length:
            verdict = Verdict.LENGTH
            self.complaint = f"{verdict.value}: {len(data)} bytes, not {length}"
        else:
            data = data[:length]  # the rest is padding
            verdict = self.checker.check(data) if self.checker else Verdict.OK
            self.complaint = "" if verdict is Verdict.OK else verdict.value
            if verdict is Verdict.CRC and self._heard_s == -math.inf:
                self.complaint += self._other_mode(data)
        if verdict is not Verdict.REPEATED:
            self._damaged.append(verdict in (Verdict.LENGTH, Verdict.CRC))
            self._damage = self.complaint if self._damaged[-1] else self._damage
        if verdict not in (Verdict.OK, Verdict.SEQUENCE):
            self.refuse(self.complaint, now_s)
            return verdict
        self._heard_s, self._in_sequence = now_s, verdict is Verdict.OK
        return self._read(data, now_s) if self._in_sequence else verdict

    def _other_mode(self, data: bytes) -> str:
        """No database tells the data id's mode, so a wrong one is the usual first mistake."""
        fits = (mode for mode, each in self._other_modes if each.check(data) is not Verdict.CRC)
        return next((f", though it fits data_id_mode {mode}" for mode in fits), "")

    def _read(self, data: bytes, now_s: float) -> Verdict:
        verdict = Verdict.OK
        self.readings = self.frame.readings(data)
        for key, reading in self.readings.items():
            self._newest[key] = now_s, reading.fault
            if reading.value is None:
                verdict = Verdict.RANGE
            else:
                self.values[key] = reading.value
        if verdict is Verdict.OK:
            self._good_s = now_s
            self._own_sender_works = self._ends == ends_of(self.frame.address.identifier)
        return verdict

    def fault(self, now_s: float) -> str:
        return ", ".join(self.faults(now_s, self.frame.all_channels))

    def faults(self, now_s: float, keys: Iterable[str]) -> list[str]:
        """Of the frame as a whole, or else of these quantities and inputs."""
        frame = self.frame
        if not self._is_fresh(self._heard_s, now_s):
            return [self._refusal if self._is_fresh(self._refused_s, now_s) else "missing"]
        if sum(self._damaged) > frame.max_bad_frames:
            limit = f"over {frame.max_bad_frames} of {frame.window_frames}"
            return [f"too many bad frames ({limit}): {self._damage}"]
        if not self._in_sequence:
            return [Verdict.SEQUENCE.value]
        faults = []
        for key in keys:
            read_s, fault = self._newest.get(key, (-math.inf, ""))
            if not self._is_fresh(read_s, now_s):
                fault = f"only other pages come, none with {frame.all_channels[key].signal.name}"
            faults.append(fault)
        return [fault for fault in dict.fromkeys(faults) if fault]

    def _is_fresh(self, then_s: float, now_s: float) -> bool:
        return 0 <= now_s - then_s <= self.frame.timeout_s


def _in_each_mode(protection: Protection) -> Iterator[tuple[str, Checker]]:
    given = protection.model_dump(exclude_none=True)
    for mode in ("both", "low", "alternating", "nibble"):
        with suppress(ValueError):  # this profile, or this data id, has no such mode
            yield mode, Checker(Protection.model_validate(given | {"data_id_mode": mode}))
