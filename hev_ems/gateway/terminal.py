"""An slcan adapter on a pseudo-terminal: a CAN bus between two processes, without a driver."""

import os
import select
import tty
from contextlib import suppress
from pathlib import Path

import can
from can.util import len2dlc

SLCAN_OPTIONS: dict[str, bool | int | float | str] = {"sleep_after_open": 0, "timeout": 0.1}
"""For python-can at the other end, which need not wait for this adapter to boot."""


def as_line(frame: can.Message) -> bytes:
    kind = "b" if frame.bitrate_switch else "d" if frame.is_fd else "t"
    identifier = frame.arbitration_id
    head = f"{kind.upper()}{identifier:08X}" if frame.is_extended_id else f"{kind}{identifier:03X}"
    return f"{head}{len2dlc(len(frame.data)):X}{frame.data.hex().upper()}\r".encode()


class TerminalBus(can.BusABC):
    """The wire's side of the adapter. The host opens `path` as its port."""

    def __init__(self, path: Path) -> None:
        # The host's side stays open here too, or reading would fail while there is no host.
        self._wire, self._port = os.openpty()
        tty.setraw(self._port)
        os.set_blocking(self._wire, False)
        self._path, self._text = path, b""
        if path.is_symlink():
            path.unlink()
        path.symlink_to(os.ttyname(self._port))
        super().__init__(str(path))

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        self.write(as_line(msg))

    def write(self, lines: bytes) -> int:
        """How many of the bytes found room: an adapter that nobody reads overflows."""
        try:
            return os.write(self._wire, lines)
        except BlockingIOError:
            return 0

    def shutdown(self) -> None:
        if not self._is_shutdown:
            super().shutdown()
            self._path.unlink(missing_ok=True)
            os.close(self._wire)
            os.close(self._port)

    def _recv_internal(self, timeout: float | None) -> tuple[can.Message | None, bool]:
        while True:
            while b"\r" not in self._text:
                if not select.select([self._wire], [], [], timeout)[0]:
                    return None, False
                with suppress(BlockingIOError):
                    self._text += os.read(self._wire, 4096)
            line, _, self._text = self._text.partition(b"\r")
            kind = line[:1].lower()
            if kind in (b"t", b"d", b"b"):  # other lines set up the adapter
                digits = 8 if line[:1].isupper() else 3
                frame = can.Message(
                    arbitration_id=int(line[1 : 1 + digits], 16),
                    is_extended_id=digits == 8,
                    is_fd=kind != b"t",
                    bitrate_switch=kind == b"b",
                    data=bytes.fromhex(line[2 + digits :].decode()),
                )
                return frame, False
