"""Lets a node on the path from state to command go ahead of other programs."""

import os
from contextlib import suppress

import psutil

_REAL_TIME_PRIORITY = 10  # below the kernel's interrupt threads
_NICE = -15


def hurry() -> None:
    """Where the system allows it. On Linux each thread has its own priority, those of DDS too."""
    for thread in psutil.Process().threads():
        with suppress(PermissionError, ProcessLookupError):
            os.setpriority(os.PRIO_PROCESS, thread.id, _NICE)
        with suppress(PermissionError, ProcessLookupError):
            policy = os.SCHED_RR | os.SCHED_RESET_ON_FORK
            os.sched_setscheduler(thread.id, policy, os.sched_param(_REAL_TIME_PRIORITY))
