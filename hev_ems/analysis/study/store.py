"""Finished work on disk, a file for each piece, so that a study can stop at any moment."""

import json
import os
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, key: str) -> dict[str, Any] | None:
        """None also for a file that is damaged or of another release: the work is done again."""
        try:
            document = json.loads((self._folder / f"{key}.json").read_bytes())
            readable = document["format_version"] == FORMAT_VERSION
            return dict(document["result"]) if readable else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def put(self, key: str, result: dict[str, Any]) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        document = {"format_version": FORMAT_VERSION, "result": result}
        write_whole(self._folder / f"{key}.json", json.dumps(document) + "\n")


def write_whole(path: Path, text: str) -> None:
    """A kill leaves the old file or the new one, never a part."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    partial.write_bytes(text.encode(errors="replace"))
    partial.replace(path)
