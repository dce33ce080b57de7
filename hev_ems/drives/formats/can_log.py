"""A CAN log as a drive: the speed, whatever the other signals do."""

from array import array
from collections import Counter
from pathlib import Path

import numpy as np

from hev_ems.drives.formats.samples import MAX_DURATION_S, TOO_LONG, Samples
from hev_ems.errors import InputError
from hev_ems.files.source import counted
from hev_ems.gateway.frames import Report
from hev_ems.gateway.logs.playback import Playback
from hev_ems.gateway.mapping import load_mapping
from hev_ems.signals import STEP_S

_SPEED = "speed_mps"
_CLOSEST_S = 0.85 * STEP_S  # keeps every frame of a 10 Hz signal that jitters


class _Speeds:
    """About ten a second, each at the time of its own frame."""

    def __init__(self) -> None:
        self.time_s, self.speed_mps = array("d"), array("d")
        self.name = ""
        self.faults: Counter[str] = Counter()
        self.reversing = 0

    def observe(self, report: Report) -> None:
        reading = report.readings.get(_SPEED) or report.derived.get(_SPEED)
        if reading is None:
            if report.fault and _SPEED in report.frame.channels:
                self.faults[report.fault] += 1
            return
        flag = report.readings.get("valid") or report.derived.get("valid")
        if reading.value is None or (flag and flag.fault):
            self.faults[flag.fault if flag and flag.fault else reading.fault] += 1
            return
        self.name = reading.signal
        self.reversing += bool(reading.fault)
        if not self.time_s or report.now_s - self.time_s[-1] >= _CLOSEST_S:
            self.time_s.append(report.now_s)
            self.speed_mps.append(reading.value)


def read_can_log(path: Path, mapping_path: Path) -> Samples:
    mapping = load_mapping(mapping_path, partial=True)
    playback, speeds = Playback(path, mapping), _Speeds()
    receiver = playback.bridge.receiver
    receiver.observer = speeds.observe
    for state in playback.states():
        if state.time_s > MAX_DURATION_S:
            raise InputError(f"{path}: {TOO_LONG}; split the log")
    if len(speeds.time_s) < 2:
        cause = counted(speeds.faults) if speeds.faults else ""
        cause = cause or receiver.fault(playback.duration_s, _SPEED) or "it comes at most once"
        raise InputError(
            f"{path}: its {playback.frames} frames give no speed: {cause}. "
            f"For more, run: hev-ems check-mapping {mapping_path} --log {path}"
        )
    notes = playback.notes
    if speeds.faults:
        notes.append(f"frames without a usable speed were left out: {counted(speeds.faults)}.")
    if speeds.reversing:
        notes.append(f"speeds in reverse were taken as 0: {speeds.reversing}.")
    time_s = np.array(speeds.time_s)
    return Samples(
        path,
        lambda index: f"{time_s[index]:.1f} s",
        np.array(speeds.speed_mps),
        time_s,
        notes=notes,
        columns={"speed": speeds.name},
    )
