"""Reading a drive from a file of any format, which is told by its content."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from hev_ems.bags.files import is_bag
from hev_ems.drives.drive import Drive
from hev_ems.drives.filters import repair_speed
from hev_ems.drives.formats.matlab import read_matlab
from hev_ems.drives.formats.mdf import read_mdf
from hev_ems.drives.formats.options import NO_OPTIONS, ReadOptions
from hev_ems.drives.formats.samples import MAX_DURATION_S, Samples
from hev_ems.drives.formats.text import read_text
from hev_ems.drives.formats.xlsx import read_xlsx
from hev_ems.drives.sampling import drive_of
from hev_ems.errors import InputError
from hev_ems.files.source import UnknownFormatError, decode, read_bytes

if TYPE_CHECKING:
    from hev_ems.drives.formats.gpx import Line

_XML = re.compile(r"\s*<(?:[?!]|(?:\w+:)?gpx|fcd-export|\w+ \w+[:=])")  # VECTO starts with <s>


def read_drive(path: Path, options: ReadOptions = NO_OPTIONS) -> Drive:
    """The drive in the file, with its speed made physical."""
    return read_raw_and_used(path, options)[1]


def read_raw_and_used(path: Path, options: ReadOptions) -> tuple[Samples, Drive]:
    if is_bag(path):
        from hev_ems.drives.formats.bag import read_bag_drive  # most nodes need no rosbags

        drive = read_bag_drive(path, MAX_DURATION_S)
        raw = Samples(path, str, drive.speed_mps, drive.time_s, elevation_m=drive.elevation_m)
    else:
        try:
            raw = _read_samples(path, options)
        except UnknownFormatError:
            raise unknown_format(path) from None
        drive = drive_of(raw)
    return raw, repair_speed(drive)


def read_lines(path: Path) -> "list[Line] | None":
    """The tracks and routes of a GPX file, with or without times. None for any other file."""
    from hev_ems.drives.formats.gpx import read_gpx_lines
    from hev_ems.files.xml_events import read_events

    if is_bag(path):
        return None
    data = read_bytes(path)
    try:
        text = decode(path, data, None, [])
    except (InputError, UnknownFormatError):
        return None
    if not _XML.match(text):
        return None
    events = read_events(path, text)
    return read_gpx_lines(path, events) if next(events).name == "gpx" else None


def unknown_format(path: Path) -> InputError:
    return InputError(
        f"{path}: not a drive: expected a text table, xlsx, MATLAB, GPX, SUMO floating-car data, "
        "MDF or a bag"
    )


def _read_samples(path: Path, options: ReadOptions) -> Samples:
    data = read_bytes(path)
    if path.suffix.lower() in (".yaml", ".yml"):
        raise InputError(f"{path}: a YAML file holds no drive; give the drive file that it names")
    if data.startswith(b"PK\3\4"):
        return read_xlsx(path, data, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an xls or encrypted workbook is not read; save it as plain xlsx")
    if data.startswith((b"MDF     ", b"UnFinMF ")):
        return read_mdf(path, data, options)
    # MATLAB's version 4 has no signature.
    if re.match(rb"MATLAB \d\.\d MAT", data) or path.suffix.lower() == ".mat":
        return read_matlab(path, data, options)
    notes: list[str] = []
    text = decode(path, data, options.encoding, notes)
    del data
    if _XML.match(text):
        return _read_xml(path, text, options, notes)
    return read_text(path, text, options, notes)


def _read_xml(path: Path, text: str, options: ReadOptions, notes: list[str]) -> Samples:
    from hev_ems.drives.formats.gpx import read_gpx  # most nodes need no XML parser
    from hev_ems.drives.formats.sumo import read_sumo
    from hev_ems.files.xml_events import read_events

    events = read_events(path, text)
    reader = {"gpx": read_gpx, "fcd-export": read_sumo}.get(next(events).name)
    if reader is None:
        raise unknown_format(path)
    return reader(path, events, options, notes)
