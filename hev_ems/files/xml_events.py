"""XML as a stream of elements, with no entities and a limited depth."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from hev_ems.errors import InputError
from hev_ems.files.source import counted

MAX_DEPTH = 32

_BLOCK = 2**20


class Event(NamedTuple):
    """An element's start, with its attributes, or its end, with its text."""

    name: str
    """Without its namespace."""
    parent: str
    line: int
    attributes: dict[str, str] | None = None
    text: str = ""


class Census:
    """Passes events on and counts the elements, so that a refusal can say what the file holds."""

    def __init__(self, events: Iterator[Event]) -> None:
        self._events = events
        self._counts: Counter[str] = Counter()

    def __iter__(self) -> Iterator[Event]:
        for event in self._events:
            if event.attributes is not None:
                self._counts[event.name] += 1
            yield event

    def __str__(self) -> str:
        return counted({f"<{name}>": count for name, count in self._counts.items()})


class _Collector:
    def __init__(self, path: Path) -> None:
        self.parser = DefusedXMLParser(target=self, forbid_dtd=True)
        self.expat = self.parser.parser
        self.events: list[Event] = []
        self._path = path
        self._open = [""]
        self._text: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name, line = tag.rpartition("}")[2], self.expat.CurrentLineNumber
        if len(self._open) > MAX_DEPTH:
            raise InputError(
                f"{self._path}, line {line}: nested deeper than the limit of {MAX_DEPTH} levels"
            )
        self.events.append(Event(name, self._open[-1], line, attributes))
        self._open.append(name)
        self._text.clear()

    def data(self, text: str) -> None:
        self._text.append(text)

    def end(self, _: str) -> None:
        name, text = self._open.pop(), "".join(self._text).strip()
        self.events.append(Event(name, self._open[-1], self.expat.CurrentLineNumber, None, text))
        self._text.clear()


def read_events(path: Path, text: str) -> Iterator[Event]:
    collector = _Collector(path)
    text = text.lstrip()
    try:
        for start in range(0, len(text), _BLOCK):
            collector.parser.feed(text[start : start + _BLOCK])
            yield from collector.events
            collector.events.clear()
        collector.parser.close()
        yield from collector.events
    except DefusedXmlException:
        raise InputError(
            f"{path}, line {collector.expat.CurrentLineNumber}: has a DOCTYPE, which is refused "
            "because its entities are never evaluated"
        ) from None
    except ParseError as error:
        raise InputError(f"{path}: not valid XML: {error}") from None


def number(path: Path, event: Event, name: str, text: str | None) -> float:
    """NaN if the value is not there."""
    try:
        value = float(text.replace(",", ".")) if text else math.nan
    except ValueError:
        raise InputError(
            f"{path}, line {event.line}: {name} {str(text)[:40]!r} is not a number"
        ) from None
    return value if math.isfinite(value) else math.nan
