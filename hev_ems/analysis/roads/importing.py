"""Drive files and bags into the memory, each by itself, so that a bad one costs no other."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from hev_ems.analysis.roads.habits import Tutor
from hev_ems.drives.formats.options import ReadOptions
from hev_ems.drives.reading import read_drive
from hev_ems.errors import InputError
from hev_ems.navigation.history import History, read_history
from hev_ems.navigation.trip import trip_of


def import_drives(
    folder: Path,
    paths: Sequence[Path],
    reading: ReadOptions,
    tutor: Tutor | None,
    progress: Callable[[float], None],
) -> dict[str, Any]:
    """`progress` is told how many files are done."""
    habits = read_history(folder, missing_ok=True).habits  # refuses a newer format before any work
    history, rows = History(folder), []
    dropped: list[str] = []
    for done, path in enumerate(paths):
        progress(done)
        row: dict[str, Any] = {"file": str(path), "id": None, "reason": None, "notes": []}
        try:
            drive = read_drive(path, reading)
            (learnt,) = history.add([trip_of(drive)])
        except InputError as error:
            rows.append(row | {"result": "refused", "reason": str(error)})
            continue
        result = "added" if learnt.new else "known"
        rows.append(row | {"result": result, "id": learnt.id, "notes": list(drive.notes)})
        dropped += learnt.dropped
        if tutor and (learnt.new or tutor.key not in habits):
            tutor.note(learnt.id, drive)
    taught_s = 0.0
    if tutor and (weights := tutor.teach(habits.get(tutor.key))) is not None:
        history.set_habits(tutor.key, weights)
        taught_s = tutor.duration_s
    trips = read_history(folder, missing_ok=True).trips
    results = [row["result"] for row in rows]
    return {
        "history": str(folder),
        "drives": rows,
        **{result: results.count(result) for result in ("added", "known", "refused")},
        "dropped": dropped,
        "trips": len(trips),
        "length_m": math.fsum(trip.length_m for trip in trips),
        "habits_from_s": taught_s,
        "notes": history.notes,
    }
