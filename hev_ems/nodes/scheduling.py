"""Getting a busy core soon after a message arrives, without any privilege."""

import ctypes
import os
import platform
import struct
import sys

_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}  # the C library may have no wrapper for it
_SLICE_NS = 500_000
_SCHED_ATTR = struct.Struct("IIQiIQQQ")


def ask_for_short_slices() -> None:
    """From Linux 6.12 on, a thread with a shorter slice runs sooner, though not for longer.

    Threads that start later inherit it. Older kernels ignore it, and a refusal does no harm.
    """
    number = _SCHED_SETATTR.get(platform.machine())
    if sys.platform != "linux" or sys.maxsize < 2**32 or number is None:
        return
    if os.sched_getscheduler(0) == os.SCHED_OTHER:  # a policy that the user chose stays
        nice = os.getpriority(os.PRIO_PROCESS, 0)
        attributes = _SCHED_ATTR.pack(_SCHED_ATTR.size, os.SCHED_OTHER, 0, nice, 0, _SLICE_NS, 0, 0)
        ctypes.CDLL(None).syscall(number, 0, attributes, 0)
