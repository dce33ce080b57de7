"""A DBC that may have faults. If cantools refuses the whole, it gets one frame at a time.

canmatrix cannot be given the whole instead: it skips the head of a frame that it cannot read,
and adds that frame's signals to the one before.
"""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

import cantools
from cantools.database.can import Database, Message

from hev_ems.gateway import database_canmatrix

MAX_PAGES = 100_000
"""Of multiplexer values that ranges name, in all. cantools builds a decoder for each."""

_EXTENDED = 0x80000000
_START = re.compile(r"(?:^|(?<=;))[ \t]*(VERSION|[A-Z][A-Z_]*_)(?=[\s:])", re.MULTILINE)
_WHOLE_COMMENT = re.compile(r'CM_[^"\n]{0,300}\n?[ \t]*"(?:\\.|[^"\\])*"\s*;', re.DOTALL)
_HEAD = re.compile(r"BO_\s+(\S+)\s+([^\s:]+)")
_SIGNAL = re.compile(r"SG_\s+([^\s:]+)")
_ABOUT_FRAME = re.compile(
    r'(?:VAL_|SIG_VALTYPE_|SG_MUL_VAL_|(?:CM_|BA_\s+"\w+")\s+(?:BO_|SG_))\s+(\d{1,10})\b\s*(\w*)'
)
_ATTRIBUTE = re.compile(r'BA_\w*\s+(?:[A-Z]{2}_\s+)?"(\w+)"')
_USED_ATTRIBUTES = {
    "BusType",
    "CANFD_BRS",
    "GenMsgCycleTime",
    "GenSigStartValue",
    "ProtocolType",
    "SPN",
    "SystemMessageLongSymbol",
    "SystemSignalLongSymbol",
    "VFrameFormat",
}
_RANGE = re.compile(r"\b(\d{1,20})\s*-\s*(\d+)")
_HUGE_SIGNAL = re.compile(r":\s*(?:\d{6,}\s*\||\d+\s*\|\s*\d{6})")


@dataclass
class _Frame:
    number: str
    name: str
    head_rest: str
    signals: list[str] = field(default_factory=list)


@dataclass
class _Parts:
    frames: list[_Frame] = field(default_factory=list)
    details: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """Statements about a frame or its signals, by the frame's number."""
    common: list[str] = field(default_factory=list)


def read(text: str, unsound: dict[str, str], notes: list[str]) -> Database:
    """Adds the frames that cannot be read to `unsound`."""
    parts = _sorted_out(_statements(text))
    oversized = _oversized(parts)
    if not oversized:
        with suppress(cantools.database.Error):
            return _parse([text])
    unsound |= oversized
    common = [each for each in parts.common if each.startswith("BA_DEF_") and _parses([each])]
    settings = [each for each in parts.common if each.startswith("BA_ ")]
    whole = _parse(common + [each for each in settings if _parses([*common, each])])
    messages = []
    for frame in parts.frames:
        if frame.name not in oversized:
            try:
                messages.append(_message(frame, parts.details[frame.number], common, notes))
            except ValueError as error:
                unsound[frame.name] = str(error)
    return Database(messages, buses=whole.buses, dbc_specifics=whole.dbc, strict=False)


def _statements(text: str) -> list[str]:
    """Cut at the keywords, so that a lost semicolon or quote spoils one statement only."""
    text = re.sub(r"(?m)^[ \t]*//.*", "", text) + "\n"
    starts, position = [], 0
    while start := _START.search(text, position):
        starts.append(start.start(1))
        position = (_WHOLE_COMMENT.match(text, start.start(1)) or start).end()
    ends = [*starts[1:], len(text)]
    return [text[start:end].strip() for start, end in zip(starts, ends, strict=False)]


def _sorted_out(statements: list[str]) -> _Parts:
    parts, frame = _Parts(), None
    for statement in statements:
        attribute = _ATTRIBUTE.match(statement)
        if re.match(r"BO_\s", statement):
            head = _HEAD.match(statement)
            frame = _Frame(head[1], head[2], statement[head.end() :]) if head else None
            if frame and frame.name != "VECTOR__INDEPENDENT_SIG_MSG":
                parts.frames.append(frame)
        elif frame and _SIGNAL.match(statement):
            frame.signals.append(statement)
        elif attribute and attribute[1] not in _USED_ATTRIBUTES:
            continue
        elif about := _ABOUT_FRAME.match(statement):
            parts.details[about[1]].append(statement.removesuffix(";") + ";")
        elif attribute:
            parts.common.append(statement.removesuffix(";") + ";")
    return parts


def _oversized(parts: _Parts) -> dict[str, str]:
    """The frames whose few bytes of text would take the libraries minutes or gigabytes."""
    oversized, pages_left = {}, MAX_PAGES
    for frame in parts.frames:
        ranges = (each for each in parts.details[frame.number] if each.startswith("SG_MUL_VAL_"))
        bounds = _RANGE.findall(" ".join(ranges))
        pages = sum(max(int(high[:21]) - int(low) + 1, 0) for low, high in bounds)
        if pages > pages_left:
            oversized[frame.name] = f"its multiplexer values pass the file's limit of {MAX_PAGES}"
        elif any(map(_HUGE_SIGNAL.search, frame.signals)):
            oversized[frame.name] = "a signal does not fit in it"
        else:
            pages_left -= pages
    return oversized


def _message(frame: _Frame, details: list[str], common: list[str], notes: list[str]) -> Message:
    number = frame.number
    if re.fullmatch(r"\d{1,9}", number) and 0x7FF < int(number) < 2**29:
        notes.append(f"{frame.name}: its identifier has over 11 bits, so it is taken as extended")
        number = str(int(number) | _EXTENDED)
    names = {found[1] for found in map(_SIGNAL.match, frame.signals) if found}
    comments: list[str] = []
    needed = [f"BO_ {number} {frame.name}{frame.head_rest}", *frame.signals, *common]
    with_table = set()
    for about in filter(None, map(_ABOUT_FRAME.match, details)):
        statement = about.string[: about.start(1)] + number + about.string[about.end(1) :]
        if statement.startswith("CM_"):
            comments.append(statement)
        elif statement.startswith("BA_") or about[2] in names:
            needed.append(statement)
            if statement.startswith("VAL_") and '"' in statement:
                with_table.add(about[2])
        else:
            notes.append(f"{frame.name}: {statement.split()[0]} names no signal of it: {about[2]}")
    with suppress(cantools.database.Error):
        return _parse(needed + comments).messages[0]
    try:
        return _parse(needed).messages[0]
    except cantools.database.Error as refusal:
        # The line's number is that within our excerpt.
        cause = re.sub(r" at line \d+, column \d+", "", database_canmatrix.cause(refusal))
    with suppress(Exception):
        (message,) = database_canmatrix.read("\n".join(needed), "dbc", {})
        # canmatrix skips what it cannot read, and a lost table would make "not available" a number.
        tables = sum(bool(signal.choices) for signal in message.signals)
        if (len(message.signals), tables) == (len(frame.signals), len(with_table)):
            return message
    raise ValueError(cause)


def _parse(statements: list[str]) -> Database:
    text = "\n".join(statements) or 'VERSION ""'
    database = cantools.database.load_string(text + "\n", "dbc", strict=False)
    assert isinstance(database, Database)
    return database


def _parses(statements: list[str]) -> bool:
    try:
        _parse(statements)
    except cantools.database.Error:
        return False
    return True
