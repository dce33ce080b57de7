"""An ARXML file. If cantools refuses the whole, it is made to step over the faulty frames."""

from contextlib import suppress
from typing import Any

from cantools.database.can import Database, Message
from cantools.database.can.formats.arxml import AutosarMessageSpecifics, SystemLoader
from cantools.database.utils import sort_signals_by_start_bit
from defusedxml.ElementTree import fromstring

from hev_ems.gateway.database import fallback
from hev_ems.gateway.database.reading import Findings, Refusal, cause, parse


class _ForgivingLoader(SystemLoader):
    """Frames refer to parts all over the file, so no excerpt can be cut for one."""

    def __init__(self, text: str) -> None:
        super().__init__(fromstring(text), False, sort_signals_by_start_bit)
        self.unsound: dict[str, str] = {}

    def _load_message(self, bus_name: Any, can_frame_triggering: Any) -> Any:
        try:
            return super()._load_message(bus_name, can_frame_triggering)
        except Exception as error:
            name = can_frame_triggering.findtext("{*}FRAME-REF", "").rpartition("/")[2].strip()
            self.unsound[name] = cause(error)
            return Message(0, name, 0, [], autosar_specifics=AutosarMessageSpecifics())


def read(text: str, findings: Findings) -> Database:
    try:
        return parse(text, "arxml")
    except Refusal as refusal:
        complaint = cause(refusal)
    with suppress(Exception):
        loader = _ForgivingLoader(text)
        whole = loader.load()
        findings.unsound |= loader.unsound
        messages = [each for each in whole.messages if each.name not in loader.unsound]
        return Database(messages, buses=whole.buses, strict=False)
    if not (messages := fallback.read(text, "arxml", findings)):
        raise ValueError(complaint)
    findings.notes.append(f"read by canmatrix, because cantools says: {complaint}")
    return Database(messages, strict=False)
