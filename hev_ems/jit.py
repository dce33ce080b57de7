"""Compilation of hot loops with Numba, cached on disk."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

_PACKAGE = Path(__file__).parent


def kernel(function: Function) -> Function:
    """Compile on first use. Division by zero gives infinity, as in NumPy."""
    return _compile(function, forceinline=False)


def inlined_kernel(function: Function) -> Function:
    """A kernel for innermost loops, where a call would cost as much as the work."""
    return _compile(function, forceinline=True)


def _compile(function: Function, *, forceinline: bool) -> Function:
    # Numba reads CACHE_DIR when it decorates, so other users of Numba keep their own setting.
    theirs = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = _cache_dir(function.__module__.split(".")[1])  # type: ignore[attr-defined]
    try:
        compiled = numba.njit(cache=True, error_model="numpy", forceinline=forceinline)(function)
        return cast(Function, compiled)
    finally:
        numba.config.CACHE_DIR = theirs  # type: ignore[attr-defined]


@cache
def _cache_dir(layer: str) -> str:
    """A folder named after every kernel that `layer` can call.

    Numba notices a change to a kernel's own file only, and would keep running the old code of
    whatever it calls in other files.
    """
    layers = ["vehicle", "control", "simulation"]
    digest = hashlib.sha256()
    for name in layers[: layers.index(layer) + 1] if layer in layers else [*layers, layer]:
        for path in sorted((_PACKAGE / name).rglob("*.py")):
            source = path.read_bytes()
            if b"from hev_ems.jit import" in source:
                digest.update(source)
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    folder = Path(root or os.path.expanduser("~/.cache")) / "hev_ems" / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return tempfile.mkdtemp(prefix="hev_ems_")
    return str(folder)
