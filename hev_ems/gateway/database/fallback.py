"""Frames that only canmatrix can read, turned into those of cantools."""

import io
from contextlib import redirect_stdout
from typing import Any

from cantools.database.can import Message, Signal
from cantools.database.conversion import BaseConversion
from cantools.database.namedsignalvalue import NamedSignalValue

from hev_ems.gateway.database.reading import Findings, Kind, cause


def read(text: str, kind: Kind, findings: Findings) -> list[Message]:
    """Nothing if canmatrix gives up too."""
    import canmatrix.formats

    try:
        with redirect_stdout(io.StringIO()) as printed:
            buses = canmatrix.formats.load(
                io.BytesIO(text.encode()), kind, dbcImportEncoding="utf-8"
            )
    except Exception:
        return []
    if "error with line" in printed.getvalue():  # its only sign of a skipped line of a DBC
        return []
    messages = []
    for frame in (frame for bus in buses.values() for frame in bus.frames):
        try:
            messages.append(_message(frame))
        except Exception as error:
            findings.unsound[frame.name] = cause(error)
    return messages


def _message(frame: Any) -> Message:
    if frame.is_pdu_container:
        raise ValueError("it is a container of other PDUs")
    multiplexer = next((each.name for each in frame.signals if each.is_multiplexer), None)
    return Message(
        frame_id=frame.arbitration_id.id,
        name=frame.name,
        length=int(frame.size),
        signals=[_signal(each, multiplexer) for each in frame.signals],
        unused_bit_pattern=0xFF,
        comment=frame.comment or None,
        cycle_time=frame.cycle_time or None,
        is_extended_frame=bool(frame.arbitration_id.extended),
        is_fd=bool(frame.is_fd),
        protocol="j1939" if frame.is_j1939 else None,
        strict=False,
    )


def _signal(signal: Any, multiplexer: str | None) -> Signal:
    pages = [page for low, high in signal.mux_val_grp for page in range(low, high + 1)]
    if not pages and signal.mux_val is not None:
        pages = [int(signal.mux_val)]
    choices: Any = {
        int(raw): NamedSignalValue(int(raw), name) for raw, name in signal.values.items()
    }
    has_range = None not in (signal.min, signal.max) and (signal.min, signal.max) != (0, 0)
    start_value = signal.attributes.get("GenSigStartValue")
    return Signal(
        name=signal.name,
        start=signal.get_startbit(bit_numbering=1),
        length=signal.size,
        byte_order="little_endian" if signal.is_little_endian else "big_endian",
        is_signed=bool(signal.is_signed),
        raw_initial=None if start_value is None else _number(start_value),
        conversion=BaseConversion.factory(
            _number(signal.factor), _number(signal.offset), choices or None, signal.is_float
        ),
        minimum=_number(signal.min) if has_range else None,
        maximum=_number(signal.max) if has_range else None,
        unit=signal.unit or None,
        comment=signal.comment or None,
        is_multiplexer=signal.is_multiplexer,
        multiplexer_ids=pages or None,
        multiplexer_signal=(signal.muxer_for_signal or multiplexer) if pages else None,
    )


def _number(value: Any) -> float:
    number = float(value)
    return int(number) if number.is_integer() else number
