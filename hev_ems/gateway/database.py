"""A CAN database: DBC, ARXML, KCD or SYM."""

from pathlib import Path
from typing import NamedTuple

import cantools
from cantools.database.can import Database

from hev_ems.files.source import library


class Loaded(NamedTuple):
    database: Database
    unsound: dict[str, str]
    """Why a frame cannot be used, by its name. It may be absent from `database`."""
    notes: list[str]


def load_database(path: Path) -> Loaded:
    with library(path, "a CAN database", "cantools"):
        database = cantools.database.load_file(path, strict=False)
    assert isinstance(database, Database)
    return Loaded(database, {}, [])
