"""A SYM file of version 5 or 6. If cantools refuses the whole, it gets one frame at a time."""

import re
from collections import defaultdict
from contextlib import suppress

from cantools.database.can import Database

from hev_ems.gateway.database.reading import Findings, Refusal, cause, parse

MAX_IDENTIFIERS = 10_000
"""That ranges name, in all. cantools builds a frame for each."""

_VERSION_6 = "FormatVersion=6.0 // Do not edit this line!"
_SPELLINGS = {  # version 5's, and version 6's for the same
    r"FormatVersion[ \t]*=[ \t]*5\.0.*": _VERSION_6,
    r"DLC[ \t]*=": "Len=",
    r"enum[ \t]+": "Enum=",
}
_HEADING = re.compile(r"^[ \t]*(\{[A-Z]+\})", re.MULTILINE)
_DEFINITION = re.compile(r"^(?=[ \t]*(?:Enum|Sig)=)", re.MULTILINE)
_FRAME = re.compile(r"^(?=[ \t]*\[)", re.MULTILINE)
_NAME = re.compile(r'\s*(?:\["?|Enum="?|Sig="?)(\w[^]"\n]*(?="?\])|\w+)')
_ID_RANGE = re.compile(r"^[ \t]*ID[ \t]*=[ \t]*([\dA-F]+)h?[ \t]*-[ \t]*([\dA-F]+)", re.M | re.I)


def read(text: str, findings: Findings) -> Database:
    for old, new in _SPELLINGS.items():
        text = re.sub(rf"(?m)^[ \t]*{old}", new, text)
    if _identifiers(text) <= MAX_IDENTIFIERS:
        with suppress(Refusal):
            return parse(text, "sym")
    if not re.search(r"FormatVersion[ \t]*=[ \t]*6\.0", text):
        raise ValueError("its FormatVersion is neither 5.0 nor 6.0")
    sections: dict[str, str] = defaultdict(str)
    pieces = _HEADING.split(text)
    for heading, body in zip(pieces[1::2], pieces[2::2], strict=True):
        sections[heading] += body + "\n"
    enums, signals = (_by_name(_DEFINITION, sections[each]) for each in ("{ENUMS}", "{SIGNALS}"))
    messages, identifiers_left = [], MAX_IDENTIFIERS
    for heading in ("{SEND}", "{RECEIVE}", "{SENDRECEIVE}"):
        for name, frame in _by_name(_FRAME, sections[heading]).items():
            if _identifiers(frame) > identifiers_left:
                findings.unsound[name] = f"its identifiers pass the limit of {MAX_IDENTIFIERS}"
                continue
            identifiers_left -= _identifiers(frame)
            own_signals = _used(signals, frame)
            excerpt = [_VERSION_6, 'Title=""', "{ENUMS}", _used(enums, frame + own_signals)]
            excerpt += ["{SIGNALS}", own_signals, heading, frame]
            try:
                messages += parse("\n".join(excerpt), "sym").messages
            except Refusal as refusal:
                findings.unsound[name] = cause(refusal)
    return Database(messages, strict=False)


def _identifiers(text: str) -> int:
    return sum(max(int(high, 16) - int(low, 16), 0) for low, high in _ID_RANGE.findall(text))


def _by_name(start: re.Pattern[str], section: str) -> dict[str, str]:
    """Each page of a multiplexed frame is an entry of the same name, so those are joined."""
    entries: dict[str, str] = defaultdict(str)
    for name in filter(None, map(_NAME.match, start.split(section))):
        entries[name[1]] += name.string
    return entries


def _used(definitions: dict[str, str], text: str) -> str:
    words = dict.fromkeys(re.findall(r"\w+", text))
    return "".join(definitions.get(word, "") for word in words)
