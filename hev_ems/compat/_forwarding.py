"""The import hook that serves the table in `moves`. It imports nothing until it is asked to."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from types import CodeType, FrameType, ModuleType
from typing import Any

from hev_ems.compat.moves import MODULES, NAMES, Retired

_Rows = dict[str, str | Retired]


def install(root: str = "hev_ems", modules: _Rows = MODULES, names: _Rows = NAMES) -> None:
    """Forward the old paths below the package `root`, which is being imported."""
    finder = _Finder(root, modules, names)
    # Ahead of the path finder, so that a file left by an older installation is not found.
    sys.meta_path.insert(0, finder)  # type: ignore[arg-type]
    finder.forward_attributes(sys.modules[root])


class _Finder:
    def __init__(self, root: str, modules: _Rows, names: _Rows) -> None:
        def absolute(row: str | Retired) -> str | Retired:
            if isinstance(row, Retired):
                return row._replace(path=f"{root}.{row.path}")
            return f"{root}.{row}"

        self._modules = {f"{root}.{old}": absolute(new) for old, new in modules.items()}
        self._packages = {old.rpartition(".")[0] for old in self._modules}
        # For each of today's modules, the names that it has lost: their old path and their row.
        self._lost: dict[str, dict[str, tuple[str, str | Retired]]] = {}
        for old, new in names.items():
            module, _, name = f"{root}.{old}".rpartition(".")
            if module not in self._packages:
                module = _path(self._modules.get(module, module))
            self._lost.setdefault(module, {})[name] = (f"{root}.{old}", absolute(new))

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        loader: Any
        if name in self._modules and name in self._packages:
            # Not the new package itself: importing an old child would set that as its attribute,
            # over any new module of the same name.
            loader = _Forwarded(self, None)
            return ModuleSpec(name, loader, is_package=True)
        if name in self._modules:
            present = find_spec(_path(self._modules[name]))
            if present is None:
                return None
            loader = _Alias(self._modules[name], present)
            spec = ModuleSpec(name, loader, origin=present.origin)
            spec.has_location = present.has_location
            return spec
        if name in self._packages or name in self._lost:
            found = PathFinder.find_spec(name, path, target)
            if found is not None:
                loader = _Forwarded(self, found.loader)
                found.loader = loader
            return found
        return None

    def forward_attributes(self, module: ModuleType) -> None:
        """Let `module` answer for the modules and names that have left it."""
        lost = self._lost.get(module.__name__, {})

        def forward(name: str) -> Any:
            if name in lost:
                old, row = lost[name]
                _warn_if_retired(old, row)
                home, _, present_name = _path(row).rpartition(".")
                return getattr(import_module(home), present_name)
            if f"{module.__name__}.{name}" in self._modules:
                return import_module(f"{module.__name__}.{name}")
            if name == "__all__" and lost:  # for `from module import *`
                return [key for key in {**vars(module), **lost} if not key.startswith("_")]
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = forward


class _Alias:
    """Loads an old path as the very module that stands at the new one."""

    def __init__(self, row: str | Retired, present: ModuleSpec) -> None:
        self._row = row
        self._present = present

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python, which would overwrite the `__spec__` of a module returned here."""
        import_module(self._present.name)  # now, while no other thread can find the placeholder

    def exec_module(self, placeholder: ModuleType) -> None:
        _warn_if_retired(placeholder.__name__, self._row)
        sys.modules[placeholder.__name__] = import_module(self._present.name)

    def get_code(self, name: str) -> CodeType:
        """What `python -m` runs."""
        _warn_if_retired(name, self._row)
        loader: Any = self._present.loader
        return loader.get_code(self._present.name)


class _Forwarded:
    """Loads a module as usual, or an empty package without a loader, and adds what it has lost."""

    def __init__(self, finder: _Finder, loader: Any) -> None:
        self._finder = finder
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python."""

    def exec_module(self, module: Any) -> None:
        if self._loader is not None:
            module.__loader__ = module.__spec__.loader = self._loader
            self._loader.exec_module(module)
        self._finder.forward_attributes(module)


def _path(row: str | Retired) -> str:
    return row.path if isinstance(row, Retired) else row


def _warn_if_retired(old: str, row: str | Retired) -> None:
    if isinstance(row, Retired):
        warnings.warn(f"{old} is deprecated: use {row.use}", DeprecationWarning, _users_level())


def _users_level() -> int:
    """The caller's `stacklevel` for the user's line: Python hides a warning that blames ours."""
    level = 1
    frame: FrameType | None = sys._getframe(1)
    while frame and (
        frame.f_globals is globals() or frame.f_globals.get("__name__", "").startswith("importlib")
    ):
        if "_bootstrap" not in frame.f_code.co_filename:  # `warn` does not count those
            level += 1
        frame = frame.f_back
    return level
