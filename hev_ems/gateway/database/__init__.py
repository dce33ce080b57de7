"""A CAN database: DBC, ARXML, KCD or SYM. A fault in one frame spares the others."""

import io
import logging
import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from cantools.database.can import Database, Message
from defusedxml import DefusedXmlException, ElementTree

from hev_ems.errors import InputError
from hev_ems.files.source import check_size, decode, library, read_bytes
from hev_ems.gateway.database import arxml, dbc, kcd, sizes, sym
from hev_ems.gateway.database.reading import Findings, Refusal

MAX_XML_BYTES = 100_000_000
MAX_TEXT_BYTES = 20_000_000

_LONGEST_FRAME_BYTES = 64
_READERS = {"ARXML": arxml.read, "DBC": dbc.read, "KCD": kcd.read, "SYM": sym.read}
_XML_ROOTS = {"AUTOSAR": "ARXML", "NetworkDefinition": "KCD"}
_TEXT_MARKS = {
    "SYM": re.compile(r"^[ \t]*FormatVersion[ \t]*=", re.MULTILINE),
    "DBC": re.compile(r"^[ \t]*(?:VERSION|NS_|BU_|BO_|CM_|BA_|VAL_)\b", re.MULTILINE),
}
_KINDS = "a DBC, ARXML, KCD or SYM file"


class Loaded(NamedTuple):
    database: Database
    unsound: dict[str, str]
    """Why a frame cannot be used, by its name. It may be absent from `database`."""
    notes: list[str]


def load_database(path: Path) -> Loaded:
    """The content tells the format, whatever the file's name."""
    data = read_bytes(path, MAX_XML_BYTES)
    text = re.sub(r"\r+\n?", "\n", decode(path, data, None, [])).rstrip("\0\x1a")
    if text.lstrip().startswith("<"):
        # It is decoded already, so a declared encoding would mislead the parsers.
        text = re.sub(r"\A\s*<\?xml\s[^>]*>", "", text)
        kind = _xml_kind(path, text)
    else:
        check_size(path, len(data), " for DBC and SYM", MAX_TEXT_BYTES)
        kind = _text_kind(path, text)
    findings = Findings()
    with library(path, kind, "canmatrix"), _without_logging():
        database = _READERS[kind](sizes.capped(text, kind), findings)
    unsound, notes = findings.unsound, findings.notes
    unsound |= {each.name: fault for each in database.messages if (fault := _fault(each))}
    for name, count in Counter(each.name for each in database.messages).items():
        if count > 1:
            notes.append(f"{count} frames are named {name}, and the last one counts")
    return Loaded(database, unsound, notes)


def _xml_kind(path: Path, text: str) -> str:
    """Reads up to the root: a DOCTYPE, which alone can bring entities, must come before it."""
    try:
        _, root = next(ElementTree.iterparse(io.StringIO(text), ["start"], forbid_dtd=True))
    except DefusedXmlException:
        raise InputError(
            f"{path}: has a DOCTYPE, which is refused because its entities are never evaluated"
        ) from None
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not valid XML: {error}") from None
    if (name := root.tag.rpartition("}")[2]) not in _XML_ROOTS:
        raise InputError(f"{path}: not {_KINDS}, but XML that begins with <{name[:40]}>")
    return _XML_ROOTS[name]


def _text_kind(path: Path, text: str) -> str:
    for kind, mark in _TEXT_MARKS.items():
        if mark.search(text):
            return kind
    raise InputError(f"{path}: not {_KINDS}")


def _fault(message: Message) -> str:
    if message.is_container:
        return "it is a container of other PDUs"
    if not 0 <= message.length <= _LONGEST_FRAME_BYTES:
        return f"its length is not within the {_LONGEST_FRAME_BYTES} bytes of a frame"
    for signal in message.signals:
        if not 0 <= signal.start < 8 * message.length or signal.length > 8 * message.length:
            return f"the signal {signal.name} does not fit in its {message.length} bytes"
        if not (math.isfinite(signal.scale) and math.isfinite(signal.offset)):
            return f"the signal {signal.name} has no finite factor and offset"
        if signal.is_float and signal.length not in (16, 32, 64):
            return f"the signal {signal.name} is a float of {signal.length} bits"
    try:
        message.refresh(strict=True)
    except Refusal as error:
        return str(error).replace("The ", "the ", 1).removesuffix(f" in message {message.name}.")
    return ""


@contextmanager
def _without_logging() -> Iterator[None]:
    """The libraries warn of frames that are of no concern unless they are mapped."""
    levels = {log: log.level for log in map(logging.getLogger, ("cantools", "canmatrix"))}
    for log in levels:
        log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)
