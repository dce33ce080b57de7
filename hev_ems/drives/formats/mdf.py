"""ASAM MDF measurements.

asammdf runs in a process of its own, this module's `main`. With pandas, it would take a node past
its memory budget, and it prints tracebacks for a damaged file.
"""

import io
import json
import re
import struct
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from hev_ems.drives.formats.columns import Column, choose, samples_of
from hev_ems.drives.formats.options import ReadOptions
from hev_ems.drives.formats.samples import Samples
from hev_ems.errors import InputError
from hev_ems.files.source import check_size, library

_KIND = "an MDF file"
_UNPACKED_SIZE_AT = 32  # in a block of compressed data
_PATIENCE_S = 300


def read_mdf(path: Path, data: bytes, options: ReadOptions) -> Samples:
    if b"<!ENTITY" in data:
        raise InputError(f"{path}: a comment declares an XML entity, which is never evaluated")
    with library(path, _KIND, "asammdf"):
        blocks = (found.start() for found in re.finditer(b"##DZ\0\0\0\0", data))
        sizes = (struct.unpack_from("<Q", data, at + _UNPACKED_SIZE_AT)[0] for at in blocks)
        check_size(path, sum(sizes), " when unpacked")
        command = [sys.executable, "-m", __name__, str(path), json.dumps(options.speed_column)]
        done = subprocess.run(command, input=data, capture_output=True, timeout=_PATIENCE_S)
        if done.returncode:
            raise InputError(f"{path}: cannot be read as {_KIND} (asammdf crashed on it)")
        arrays = np.load(io.BytesIO(done.stdout), allow_pickle=False)
    report = json.loads(str(arrays["report"]))
    if "error" in report:
        raise InputError(report["error"])
    columns = {role: Column(label, arrays[role]) for role, label in report["labels"].items()}
    return samples_of(path, lambda index: f"sample {index + 1}", columns, options, report["notes"])


def _columns(path: Path, file: Any, options: ReadOptions, notes: list[str]) -> dict[str, Column]:
    channels, labels = [], []
    for group_at, group in enumerate(file.groups):
        for at, channel in enumerate(group.channels):
            if at != file.masters_db.get(group_at) and group.channel_group.cycles_nr:
                unit = file.get_channel_unit(group=group_at, index=at)
                channels.append((group_at, at))
                labels.append(f"{channel.name} ({unit})" if unit else channel.name)
    chosen = choose(path, labels, options, notes)
    columns: dict[str, Column] = {}
    for role in ("speed", "elevation", "grade", "limit"):
        if role not in chosen:
            continue
        label, (group_at, at) = labels[chosen[role]], channels[chosen[role]]
        signal = file.get(group=group_at, index=at)  # without the samples marked invalid
        if signal.samples.dtype.kind not in "fiu" or signal.samples.ndim != 1 or not len(signal):
            if role == "speed":
                raise InputError(f"{path}: the channel {label!r} holds no numbers")
            continue
        values = signal.samples.astype(float)
        if role == "speed":
            columns["time"] = Column("time (s)", signal.timestamps.astype(float))
        else:  # each channel has its own rate
            values = np.interp(columns["time"].values, signal.timestamps, values)
        columns[role] = Column(label, values)
        notes.append(f"the channel {label!r} was taken as the {role}.")
    return columns


def main() -> None:
    """The file on standard input; its columns and a report, as npz, on standard output."""
    path, options = Path(sys.argv[1]), ReadOptions(speed_column=json.loads(sys.argv[2]))
    output, sys.stdout = sys.stdout.buffer, sys.stderr
    notes: list[str] = []
    columns: dict[str, Column] = {}
    report: dict[str, Any]
    try:
        with library(path, _KIND, "asammdf"):
            from asammdf import MDF

            with MDF(io.BytesIO(sys.stdin.buffer.read())) as file:
                columns = _columns(path, file, options, notes)
        report = {"labels": {role: each.label for role, each in columns.items()}, "notes": notes}
    except InputError as error:
        report = {"error": str(error)}
    arrays: dict[str, Any] = {role: each.values for role, each in columns.items()}
    packed = io.BytesIO()
    np.savez(packed, report=json.dumps(report), **arrays)
    output.write(packed.getvalue())
    output.flush()


if __name__ == "__main__":
    main()
