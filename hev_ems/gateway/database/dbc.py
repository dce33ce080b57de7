"""A DBC that may have faults. If cantools refuses the whole, it gets one frame at a time.

canmatrix cannot be given the whole instead: it skips the head of a frame that it cannot read,
and adds that frame's signals to the one before.
"""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

from cantools.database.can import Database, Message

from hev_ems.gateway.database import fallback
from hev_ems.gateway.database.reading import Findings, Refusal, cause, parse

MAX_PAGES = 100_000
"""Of multiplexer values that ranges name, in all. cantools builds a decoder for each."""

_EXTENDED = 0x80000000
_START = re.compile(r"(?:^|(?<=;))[ \t]*(VERSION|[A-Z][A-Z_]*_)(?=[\s:])", re.MULTILINE)
_WHOLE_COMMENT = re.compile(r'CM_[^"\n]{0,300}\n?[ \t]*"(?:\\.|[^"\\]){0,10000}"\s*;', re.DOTALL)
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
    common: dict[tuple[str, str], str] = field(default_factory=dict)
    """Attributes' definitions, defaults and values for the whole file, by keyword and name."""


def read(text: str, findings: Findings) -> Database:
    parts = _sorted_out(_statements(text))
    oversized = _oversized(parts)
    if not oversized:
        with suppress(Refusal):
            return _parse([text])
    findings.unsound |= oversized
    definitions = (each for each in parts.common.values() if each.startswith("BA_DEF_"))
    settings = (each for each in parts.common.values() if not each.startswith("BA_DEF_"))
    common = [each for each in definitions if _parses([each])]
    whole = _parse(common + [each for each in settings if _parses([*common, each])])
    messages = []
    for frame in parts.frames:
        if frame.name not in oversized:
            try:
                messages.append(
                    _message(frame, parts.details[frame.number], common, findings.notes)
                )
            except ValueError as error:
                findings.unsound[frame.name] = str(error)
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
            key = statement.split()[0], attribute[1]
            if key[0] in ("BA_DEF_", "BA_DEF_DEF_", "BA_"):
                parts.common[key] = statement.removesuffix(";") + ";"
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
    with suppress(Refusal):
        return _parse(needed + comments).messages[0]
    try:
        return _parse(needed).messages[0]
    except Refusal as refusal:
        complaint = cause(refusal)
    lines = (" ".join(statement.split()) for statement in needed)
    for message in fallback.read("\n".join(lines), "dbc", Findings()):
        # canmatrix skips what it cannot read, and a lost table would make "not available" a number.
        tables = sum(bool(signal.choices) for signal in message.signals)
        if (len(message.signals), tables) == (len(frame.signals), len(with_table)):
            attributes = [each for each in needed if re.match(r'BA_\s+"\w+"\s+BO_', each)]
            with suppress(Refusal):  # they tell of the bit-rate switch
                message.dbc = _parse([f"BO_ {number} A: 8 B", *common, *attributes]).messages[0].dbc
            return message
    raise ValueError(complaint)


def _parse(statements: list[str]) -> Database:
    return parse("\n".join(statements or ['VERSION ""']) + "\n", "dbc")


def _parses(statements: list[str]) -> bool:
    try:
        _parse(statements)
    except Refusal:
        return False
    return True
