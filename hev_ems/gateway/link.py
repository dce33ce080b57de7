"""A CAN bus that may go away and come back, read by a thread of its own."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import can
from can.typechecking import CanFilters

from hev_ems.gateway.acceptance import acceptance
from hev_ems.gateway.bus_errors import ACTIVE, BUS_OFF, BusErrors
from hev_ems.gateway.mapping import BusSettings
from hev_ems.gateway.slcan import SlcanBus

NOT_OPEN = "not open yet"
RETRY_S = 0.25
_POLL_S = 0.1
_SEND_TIMEOUT_S = 0.01
_BACKLOG = 4096
_LINUX_ERROR_CODES = ("", "socketcan", "slcan", "virtual")
"""The interfaces whose error frames are known to be coded as Linux codes them."""

# It would warn of each bus that failed to open, at every try. `Link.fault` tells instead.
logging.getLogger("can").setLevel(logging.ERROR)


def open_bus(settings: BusSettings, filters: CanFilters | None = None) -> can.BusABC:
    """`filters` replace those of the options, where a driver lets error frames past them.

    Elsewhere they are left to `Link`.
    """
    options: dict[str, Any] = dict(settings.options)
    if filters is not None:
        options.pop("can_filters", None)
    if settings.interface == "slcan":
        return SlcanBus(str(settings.channel), filters, **options)
    if settings.interface == "socketcan" and filters:
        options["can_filters"] = filters
    if settings.interface == "virtual" and options.get("fd"):
        options.setdefault("protocol", can.CanProtocol.CAN_FD)
    return can.Bus(settings.channel, settings.interface, ignore_config=True, **options)


class Link:
    def __init__(
        self,
        opener: Callable[[], can.BusABC],
        wake: Callable[[], None],
        filters: CanFilters | None = None,
        interface: str = "",
    ) -> None:
        """`wake` is called from the reading thread for each data frame that passes `filters`."""
        self._opener, self._wake = opener, wake
        self._accepts, self._interface = acceptance(filters), interface
        self._bus: can.BusABC | None = None
        self._frames: deque[tuple[can.Message, float]] = deque(maxlen=_BACKLOG)
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self.fault = NOT_OPEN
        self.errors = BusErrors()
        self.garbled = 0
        self.overrun = 0
        """Frames that were pushed out of the backlog before anyone took them."""
        self.sent = 0
        self.unsent = 0

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(timeout=3)

    def take(self) -> Iterator[can.Message]:
        return (frame for frame, _ in self.arrivals())

    def arrivals(self) -> Iterator[tuple[can.Message, float]]:
        """Takes each frame, with the `time.monotonic` at which it came."""
        for _ in range(len(self._frames)):
            yield self._frames.popleft()

    def send(self, frames: list[can.Message]) -> None:
        """What cannot leave now is dropped: later, it would be stale."""
        left = len(frames)
        with self._lock:
            if self._bus is not None:
                for frame in frames:
                    # Each has its try: pyserial also reports a time-out for what it wrote late.
                    with suppress(can.CanError, OSError):
                        self._bus.send(frame, _SEND_TIMEOUT_S)
                        left -= 1
        self.sent += len(frames) - left
        self.unsent += left

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                self._bus = self._opener()
                self.fault, self.errors.state = "", ACTIVE
                self._read(self._bus)
            except Exception as error:  # each adapter's driver has errors of its own
                self.fault = str(error) or type(error).__name__
            with self._lock:
                bus, self._bus = self._bus, None
            if bus is not None:
                _release(bus)
            self._closing.wait(RETRY_S)

    def _read(self, bus: can.BusABC) -> None:
        while not self._closing.is_set():
            try:
                frame = bus.recv(_POLL_S)
            except (ValueError, IndexError):  # a damaged line from a serial adapter
                self.garbled += 1
                continue
            if frame is not None:
                self._note(frame)

    def _note(self, frame: can.Message) -> None:
        if frame.is_error_frame:
            self.errors.take(frame, self._interface in _LINUX_ERROR_CODES)
        elif frame.is_rx:
            self.errors.heard_traffic()
        self.fault = BUS_OFF if self.errors.state == BUS_OFF else ""
        if frame.is_error_frame:
            # They can come in floods, which must neither push data out nor keep the node awake.
            if len(self._frames) < _BACKLOG // 2:
                self._frames.append((frame, time.monotonic()))
        elif self._accepts(frame.arbitration_id, frame.is_extended_id):
            self.overrun += len(self._frames) == _BACKLOG
            self._frames.append((frame, self._arrival_s(frame)))
            self._wake()

    def _arrival_s(self, frame: can.Message) -> float:
        """Only the kernel's stamps are on a clock of this computer. Adapters have their own."""
        queued_s = time.time() - frame.timestamp if self._interface == "socketcan" else 0.0
        return time.monotonic() - max(queued_s, 0.0)


def _release(bus: can.BusABC) -> None:
    with suppress(Exception):
        bus.shutdown()
    # slcan says goodbye before it closes its port, and so keeps the port of an unplugged adapter.
    if port := getattr(bus, "serialPortOrig", None):
        with suppress(OSError):
            port.close()
