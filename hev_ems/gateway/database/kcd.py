"""A KCD file. If cantools refuses the whole, it gets one frame at a time."""

from contextlib import suppress
from xml.etree.ElementTree import Element, SubElement, tostring

from cantools.database.can import Database
from defusedxml.ElementTree import fromstring

from hev_ems.gateway.database.reading import Findings, Refusal, cause, parse


def read(text: str, findings: Findings) -> Database:
    with suppress(Refusal):
        return parse(text, "kcd")
    root, messages = fromstring(text), []
    nodes = root.findall("{*}Node")
    for bus in root.iterfind("{*}Bus"):
        for frame in bus.iterfind("{*}Message"):
            excerpt = Element(root.tag)
            excerpt.extend(nodes)
            SubElement(excerpt, bus.tag, name=bus.get("name", "")).append(frame)
            try:
                messages += parse(tostring(excerpt, "unicode"), "kcd").messages
            except Refusal as refusal:
                findings.unsound[frame.get("name", "")] = cause(refusal)
    return Database(messages, strict=False)
