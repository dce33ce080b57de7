"""Which reader an XML file goes to, by its root element."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

from hev_ems.drives.formats import sumo
from hev_ems.drives.formats.gpx import read_gpx, read_gpx_lines
from hev_ems.drives.formats.kml import read_kml, read_kml_lines
from hev_ems.drives.formats.options import ReadOptions
from hev_ems.drives.formats.points import Line
from hev_ems.drives.formats.samples import Samples
from hev_ems.drives.formats.tcx import read_tcx, read_tcx_lines
from hev_ems.files.xml_events import Census, Event, read_events

_TCX = "TrainingCenterDatabase"
_KML = ("kml", "Document", "Folder", "Placemark")  # Google Earth opens a file without <kml> too
_DRIVES = {
    "gpx": read_gpx,
    _TCX: read_tcx,
    **dict.fromkeys(_KML, read_kml),
    **dict.fromkeys(sumo.ROOTS, sumo.read_sumo),
}
_LINES = {"gpx": read_gpx_lines, _TCX: read_tcx_lines, **dict.fromkeys(_KML, read_kml_lines)}


def read_xml(
    path: Path, texts: Sequence[str], options: ReadOptions, notes: list[str]
) -> Samples | str:
    """The drive, or what an unknown kind of file holds. Only a KMZ has several texts."""
    root, events = _open(path, texts)
    if root in _DRIVES:
        return _DRIVES[root](path, events, options, notes)
    deque(census := Census(events), maxlen=0)
    return f"the XML elements {census}"


def read_xml_lines(path: Path, texts: Sequence[str]) -> list[Line] | None:
    root, events = _open(path, texts)
    return _LINES[root](path, events) if root in _LINES else None


def _open(path: Path, texts: Sequence[str]) -> tuple[str, Iterator[Event]]:
    events = chain.from_iterable(read_events(path, text) for text in texts)
    root = next(events)
    return root.name, chain([root], events)
