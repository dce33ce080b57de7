"""Counts of what a driver feels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hev_ems.signals import STEP_S, EngineState, Floats, Mode

_BRIEF_STEPS = round(1.0 / STEP_S)
_LEAP_NM = 200.0
_NEEDED = {"mode", "engine_state", "request_torque_nm", "motor1_wheel_torque_nm"}


def count_events(trace: Mapping[str, Floats], switching: str) -> dict[str, int]:
    """The summary's keys, or none for a trace that lacks their columns."""
    if not trace.keys() >= _NEEDED:
        return {}
    cranks, aborted = _cranks(trace["engine_state"], switching)
    changes = np.flatnonzero(np.diff(np.isin(trace["mode"], (Mode.HEV, Mode.RECUPERATION))))
    moved_nm = np.abs(np.diff(trace["motor1_wheel_torque_nm"]))
    asked_nm = np.abs(np.diff(trace["request_torque_nm"]))
    return {
        "cranks": cranks,
        "aborted_cranks": aborted,
        "clutch_changes": len(changes),
        "brief_clutch_states": int((np.diff(changes) < _BRIEF_STEPS).sum()),
        "torque_leaps": int((moved_nm > asked_nm + _LEAP_NM).sum()),
    }


def _cranks(engine: Floats, switching: str) -> tuple[int, int]:
    """All of them, and the aborted ones."""
    cranking, running = engine == EngineState.CRANKING, engine == EngineState.RUNNING
    off = engine == EngineState.OFF
    # A crank can be too short to show, but with ideal switching there was none.
    unseen = off[:-1] & running[1:] & (switching == "real")
    ready = (cranking[:-1] & running[1:]) | unseen
    begun = np.diff(cranking.astype(int), prepend=0) > 0
    cut = cranking[:-1] & off[1:]
    unfired = ready[:-1] & off[2:]  # stopped in the very step in which it would have fired
    return int(begun.sum() + unseen.sum()), int(cut.sum() + unfired.sum())


def describe_events(summary: Mapping[str, Any]) -> dict[str, str]:
    """The counts for a person, by label. An older summary has none."""
    if "cranks" not in summary:
        return {}
    return {
        "Cranks": f"{summary['cranks']} ({summary['aborted_cranks']} aborted)",
        "Clutch changes": (
            f"{summary['clutch_changes']} ({summary['brief_clutch_states']} held under 1 s)"
        ),
        "Torque leaps": str(summary["torque_leaps"]),
    }
