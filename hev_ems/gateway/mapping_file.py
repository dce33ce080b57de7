"""The keys of a mapping file."""

import difflib
from collections.abc import Iterable

from pydantic import Field

from hev_ems.errors import InputError
from hev_ems.files.yaml_file import Checked
from hev_ems.gateway.e2e import Protection
from hev_ems.gateway.frame import MAX_BAD_FRAMES, WINDOW_FRAMES

Option = bool | int | float | str | list[dict[str, bool | int]]
Code = bool | int | str
"""A raw value, or its name in the value table. YAML reads the names On and Off as booleans."""


class BusEntry(Checked):
    interface: str = ""
    channel: str | int = ""
    options: dict[str, Option] = Field(default={})
    dbc: str = ""


class InputEntry(Checked):
    name: str = ""
    factor: float = 1.0
    codes: dict[Code, int | str] = Field(default={})
    range: tuple[float, float] | None = None
    invalid: list[Code] = Field(default=[])
    allowed: list[Code] = Field(default=[])


class SignalEntry(InputEntry):
    unit: str = ""
    value: float | str | None = None
    expression: str = ""
    dead_band: float | None = Field(default=None, ge=0)
    resolution: float | None = Field(default=None, gt=0)


class FrameEntry(Checked):
    e2e: Protection | None
    signals: dict[str, SignalEntry] = Field(default={})
    inputs: dict[str, InputEntry] = Field(default={})
    timeout_s: float | None = Field(default=None, ge=0.1, le=5)
    frame: str = ""
    bus: str = ""
    length: int | None = Field(default=None, ge=1, le=64)
    fd: bool | None = None
    bitrate_switch: bool | None = None
    j1939: bool | None = None
    source_address: int | None = Field(default=None, ge=0, le=0xFF)
    max_bad_frames: int = Field(default=MAX_BAD_FRAMES, ge=0)
    window_frames: int = Field(default=WINDOW_FRAMES, ge=1, le=1000)


class MappingFile(Checked):
    dbc: str = ""
    bus: BusEntry | None = None
    buses: dict[str, BusEntry] = Field(default={})
    receive: dict[str, FrameEntry] = Field(min_length=1)
    derived: dict[str, SignalEntry] = Field(default={})
    send: dict[str, FrameEntry] | None = None


def known(name: str, names: Iterable[str], place: str, complaint: str) -> str:
    if name not in (names := list(names)):
        nearest = difflib.get_close_matches(name, names, n=1, cutoff=0)
        hint = f" (the nearest is {nearest[0]})" if nearest else ""
        raise InputError(f"{place}: {complaint} {name}{hint}")
    return name


def refuse_keys(entry: Checked, keys: Iterable[str], place: str, reason: str) -> None:
    """A key that would have no effect is a mistake that the user should hear of."""
    if given := entry.model_fields_set.intersection(keys):
        raise InputError(f"{place}.{min(given)}: {reason}")
