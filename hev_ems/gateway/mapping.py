"""The mapping file: which signals of a DBC are which of our quantities."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import can
import cantools
from cantools.database.can import Database, Message, Signal
from pydantic import Field

from hev_ems.errors import InputError
from hev_ems.files.yaml_file import Checked, check, read_yaml
from hev_ems.gateway.e2e import Protection
from hev_ems.gateway.frames import Channel, Frame
from hev_ems.gateway.quantities import COMMAND, STATE, Quantity
from hev_ems.resources import CONFIG_DIR

EXAMPLE = CONFIG_DIR / "can" / "example.yaml"
FRAME_TIMEOUT_S = 0.4
"""States are made every 0.1 s, so the loss of a frame shows within 0.5 s."""


class BusSettings(Checked):
    interface: str
    channel: str | int
    options: dict[str, bool | int | float | str] = Field(default={})


class _SignalEntry(Checked):
    name: str
    unit: str = ""
    factor: float = 1.0
    codes: dict[int, int] = Field(default={})


class _FrameEntry(Checked):
    e2e: Protection | None
    signals: dict[str, _SignalEntry] = Field(min_length=1)
    timeout_s: float = Field(default=FRAME_TIMEOUT_S, ge=0.1, le=5)


class _File(Checked):
    dbc: str
    bus: BusSettings
    receive: dict[str, _FrameEntry]
    send: dict[str, _FrameEntry]


@dataclass(frozen=True)
class Mapping:
    bus: BusSettings
    receive: list[Frame]
    send: list[Frame]

    def received(self, quantity: str) -> Channel | None:
        return next((f.channels[quantity] for f in self.receive if quantity in f.channels), None)


def load_mapping(path: Path | None = None, interface: str = "", channel: str = "") -> Mapping:
    """The example by default. An `interface` or a `channel` replaces the file's."""
    path = path or EXAMPLE
    file = check(_File, read_yaml(path), path)
    database = _load_dbc(path.parent / file.dbc)
    given = {"interface": interface, "channel": channel}
    bus = file.bus.model_copy(update={key: value for key, value in given.items() if value})
    source = "interface" if interface else f"{path}: bus.interface"
    _known(bus.interface, can.VALID_INTERFACES, source, "python-can has no interface")
    if both := file.receive.keys() & file.send.keys():
        raise InputError(f"{path}: send.{min(both)}: the car sends this frame")
    receive = _frames(database, file.receive, "receive", path)
    for frame in receive:
        if "request_torque_nm" in frame.channels and frame.timeout_s > FRAME_TIMEOUT_S:
            raise InputError(
                f"{path}: receive.{frame.message.name}.timeout_s: "
                f"the driver's request may be {FRAME_TIMEOUT_S} s old at most"
            )
    send = _frames(database, file.send, "send", path)
    for frame in send:
        if frame.protection is None or "valid" not in frame.channels:
            raise InputError(
                f"{path}: send.{frame.message.name}: a command frame needs e2e and a valid signal"
            )
    mapping = Mapping(bus, receive, send)
    if mapping.received("odometer_m") and mapping.received("distance_m"):
        raise InputError(f"{path}: receive: give odometer_m or distance_m, not both")
    return mapping


def _load_dbc(path: Path) -> Database:
    try:
        database = cantools.database.load_file(path, database_format="dbc")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except cantools.database.Error as error:
        raise InputError(f"{path}: not a valid DBC file: {' '.join(str(error).split())}") from None
    assert isinstance(database, Database)
    return database


def _frames(
    database: Database, entries: dict[str, _FrameEntry], way: Literal["receive", "send"], path: Path
) -> list[Frame]:
    quantities = STATE if way == "receive" else COMMAND
    messages = {message.name: message for message in database.messages}
    frames: list[Frame] = []
    for name, entry in entries.items():
        place = f"{path}: {way}.{name}"
        message = messages[_known(name, messages, place, "the DBC has no frame")]
        if message.is_multiplexed():
            raise InputError(f"{place}: a multiplexed frame cannot be mapped")
        channels = {}
        for key, signal in entry.signals.items():
            quantity = quantities[_known(key, quantities, place, "there is no quantity")]
            if key != "valid" and any(key in frame.channels for frame in frames):
                raise InputError(f"{place}: {key} is mapped already")
            if [each.name for each in entry.signals.values()].count(signal.name) > 1:
                raise InputError(f"{place}: {signal.name} is mapped twice")
            channels[key] = _channel(message, signal, quantity, f"{place}.signals.{key}")
            if entry.e2e and _first_bit(channels[key].signal) < entry.e2e.header_bits:
                raise InputError(f"{place}: {signal.name} lies in the E2E header")
        frames.append(Frame(message, channels, entry.e2e, entry.timeout_s))
    mapped = {key for frame in frames for key in frame.channels}
    if missing := [key for key, each in quantities.items() if each.required and key not in mapped]:
        raise InputError(f"{path}: {way}: no signal is mapped to {', '.join(missing)}")
    return frames


def _channel(message: Message, entry: _SignalEntry, quantity: Quantity, place: str) -> Channel:
    signals = {signal.name: signal for signal in message.signals}
    signal = signals[_known(entry.name, signals, place, "the frame has no signal")]
    units = quantity.units or {"": 1.0}
    if entry.unit not in units:
        expected = " or ".join(quantity.units) or "none"
        raise InputError(f"{place}.unit: expected {expected}, not {entry.unit!r}")
    if entry.factor == 0 or signal.scale == 0:
        raise InputError(f"{place}: a factor of 0 leaves nothing of the signal")
    if entry.codes and not quantity.whole:
        raise InputError(f"{place}.codes: only for flags, gears, modes and the like")
    channel = Channel(signal, quantity, units[entry.unit] * entry.factor, entry.codes)
    low, high = channel.raw_range
    for raw, ours in entry.codes.items():
        if not (low <= raw <= high and quantity.low <= ours <= quantity.high):
            raise InputError(
                f"{place}.codes: expected raw values from {low} to {high}, and ours from "
                f"{quantity.low} to {quantity.high}, not {raw}: {ours}"
            )
    # A flag that cannot say both would leave the car obeying an invalid command.
    if quantity is COMMAND["valid"] and not _tells_apart(channel):
        raise InputError(f"{place}: {signal.name} must be able to hold both 0 and 1")
    return channel


def _tells_apart(flag: Channel) -> bool:
    return all(flag.read(flag.write(value)) == value for value in (0, 1))


def _first_bit(signal: Signal) -> int:
    """The lowest bit that it takes. A big-endian signal starts at its highest in that byte."""
    if signal.byte_order == "little_endian":
        return signal.start
    return max(signal.start - signal.length + 1, signal.start // 8 * 8)


def _known(name: str, names: Iterable[str], place: str, complaint: str) -> str:
    if name not in (names := list(names)):
        nearest = difflib.get_close_matches(name, names, n=1, cutoff=0)
        hint = f" (the nearest is {nearest[0]})" if nearest else ""
        raise InputError(f"{place}: {complaint} {name}{hint}")
    return name
