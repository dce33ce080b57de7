"""A CAN bus that may go away and come back, read by a thread of its own."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import can

from hev_ems.gateway.mapping import BusSettings

NOT_OPEN = "not open yet"
RETRY_S = 0.25
_POLL_S = 0.1
_SEND_TIMEOUT_S = 0.01
_BACKLOG = 4096

# It would warn of each bus that failed to open, at every try. `Link.fault` tells instead.
logging.getLogger("can").setLevel(logging.ERROR)


def open_bus(settings: BusSettings) -> can.BusABC:
    options: dict[str, Any] = settings.options
    return can.Bus(settings.channel, settings.interface, ignore_config=True, **options)


class Link:
    def __init__(self, opener: Callable[[], can.BusABC], wake: Callable[[], None]) -> None:
        """`wake` is called from the reading thread whenever there is a frame to take."""
        self._opener, self._wake = opener, wake
        self._bus: can.BusABC | None = None
        self._frames: deque[can.Message] = deque(maxlen=_BACKLOG)
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self.fault = NOT_OPEN
        self.garbled = 0
        self.sent = 0
        self.unsent = 0

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(timeout=3)

    def take(self) -> Iterator[can.Message]:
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
                self.fault = ""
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
                self._frames.append(frame)
                self._wake()


def _release(bus: can.BusABC) -> None:
    with suppress(Exception):
        bus.shutdown()
    # slcan says goodbye before it closes its port, and so keeps the port of an unplugged adapter.
    if port := getattr(bus, "serialPortOrig", None):
        with suppress(OSError):
            port.close()
