"""Ctrl-C that waits until a kernel's arguments and result have crossed between Python and Numba.

Numba runs a little Python on the way, and does not expect it to raise: the process would crash.
That code is the first to run after a long kernel, so it is just where a Ctrl-C would land.
"""

import signal
import sys
from types import FrameType

_CROSSING_MODULES = ("numba.core.serialize", "namedtuple_", "hev_ems.vehicle.record")


def interrupt_safely() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # else it is ignored
        signal.signal(signal.SIGINT, lambda _, frame: _interrupt(frame))


def _interrupt(frame: FrameType | None, *_: object) -> None:
    while frame is not None:
        if str(frame.f_globals.get("__name__")).startswith(_CROSSING_MODULES):
            sys.setprofile(_interrupt)  # try again at each call and return
            return
        frame = frame.f_back
    sys.setprofile(None)
    raise KeyboardInterrupt
