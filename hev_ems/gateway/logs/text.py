"""candump, ASC and TRC logs. python-can parses the lines, and a bad one costs no other."""

import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, TextIO, cast

import can

from hev_ems.errors import InputError
from hev_ems.gateway.logs.kinds import DAMAGE, Kind, encoding_of, head_of, open_log

_LONGEST_LINE = 4096
_ERROR_FLAG = 0x20000000  # SocketCAN's CAN_ERR_FLAG
_ON_SCREEN = re.compile(
    r" *(?:(\([^)]*\)) +)?(\S+) +(?:[RT]X [B-] [E-] +)?(\w+) +\[(\d\d?)\] +"
    r"(remote request|(?:[0-9A-Fa-f]{2}\b ?)*)"
)
_SECONDS = re.compile(r"\(\d+\.\d+\)")
_STAMPED = re.compile(r"\s*(\d+\.\d+)(\s.*)", re.DOTALL)
_RELATIVE = re.compile(r"\s*base\s+\w+\s+timestamps\s+relative", re.IGNORECASE)


class _Lines:
    """A file for python-can, which can be taken up again after a line that made it give up."""

    def __init__(self, path: Path, file: TextIO, kind: Kind) -> None:
        self.number, self.newest, self.torn = 0, "", False
        self.rest: Iterator[str] = self._whole(file)
        if kind is Kind.CANDUMP:
            self.rest = _in_log_form(path, self.rest)
        elif kind is Kind.ASC:
            self.rest = _with_absolute_times(self.rest)
        self._ahead: list[str] = []

    def __iter__(self) -> Iterator[str]:
        return chain(self._ahead.pop() if self._ahead else (), self.rest)

    def skip_header(self) -> None:
        """The ASC reader takes lines for its header, up to and including one that is none."""
        self._ahead = ["\n"]

    def close(self) -> None:
        """Whoever opened the file does."""

    def _whole(self, file: TextIO) -> Iterator[str]:
        try:
            while line := file.readline(_LONGEST_LINE):
                if line[-1] == "\n":
                    self.number, self.newest = self.number + 1, line
                    yield line
                elif len(line) < _LONGEST_LINE:
                    self.torn = bool(line.strip()) and not line.lower().startswith("end trigger")
        except DAMAGE:
            self.torn = True


def read_text_log(path: Path, kind: Kind, notes: list[str]) -> Iterator[can.Message]:
    unreadable, first = 0, 0
    with io.TextIOWrapper(cast(Any, open_log(path)), encoding_of(head_of(path)), "replace") as file:
        lines = _Lines(path, file, kind)
        readers = {Kind.CANDUMP: can.CanutilsLogReader, Kind.ASC: can.ASCReader}
        reader = readers.get(kind, can.TRCReader)(cast(TextIO, lines))
        while True:
            begun_at = lines.number
            try:
                for message in reader:
                    if kind is Kind.CANDUMP and message.is_extended_id:
                        _mark_error(message, lines.newest)
                    yield message
                break
            except InputError:
                raise
            except (ValueError, IndexError, KeyError, OverflowError):
                if lines.number == begun_at:
                    break
                unreadable, first = unreadable + 1, first or lines.number
                if kind is Kind.ASC:
                    lines.skip_header()
    if unreadable:
        notes.append(f"lines that cannot be read were skipped: {unreadable}, from line {first}.")
    if lines.torn:
        notes.append(f"it is cut off after line {lines.number}, and was read up to there.")


def _mark_error(message: can.Message, line: str) -> None:
    """python-can knows only one class of error frames, and takes a bus-off for a data frame."""
    found = re.search(r" ([0-9A-Fa-f]{8})(?:#| +\[)", line)
    if found and (identifier := int(found[1], 16)) & _ERROR_FLAG:
        message.is_error_frame, message.arbitration_id = True, identifier & ~_ERROR_FLAG


def _in_log_form(path: Path, lines: Iterable[str]) -> Iterator[str]:
    """What candump prints on a screen, as it would have written it with -l."""
    for line in lines:
        if "[" not in line or not (found := _ON_SCREEN.match(line)):
            yield line
            continue
        stamp, channel, identifier, length, data = found.groups()
        if not _SECONDS.fullmatch(stamp or ""):
            raise InputError(
                f"{path}: its frames have no times in seconds; record with candump -l or -ta"
            )
        mark = "##0" if len(length) == 2 else "#"  # two digits stand for CAN FD
        content = "R" if data.startswith("remote") else data.replace(" ", "")
        yield f"{stamp} {channel} {identifier}{mark}{content}"


def _with_absolute_times(lines: Iterable[str]) -> Iterator[str]:
    """`timestamps relative` counts from the event before, which python-can overlooks."""
    relative = in_body = False
    time_s = 0.0
    for line in lines:
        if not in_body:
            relative |= bool(_RELATIVE.match(line))
            if in_body := bool(_STAMPED.match(line)):
                yield "\n"  # ends a header that lacks its last line
        if relative and (found := _STAMPED.match(line)):
            time_s += float(found[1])
            yield f"{time_s:.6f}{found[2]}"
        else:
            yield line
