"""Ends a frozen node, so that whoever restarts dead nodes restarts it too.

A timer in the kernel sends SIGKILL. That needs neither a supervisor nor Python's attention, and is
the one signal that reaches a stopped process.
"""

import ctypes
import faulthandler
import os
import signal
import time

_SIGEV_SIGNAL = 0
_TRACE_AT = 0.9  # of the limit


class _Event(ctypes.Structure):
    """Linux's `sigevent`, with room to spare."""

    _fields_ = (
        ("value", ctypes.c_void_p),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("unused", ctypes.c_byte * 64),
    )


class Watchdog:
    def __init__(self) -> None:
        library = ctypes.CDLL("librt.so.1", use_errno=True)
        self._set_time = library.timer_settime
        self._timer = ctypes.c_void_p()
        self._times = (ctypes.c_long * 4)()  # seconds and nanoseconds: of the period, of the wait
        event = _Event(None, signal.SIGKILL, _SIGEV_SIGNAL)
        clock = time.CLOCK_MONOTONIC  # stands still while the computer sleeps
        if library.timer_create(clock, ctypes.byref(event), ctypes.byref(self._timer)):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        faulthandler.register(signal.SIGALRM)

    def allow(self, limit_s: float) -> None:
        """Kill this process unless it calls again within `limit_s`. 0: never."""
        self._times[2], self._times[3] = divmod(round(limit_s * 1e9), 10**9)
        self._set_time(self._timer, 0, self._times, None)
        signal.setitimer(signal.ITIMER_REAL, _TRACE_AT * limit_s)  # says where it is stuck

    def defer_ctrl_z(self) -> None:
        """A pause is no freeze. Call this before any thread starts, for threads inherit it."""
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTSTP])

    def obey_ctrl_z(self) -> None:
        """A pause leaves no limit in force."""
        if signal.SIGTSTP not in signal.sigpending():
            return
        self.allow(0)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTSTP])  # stands here until SIGCONT
        self.defer_ctrl_z()
