"""Which channel of a log stands for which bus of a mapping.

A logger seldom names its channels as the gateway's computer does, and one identifier may mean
different things on two of them. So each mapped frame is taken from one channel only.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import lru_cache

import can

from hev_ems.gateway.acceptance import REMEMBERED_IDS, acceptance
from hev_ems.gateway.frame import Frame
from hev_ems.gateway.mapping import Mapping


class Wiring:
    def __init__(self, mapping: Mapping, sample: Iterable[can.Message]) -> None:
        """`sample` is the start of the log."""
        self._accepting = [(each, acceptance(each.address.filters())) for each in mapping.receive]
        self._frames = lru_cache(REMEMBERED_IDS)(self._frames_with)
        self._channels: dict[str, str] = {}
        self._passed_over: dict[tuple[str, str], None] = {}
        carried: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for message in sample:
            for frame in self._frames(message.arbitration_id, message.is_extended_id):
                if _fits(frame, message):
                    carried[frame.bus][str(message.channel)].add(frame.name)
        named = {name: str(bus.channel) for name, bus in mapping.buses.items()}
        taken = Counter(named.values())
        for bus, channel in named.items():
            frames = carried[bus]
            ranked = sorted(frames, key=lambda c: (c != channel, -len(frames[c]), taken[c], c))
            taken.update(ranked[:1])
            for each in reversed(ranked):
                self._channels |= dict.fromkeys(frames[each], each)

    def buses_of(self, message: can.Message) -> list[str]:
        """Those on which the gateway is to hear it."""
        buses = []
        for frame in self._frames(message.arbitration_id, message.is_extended_id):
            channel, fits = str(message.channel), _fits(frame, message)
            if fits:
                self._channels.setdefault(frame.name, channel)
            if self._channels.get(frame.name, channel) != channel:
                if fits:
                    self._passed_over[frame.name, channel] = None
            elif frame.bus not in buses:
                buses.append(frame.bus)
        return buses

    @property
    def notes(self) -> list[str]:
        return [
            f"{name} was taken from channel {self._channels[name]}, and not from {channel}, which "
            "has its identifier too; the channel of its bus in the mapping chooses."
            for name, channel in self._passed_over
        ]

    def _frames_with(self, identifier: int, extended: bool) -> list[Frame]:
        return [frame for frame, accepts in self._accepting if accepts(identifier, extended)]


def _fits(frame: Frame, message: can.Message) -> bool:
    mismatch = frame.address.mismatch(message.arbitration_id, message.is_extended_id)
    return not (mismatch or message.is_error_frame) and len(message.data) >= frame.length
