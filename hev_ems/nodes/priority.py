"""Lets a node on the path from state to command go ahead of other programs."""

import os
from contextlib import suppress

import psutil

_NICE = -15


def hurry() -> None:
    """Where the system allows it. On Linux each thread has its own priority, those of DDS too."""
    for thread in psutil.Process().threads():
        with suppress(PermissionError, ProcessLookupError):
            os.setpriority(os.PRIO_PROCESS, thread.id, _NICE)
