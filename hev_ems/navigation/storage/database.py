"""The SQLite file: one table of records. Whoever calls these methods holds the folder's lock.

It has a rollback journal, since a write-ahead log makes even a reader create files.
"""

import sqlite3
import struct
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from hev_ems.errors import InputError
from hev_ems.navigation.storage.folder import make_private_file, sync, write_private_file
from hev_ems.navigation.storage.records import (
    FORMAT_VERSION,
    MAGIC,
    Record,
    sealed,
    unsealed,
    version_of,
)
from hev_ems.navigation.storage.salvage import PAGE_BYTES, rolled_back, rows_in

FILE_NAME = "history.sqlite"

_APPLICATION_ID = int.from_bytes(b"hevM", "big")
# The signature, page size, journal kinds, reserved bytes, user_version and application_id.
_HEADER = struct.Struct(">16sH3B39xi4xI")
_SIGNATURE = b"SQLite format 3\0"
_OUR_HEADER = (_SIGNATURE, PAGE_BYTES, 1, 1, 0, FORMAT_VERSION, _APPLICATION_ID)
_TABLE = "CREATE TABLE records (id INTEGER PRIMARY KEY, record BLOB NOT NULL)"
_BUSY_S = 2.0
# Python 3.10 has no error codes. These say nothing against the file.
_CIRCUMSTANCES = ("is locked", "disk I/O error", "unable to open", "readonly", "is full")


class Contents(NamedTuple):
    records: dict[int, Record]
    damaged: bool = False


class Database:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self.set_aside = folder / f"{FILE_NAME}.damaged"
        self._draft = folder / f"{FILE_NAME}.new"

    def read(self) -> Contents:
        """Changes and creates nothing."""
        if _journal_of(self.path).exists():
            return self._salvaged()
        header = _bytes_of(self.path, _HEADER.size)
        if not header:
            return Contents({})
        if self._is_ours(header):
            try:
                return self._selected()
            except (sqlite3.Error, UnicodeDecodeError) as error:  # which may quote the damage
                if any(text in str(error) for text in _CIRCUMSTANCES):
                    return self._salvaged()
        return self._salvaged()._replace(damaged=True)

    def recover(self) -> Contents:
        """Reads it, and leaves it fit for `write`."""
        contents = self.read()
        _remove(self._draft)
        if not contents.damaged and self.path.exists() and _journal_of(self.path).exists():
            try:
                with closing(_connect(self.path)) as connection:
                    connection.execute("BEGIN IMMEDIATE")  # undoes the interrupted write
                _journal_of(self.path).unlink(missing_ok=True)  # it stays if nothing was to undo
                contents = self.read()
            except (sqlite3.Error, UnicodeDecodeError) as error:
                if any(text in str(error) for text in _CIRCUMSTANCES):
                    raise
                contents = contents._replace(damaged=True)
        if contents.damaged:
            write_private_file(self.set_aside, self._image())
            self.rewrite(contents.records.values())
        return contents

    def write(self, records: Iterable[Record], removed: Iterable[int]) -> None:
        """All of it or, after a power cut, none."""
        _write(self.path, records, removed)

    def rewrite(self, records: Iterable[Record]) -> None:
        """As a new file, which has never held anything else."""
        try:
            _write(self._draft, records, ())
            _journal_of(self.path).unlink(missing_ok=True)
            self._draft.replace(self.path)
        finally:
            _remove(self._draft)
        sync(self.path.parent)

    def remove(self) -> None:
        for path in (self.set_aside, self._draft, self.path):
            _remove(path)
        sync(self.path.parent)

    def _selected(self) -> Contents:
        uri = f"{self.path.absolute().as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, _BUSY_S, uri=True)) as connection:
            connection.text_factory = bytes
            sound = connection.execute("PRAGMA quick_check(1)").fetchall() == [(b"ok",)]
            schema = connection.execute("SELECT sql FROM sqlite_master WHERE name = 'records'")
            sound &= schema.fetchall() == [(_TABLE.encode(),)]
            rows = connection.execute("SELECT id, record FROM records").fetchall()
        contents = self._checked(data for _, data in rows)
        if not sound or contents.damaged or list(contents.records) != [id_ for id_, _ in rows]:
            raise sqlite3.DatabaseError("damaged")
        return contents

    def _salvaged(self) -> Contents:
        image = self._image()
        sound = not image or self._is_ours(image)
        contents = self._checked(row[max(row.find(MAGIC), 0) :] for row in rows_in(image))
        return contents._replace(damaged=contents.damaged or not sound)

    def _image(self) -> bytes:
        return rolled_back(_bytes_of(self.path), _bytes_of(_journal_of(self.path)))

    def _checked(self, rows: Iterable[bytes]) -> Contents:
        records, damaged = {}, False
        for data in rows:
            version = version_of(data)
            self._refuse_newer(version or 0)
            if version == FORMAT_VERSION:
                record = unsealed(data)
                records[record.id] = record
            else:
                damaged = True
        return Contents(records, damaged)

    def _is_ours(self, start: bytes) -> bool:
        header = _HEADER.unpack_from(start[: _HEADER.size].ljust(_HEADER.size, b"\0"))
        if (header[0], header[-1]) == (_SIGNATURE, _APPLICATION_ID):
            self._refuse_newer(header[-2])
        return header == _OUR_HEADER

    def _refuse_newer(self, version: int) -> None:
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path}: its format version is {version}, and this release reads "
                f"{FORMAT_VERSION}; use a newer hev_ems, or another folder"
            )


def _write(path: Path, records: Iterable[Record], removed: Iterable[int]) -> None:
    make_private_file(path)  # SQLite gives a journal the mode of its database
    new = path.stat().st_size == 0
    with closing(_connect(path)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        if new:
            connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            connection.execute(_TABLE)
        connection.executemany("DELETE FROM records WHERE id = ?", ((id_,) for id_ in removed))
        rows = ((record.id, sealed(record)) for record in records)
        connection.executemany("INSERT OR REPLACE INTO records VALUES (?, ?)", rows)
        connection.execute("COMMIT")


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path.absolute(), _BUSY_S, isolation_level=None)
    try:
        # EXTRA also syncs the journal's removal, which is the commit. Freed pages are zeroed, so
        # that a salvage finds no old rows in them.
        connection.executescript(
            f"PRAGMA page_size = {PAGE_BYTES}; PRAGMA journal_mode = DELETE;"
            "PRAGMA synchronous = EXTRA; PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY;"
        )
    except BaseException:
        connection.close()
        raise
    return connection


def _journal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


def _remove(path: Path) -> None:
    path.unlink(missing_ok=True)
    _journal_of(path).unlink(missing_ok=True)


def _bytes_of(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except FileNotFoundError:
        return b""
