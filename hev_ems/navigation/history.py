"""The memory: a car's trips and its driver's habits, in a folder."""

import math
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from hev_ems.errors import InputError
from hev_ems.navigation.same_drive import Timetable, may_coincide, same_drive
from hev_ems.navigation.storage.database import FILE_NAME, Database
from hev_ems.navigation.storage.folder import close_to_others, locked, make_private_folder
from hev_ems.navigation.storage.records import (
    Kind,
    Record,
    habits_in,
    habits_record,
    trip_in,
    trip_record,
)
from hev_ems.navigation.trip import Trip
from hev_ems.signals import Floats

_READER_PATIENCE_S, _WRITER_PATIENCE_S = 2.0, 30.0
_LONGER_M = 200.0  # another record of a drive must add this much to replace the first

_Records = dict[int, Record]


class Bounds(NamedTuple):
    trips: int = 2000
    length_m: float = 50_000e3
    duration_s: float = 2000 * 3600.0
    habits: int = 8


BOUNDS = Bounds()


@dataclass(frozen=True, eq=False)
class Remembered:
    trips: tuple[Trip, ...] = ()
    """Oldest first."""
    habits: dict[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    ids: tuple[str, ...] = ()
    """Of the trips."""
    damaged: bool = False


class Learnt(NamedTuple):
    id: str
    """Of the trip that now stands for the drive."""
    new: bool
    dropped: tuple[str, ...] = ()
    """The oldest trips, which made room."""
    twin: bool = False
    """Another record of the drive was there, and stays as it was."""


def default_folder() -> Path:
    root = os.environ.get("XDG_DATA_HOME", "")  # which counts only if it is absolute
    root = root if os.path.isabs(root) else os.path.expanduser("~/.local/share")
    return Path(root, "hev_ems", "history")


def read_history(folder: Path, *, missing_ok: bool = False) -> Remembered:
    """Changes and creates nothing. Of a damaged memory it gives what is whole."""
    database = Database(folder)
    with _explained(folder, "read"):
        if missing_ok and not folder.exists():
            return Remembered()
        _require(folder)
        # Behind a frozen writer it reads anyway: the journal says how things were.
        with locked(folder, _READER_PATIENCE_S, shared=True):
            records, damaged = database.read()
    trips, notes = _oldest_first(records, Kind.TRIP), []
    if damaged:
        notes.append(f"{database.path}: is damaged; trips that could be read: {len(trips)}")
    elif not trips:
        notes.append(f"{folder}: remembers no trips; `hev-ems learn` adds drives to it")
    return Remembered(
        tuple(map(trip_in, trips)),
        {each.name: habits_in(each) for each in _oldest_first(records, Kind.HABITS)},
        tuple(notes),
        tuple(map(_id_of, trips)),
        damaged,
    )


class History:
    """Each call is one transaction, and no file stays open, so several processes may write."""

    def __init__(self, folder: Path, bounds: Bounds = BOUNDS) -> None:
        self.folder = folder
        self.notes: list[str] = []
        """Each repair."""
        self._bounds, self._database = bounds, Database(folder)
        self._timetables: dict[int, tuple[Record, Timetable]] = {}

    def add(self, trips: Iterable[Trip]) -> list[Learnt]:
        """Of two records of one drive, the longer stays."""
        added = [self._record_of(trip) for trip in trips]
        with self._changing() as records:
            return [self._add(records, record) for record in added]

    def grow(self, trip: Trip, earlier_id: str | None) -> Learnt | None:
        """Today's trip, in place of its earlier part. None if that has been forgotten."""
        record = self._record_of(trip)
        if earlier_id is not None and not self._database.path.exists():
            return None
        with self._changing() as records:
            earlier = None if earlier_id is None else records.get(int(earlier_id, 16))
            if earlier_id is not None and earlier is None:
                return None
            return self._add(records, record, earlier, today=True)

    def set_habits(self, key: str, weights: Floats, *, only_replace: bool = False) -> bool:
        """Whether they were kept."""
        record = habits_record(key, weights)
        if only_replace and not self._database.path.exists():
            return False
        with self._changing() as records:
            known = _oldest_first(records, Kind.HABITS)
            old = [each.id for each in known if each.name == key]
            if only_replace and not old:
                return False
            id_ = old[0] if old else _free_id(records, record)
            records[id_] = record._replace(id=id_, rank=known[-1].rank + 1 if known else 0.0)
            for each in _oldest_first(records, Kind.HABITS)[: -self._bounds.habits]:
                del records[each.id]
        return True

    def forget(self, ids: Sequence[str]) -> list[str]:
        """Gives their ids. If one is unknown, none is forgotten."""
        ids = list(dict.fromkeys(id_.lower() for id_ in ids))
        with self._alone(create=False):
            records = self._database.read().records
            known = {_id_of(each): each.id for each in _oldest_first(records, Kind.TRIP)}
            if unknown := [id_ for id_ in ids if id_ not in known]:
                raise InputError(
                    f"{self.folder}: has no trip {', '.join(unknown)}; `hev-ems roads` lists them"
                )
            records = self._recovered()
            for id_ in ids:
                records.pop(known[id_], None)
            self._database.set_aside.unlink(missing_ok=True)
            self._database.rewrite(records.values())
        return ids

    def forget_all(self) -> list[str]:
        """The habits too. Gives the trips' ids, and needs no free space."""
        with self._alone(create=False):
            trips = _oldest_first(self._database.read().records, Kind.TRIP)
            self._database.remove()
        return list(map(_id_of, trips))

    def _record_of(self, trip: Trip) -> Record:
        if trip.length_m > self._bounds.length_m or trip.duration_s > self._bounds.duration_s:
            raise InputError(f"{trip.name}: is longer than the whole memory")
        return trip_record(trip)

    def _add(
        self, records: _Records, record: Record, earlier: Record | None = None, today: bool = False
    ) -> Learnt:
        others = [each for each in _oldest_first(records, Kind.TRIP) if each is not earlier]
        twins = self._twins(record, others)
        longest = max(twins, key=lambda each: each.points, default=None)
        if longest and record.length_m < longest.length_m + _LONGER_M:
            if earlier:
                del records[earlier.id]
            return Learnt(_id_of(longest), False, twin=True)
        if earlier and record.points < earlier.points:  # the whole drive has been imported
            return Learnt(_id_of(earlier), False)
        if first := earlier or longest:
            record = record._replace(id=first.id, rank=first.rank)
            if math.isnan(record.start_unix_s):
                record = record._replace(start_unix_s=first.start_unix_s)
        else:
            rank = record.start_unix_s
            newest = others[-1].rank if others else 0.0
            if not math.isfinite(rank) or (today and rank <= newest):  # a car's clock may be wrong
                rank = newest + 1
            record = record._replace(id=_free_id(records, record), rank=rank)
        for twin in twins:
            del records[twin.id]
        records[record.id] = record
        return Learnt(_id_of(record), first is None, self._make_room(records))

    def _twins(self, record: Record, others: list[Record]) -> list[Record]:
        own, when = Timetable(trip_in(record)), (record.start_unix_s, record.duration_s)
        others = [
            each for each in others if may_coincide(*when, each.start_unix_s, each.duration_s)
        ]
        self._timetables = {each.id: (each, self._timetable(each)) for each in others}
        return [each for each, table in self._timetables.values() if same_drive(own, table)]

    def _timetable(self, record: Record) -> Timetable:
        known = self._timetables.get(record.id)
        return known[1] if known and known[0].body == record.body else Timetable(trip_in(record))

    def _make_room(self, records: _Records) -> tuple[str, ...]:
        trips, bounds, dropped = _oldest_first(records, Kind.TRIP), self._bounds, []
        length_m = sum(each.length_m for each in trips)
        duration_s = sum(each.duration_s for each in trips)
        while (
            len(trips) > bounds.trips
            or length_m > bounds.length_m
            or duration_s > bounds.duration_s
        ):
            oldest = records.pop(trips.pop(0).id)
            length_m, duration_s = length_m - oldest.length_m, duration_s - oldest.duration_s
            dropped.append(_id_of(oldest))
        return tuple(dropped)

    @contextmanager
    def _changing(self) -> Iterator[_Records]:
        with self._alone(create=True):
            before = self._recovered()
            records = dict(before)
            yield records
            changed = [each for each in records.values() if each is not before.get(each.id)]
            if changed or len(records) != len(before):
                close_to_others(self.folder, FILE_NAME)
                self._database.write(changed, before.keys() - records.keys())

    def _recovered(self) -> _Records:
        records, damaged = self._database.recover()
        if damaged:
            count = len(_oldest_first(records, Kind.TRIP))
            self.notes.append(f"{self._database.path}: was damaged; trips that were saved: {count}")
        return records

    @contextmanager
    def _alone(self, *, create: bool) -> Iterator[None]:
        with _explained(self.folder, "write"):
            if create:
                make_private_folder(self.folder)
            _require(self.folder)
            with locked(self.folder, _WRITER_PATIENCE_S, shared=False) as held:
                if not held:
                    raise InputError(f"{self.folder}: another process keeps the memory locked")
                yield


def _require(folder: Path) -> None:
    if not folder.exists():
        raise InputError(f"{folder}: no such folder; `hev-ems learn` makes a memory")
    if not folder.is_dir():
        raise InputError(f"{folder}: is a file, and a memory is a folder")


@contextmanager
def _explained(folder: Path, verb: str) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{folder}: cannot {verb} the memory ({cause})") from None


def _oldest_first(records: _Records, kind: Kind) -> list[Record]:
    of_kind = (each for each in records.values() if each.kind == kind)
    return sorted(of_kind, key=lambda each: (each.rank, each.id))


def _free_id(records: _Records, record: Record) -> int:
    id_ = zlib.crc32(record.body)
    while id_ in records:
        id_ = zlib.crc32(f"{len(records)} {record.start_unix_s}".encode(), id_)
    return id_


def _id_of(record: Record) -> str:
    return f"{record.id:08x}"
