"""Keeping a node's process small, and the garbage collector out of its control periods."""

import ctypes
import gc
import importlib
import os
import pickle
import sys
from pathlib import Path

from hev_ems.vehicle.convex import CONVEX
from hev_ems.vehicle.model import Vehicle, load_vehicle
from hev_ems.vehicle.record import blank

_BLAS = "scipy.linalg.cython_blas"


def skip_blas_probe() -> None:
    """Keep Numba from loading all of scipy.linalg, only to see whether it is there.

    The answer decides how a kernel's np.convolve and np.correlate add up, and we use neither.
    Whoever needs scipy.linalg later, Numba included, can still import it.
    """
    if "numba" in sys.modules and _BLAS not in sys.modules:
        sys.modules[_BLAS] = None  # type: ignore[assignment]
        try:
            importlib.import_module("numba.np.arraymath")
        finally:
            del sys.modules[_BLAS]


def load_fitted_vehicle(path: Path | None) -> Vehicle:
    """Fit the convex model in a child process, which takes scipy.optimize with it as it ends."""
    vehicle = load_vehicle(path)
    source, sink = os.pipe()
    child = os.fork()
    if child == 0:
        # The middleware's threads are not in the child, so it must run none of their clean-up.
        try:
            os.close(source)
            with open(sink, "wb") as pipe:
                pickle.dump([vehicle.convex[name] for name in CONVEX.names or ()], pipe)
            os._exit(0)
        finally:
            os._exit(1)
    os.close(sink)
    with open(source, "rb") as pipe:
        data = pipe.read()
    # After a failure the vehicle fits itself on first use, and raises the error here.
    if os.waitpid(child, 0)[1] == 0:
        vehicle.convex = blank(CONVEX)
        for name, value in zip(CONVEX.names or (), pickle.loads(data), strict=True):
            vehicle.convex[name] = value
    return vehicle


def settle() -> None:
    """Give back what warming up has left over, and spare the rest any further collection."""
    gc.collect()
    gc.freeze()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
