"""What a gateway must still know after a restart."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hev_ems.errors import InputError
from hev_ems.files.yaml_file import FORMAT_VERSION, Checked, check, read_yaml


class Memory(Checked):
    enabled: bool = False
    route: str = ""
    """A digest of the route that the other fields are about."""
    repeated_road: str = ""
    """A digest of that route without its stamp, if navigation keeps stamping it anew."""
    repeated_s: float = 0.0
    """One of its latest stamps."""
    odometer_m: float | None = None
    distance_m: float | None = None
    """Where on the route the odometer showed that. None if the place is lost."""
    past_tick_m: float = 0.0
    """How much further the speed says that the car had come, if the odometer is coarse."""
    on_tick: bool = False
    """Whether `distance_m` is where the odometer ticked, and not just somewhere in that step."""


class Store:
    """Keeps a Memory in a file, if it is given one. A disk's failure never stops the gateway."""

    def __init__(self, path: Path | None, enabled: bool, warn: Callable[[str], object]) -> None:
        self._path, self._warn = path, warn
        self.memory = Memory(enabled=enabled)
        if path and path.exists():
            try:
                self.memory = check(Memory, read_yaml(path), path)
            except InputError as error:
                self.memory = Memory()  # it may have been disabled since it was started
                warn(f"{error}; starting disabled")

    def update(self, **changes: Any) -> None:
        self.memory = self.memory.model_copy(update=changes)
        if self._path:
            draft = self._path.with_name(self._path.name + ".new")
            try:
                content = {"format_version": FORMAT_VERSION, **self.memory.model_dump()}
                draft.write_text(json.dumps(content))
                draft.replace(self._path)
            except OSError as error:
                self._warn(f"{self._path}: {error.strerror}; a restart will begin disabled")
                with suppress(OSError):  # emptying needs no space, and the old switch must not hold
                    self._path.write_bytes(b"")
