"""In a checkout's .venv only: installs an optional library at the moment that it is looked for.

So the command goes on where it was, whichever file or process turns out to need the library.
Every Python of that .venv loads this as it starts, so it imports next to nothing.
"""

import os
import sys


class _Installer:
    """An import finder that finds nothing, but sees to it that the next ones do."""

    def __init__(self, script: str, libraries: dict[str, str]) -> None:
        self._script, self._libraries = script, libraries

    def find_spec(self, module: str, path: object = None, target: object = None) -> None:
        if module not in self._libraries or _is_asked_by_a_library():
            return
        import importlib
        import subprocess

        library = self._libraries[module]
        command = [sys.executable, self._script, "add", library]
        if subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL).returncode:
            from hev_ems.errors import InputError

            raise InputError(f"this needs {library}, which pip could not install into {sys.prefix}")
        self._libraries = {key: name for key, name in self._libraries.items() if name != library}
        importlib.invalidate_caches()


def _is_asked_by_a_library() -> bool:
    """Libraries try many imports that they can do without."""
    frame = sys._getframe(2)
    while frame.f_back and str(frame.f_globals.get("__name__")).startswith(
        ("importlib", "_frozen_importlib")
    ):
        frame = frame.f_back
    return frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep)


def keep_bytecode() -> None:
    """pip was told not to compile the libraries. Under PYTHONDONTWRITEBYTECODE every start would
    compile them anew, so their bytecode goes where pip's would have gone: into .venv only."""
    if sys.dont_write_bytecode:
        sys.pycache_prefix = os.path.join(sys.prefix, "bytecode")
        sys.dont_write_bytecode = False


def watch(script: str) -> None:
    """`script` is libraries.py, which keeps the list of what is not installed yet."""
    keep_bytecode()
    try:
        with open(os.path.join(sys.prefix, "hev_ems-setup", "on_demand.txt")) as file:
            libraries = dict(line.split() for line in file)
    except FileNotFoundError:
        return
    # Python reads a virtual environment's .pth files twice.
    if libraries and not any(isinstance(finder, _Installer) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Installer(script, libraries))
