"""A mapping that only listens must not be switched on, whichever way that is asked for."""

from collections.abc import Callable
from pathlib import Path

from hev_ems.errors import InputError
from hev_ems.gateway.mapping import Mapping
from hev_ems.gateway.memory import Store


def refusal(mapping: Mapping, path: Path) -> str:
    """Why the gateway cannot be enabled, or nothing."""
    if mapping.listens_only:
        return f"cannot be enabled: {path} only listens, since it maps no frames under send"
    return ""


def check_start(mapping: Mapping, path: Path, enabled: bool) -> None:
    if enabled and (cause := refusal(mapping, path)):
        raise InputError(f"enabled: the gateway {cause}")


def correct_memory(mapping: Mapping, path: Path, store: Store, warn: Callable[[str], None]) -> None:
    """The file is corrected too, or adding command frames later would switch them on unasked."""
    if store.memory.enabled and (cause := refusal(mapping, path)):
        warn(f"memory: the gateway was enabled, but starts in shadow mode. It {cause}")
        store.update(enabled=False)
