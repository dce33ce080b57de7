"""What the readers of all formats share."""

import re
from dataclasses import dataclass, field
from typing import Literal

import cantools
from cantools.database.can import Database

Kind = Literal["arxml", "dbc", "kcd", "sym"]
Refusal = cantools.database.Error


@dataclass
class Findings:
    unsound: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def parse(text: str, kind: Kind) -> Database:
    """Raises a Refusal. Whether the signals fit in their frames is checked later."""
    database = cantools.database.load_string(text, kind, strict=False)
    assert isinstance(database, Database)
    return database


def cause(error: Exception) -> str:
    """A library's complaint, without a line's number: that counts within our excerpt."""
    original = error.__cause__ or error
    text = f"it lacks {original}" if isinstance(original, KeyError) else str(original)
    return re.sub(r" at line \d+, column \d+", "", " ".join(text.split()))[:200]
