"""The remembered trips, as a document and as text."""

from contextlib import suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np

from hev_ems.navigation.history import Remembered
from hev_ems.navigation.trip import Trip

HEADER = ("Id", "Start, UTC", "km", "min", "Lowest, m", "Highest, m", "Name")


def listing(folder: Path, remembered: Remembered) -> dict[str, Any]:
    """It has no positions."""
    return {
        "history": str(folder),
        "trips": list(map(_entry, remembered.ids, remembered.trips)),
        "length_m": sum(trip.length_m for trip in remembered.trips),
        "habits": len(remembered.habits),
        "notes": list(remembered.notes),
    }


def cells(trip: dict[str, Any]) -> list[str]:
    """Under HEADER."""
    heights = (
        "-" if trip[key] is None else f"{trip[key]:.0f}" for key in ("lowest_m", "highest_m")
    )
    sizes = f"{trip['length_m'] / 1000:.1f}", f"{trip['duration_s'] / 60:.0f}"
    return [trip["id"], _date(trip["start_unix_s"]), *sizes, *heights, trip["name"]]


def describe(document: dict[str, Any]) -> str:
    trips, line = document["trips"], "{:<10}{:<17}{:>7}{:>6}{:>11}{:>12}  {}"
    lines = [line.format(*row) for row in (HEADER, *map(cells, trips))] if trips else []
    lines.append(f"{total(len(trips), document['length_m'])}.")
    return printable([*lines, *(f"Note: {note}" for note in document["notes"])])


def total(trips: int, length_m: float) -> str:
    return f"{trips} {'trip' if trips == 1 else 'trips'}, {length_m / 1000:.0f} km"


def printable(lines: list[str]) -> str:
    """A file's name may hold anything, even a terminal's commands."""
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)


def _entry(trip_id: str, trip: Trip) -> dict[str, Any]:
    known_m = trip.altitude_m[np.isfinite(trip.altitude_m)]
    return {
        "id": trip_id,
        "name": trip.name,
        "start_unix_s": trip.start_unix_s,
        "length_m": trip.length_m,
        "duration_s": trip.duration_s,
        "lowest_m": round(float(known_m.min()), 1) if len(known_m) else None,
        "highest_m": round(float(known_m.max()), 1) if len(known_m) else None,
    }


def _date(unix_s: float | None) -> str:
    if unix_s is not None:
        with suppress(ValueError, OverflowError, OSError):
            return f"{datetime.fromtimestamp(unix_s, timezone.utc):%Y-%m-%d %H:%M}"
    return "-"
