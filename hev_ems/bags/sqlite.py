"""A rosbag2 SQLite file. The reader of `rosbags` ignores a crash's journal, and refuses damage."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from hev_ems.bags.record import Channel, Record
from hev_ems.errors import InputError

_MAGIC = b"SQLite format 3\0"
_JOURNALS = ("-wal", "-journal")


def read_sqlite(path: Path, name: str, notes: list[str]) -> Iterator[Record]:
    """The messages in the order of writing. What is lost is added to `notes`, under `name`."""
    with ExitStack() as stack:
        address = path.resolve().as_uri() + "?immutable=1"
        journals = [each for each in _JOURNALS if Path(f"{path}{each}").exists()]
        whole_bytes = _whole_pages_bytes(path)
        if journals or whole_bytes < path.stat().st_size:
            # Applying a journal writes, so it is done to a copy.
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "bag")
            for ending in ("", *journals):
                shutil.copyfile(f"{path}{ending}", f"{copy}{ending}")
            os.truncate(copy, whole_bytes)  # SQLite would fill a torn page with zeros
            address = copy.as_uri()
        channels = None
        try:
            database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
            # Without this, a file that is shorter than its header says does not open.
            database.execute("PRAGMA writable_schema = ON")
            channels = _channels(database)
            for key, log_ns, data in database.execute(
                "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
            ):
                if key in channels and isinstance(log_ns, int) and isinstance(data, bytes):
                    yield Record(channels[key], log_ns, data)
        except sqlite3.Error as error:
            if channels is not None or not whole_bytes:
                notes.append(f"{name} was cut short or is damaged; it was read up to that place.")
            else:
                raise InputError(f"{name}: not a rosbag2 database ({error})") from None


def _whole_pages_bytes(path: Path) -> int:
    with path.open("rb") as file:
        header, size = file.read(18), path.stat().st_size
    if not _MAGIC.startswith(header[: len(_MAGIC)]):
        return size
    page_bytes = int.from_bytes(header[16:], "big")
    return size - size % (page_bytes if page_bytes > 1 else 2**16)


def _channels(database: sqlite3.Connection) -> dict[int, Channel]:
    definitions = {}
    if database.execute("PRAGMA table_info(message_definitions)").fetchall():  # not on Humble
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = dict(database.execute(query))
    return {
        key: Channel(str(topic), str(message), definitions.get(message) or "")
        for key, topic, message in database.execute("SELECT id, name, type FROM topics")
    }
