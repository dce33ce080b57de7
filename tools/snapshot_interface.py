"""List what a release promises: python snapshot_interface.py CHECKOUT > interface.txt.

A section is a module, or one of the kinds in `outer_interface`. In a signature, `name=` has a
default. The environment must have hev_ems installed, for the libraries and the built messages.
Modules are imported by their first released paths, which every later checkout serves too.
"""

import __future__

import ast
import enum
import inspect
import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

MAIN = "__main__"
"""The line of a module that `python -m` runs."""

_LAUNCH = ("launch", "launch_ros")


def load(name: str) -> ModuleType:
    """A module, or as much of it as there is without `launch`."""
    try:
        return import_module(name)
    except ImportError as error:
        if error.name not in _LAUNCH:
            raise
    spec = find_spec(name)
    return _run_without_launch(_parse(name), spec.name, spec.origin)


def _run_without_launch(body: list[ast.stmt], name: str, file: str) -> ModuleType:
    """The ROS 2 wheels have no `launch`, so each import that needs it is left out."""
    module = ModuleType(name)
    lazy_annotations = __future__.annotations.compiler_flag
    for node in body:
        statements = [node]
        if isinstance(node, ast.ImportFrom):
            statements = [ast.ImportFrom(node.module, [each], node.level) for each in node.names]
        for statement in statements:
            tree = ast.fix_missing_locations(ast.Module([statement], []))
            try:
                exec(compile(tree, file, "exec", lazy_annotations), vars(module))
            except ImportError as error:
                # A checkout's launch/ folder imports as an empty package.
                if (error.name or "").partition(".")[0] not in _LAUNCH:
                    raise
    return module


@cache
def _parse(module: str) -> list[ast.stmt]:
    return ast.parse(Path(find_spec(module).origin).read_text()).body


def parameters_of(value: Any) -> list[str] | None:
    """As they are written, with `/` and `*`. None if there is no signature to read."""
    if isinstance(value, enum.EnumMeta):
        return None
    try:
        signature = inspect.signature(getattr(value, "py_func", value))  # also a Numba kernel's
    except (TypeError, ValueError):
        return None
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in signature.parameters.values()
    ]
    return str(inspect.Signature(bare))[1:-1].replace("=0", "=").replace(",", "").split()


def line_of(name: str, value: Any) -> str:
    if isinstance(value, enum.Enum):
        return f"{name} = {value.value!r}"
    parameters = parameters_of(value) if callable(value) else None
    return name if parameters is None else f"{name}({', '.join(parameters)})"


def attributes_of(cls: type) -> set[str]:
    """What the source of a class and of its bases in hev_ems gives it or its instances."""
    names = set()
    for base in cls.__mro__:
        if base.__module__.startswith("hev_ems."):
            classes = (node for node in _parse(base.__module__) if isinstance(node, ast.ClassDef))
            tree = next(node for node in classes if node.name == base.__name__)
            names |= set(_defined(tree.body))
            names |= {
                node.attr
                for node in ast.walk(tree)
                if isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and getattr(node.value, "id", "") == "self"
            }
    return names


def has_main(source: str) -> bool:
    return f'if __name__ == "{MAIN}":' in source


def outer_interface(checkout: Path) -> dict[str, dict[str, list[str]]]:
    """What programs use without importing anything. Only a message's items have an order."""
    from typer.main import get_command

    from hev_ems.cli.app import app

    (listed,) = re.findall(r"set\(NODES ([^)]*)\)", (checkout / "CMakeLists.txt").read_text())
    nodes = listed.split()
    return {
        "messages": {path.stem: _fields(path) for path in sorted(checkout.glob("msg/*.msg"))},
        "commands": {name: _flags(each) for name, each in get_command(app).commands.items()},
        "topics": {
            topic.name: [topic.message, "latched" if topic.latched else "volatile"]
            for topic in import_module("hev_ems.nodes.topics").TOPICS
        },
        "executables and their parameters": {node: _ros_parameters(node) for node in nodes},
        "launch arguments": {
            path.name: _launch_arguments(path) for path in sorted(checkout.glob("launch/*.py"))
        },
    }


def _fields(path: Path) -> list[str]:
    lines = (line.partition("#")[0].split() for line in path.read_text().splitlines())
    return [f"{''.join(words[1:])}:{words[0]}" for words in lines if words]


def _flags(command: Any) -> list[str]:
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    options = [each for each in command.params if each.param_type_name == "option"]
    return [
        f"required={sum(each.required for each in command.params)}",
        *(f"{place}:{each.name}" for place, each in enumerate(arguments, 1)),
        *sorted(
            flag + ("" if each.is_flag else "=")
            for each in options
            for flag in (*each.opts, *each.secondary_opts)
        ),
    ]


def _ros_parameters(node: str) -> list[str]:
    from hev_ems.control.settings import load_settings

    described = import_module("hev_ems.nodes.parameters")
    models = [described.Coordination(), load_settings()]
    for owner in {node, node.removeprefix("can_")}:  # the plant on CAN is a plant too
        if own := getattr(described, f"{owner.title().replace('_', '')}Parameters", None):
            models.append(own())
    declarations = described.options_of(node.removeprefix("can_"))
    declarations += [each for model in models for each in described.model_declarations(model)]
    return sorted(f"{each.name}:{each.kind.__name__}" for each in declarations)


def _launch_arguments(path: Path) -> list[str]:
    """With their defaults: what the file gives to `launching.description` in its last line.

    Or the table that it names there, in which every default is empty.
    """
    source = path.read_text()
    if named := re.search(r"return launching\.(simulation|vehicle)\(", source):
        table = getattr(import_module("hev_ems.nodes.bringup.arguments"), named[1].upper())
        return sorted(f"{name}:=" for name in table)
    body = ast.parse(source).body
    (generate,) = (node for node in body if getattr(node, "name", "").startswith("generate_launch"))
    generate.body[-1].value = generate.body[-1].value.args[0]
    module = _run_without_launch(body, path.stem, str(path))
    return sorted(f"{name}:={default}" for name, default, _ in module.generate_launch_description())


def _defined(body: list[ast.stmt]) -> Iterator[str]:
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                for part in ast.walk(target):
                    if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store):
                        yield part.id


def _is_public(name: str) -> bool:
    return not name.startswith("_") or name.endswith("__")


def _module_lines(name: str, source: str) -> Iterator[str]:
    module, body = load(name), _parse(name)
    classes = {node.name for node in body if isinstance(node, ast.ClassDef)}
    functions = {node.name for node in body if isinstance(node, ast.FunctionDef)}
    if has_main(source):
        yield MAIN
    for each in filter(_is_public, dict.fromkeys(_defined(body))):
        value = getattr(module, each)
        yield line_of(each, value) if each in classes | functions else each
        if each in classes:
            arguments = {word.rstrip("=") for word in parameters_of(value) or ()}
            members = attributes_of(value) - {"__init__", "__post_init__"}
            for member in sorted(filter(_is_public, members)):
                if member in arguments and member in getattr(value, "__annotations__", ()):
                    continue  # a field, which the signature lists
                found = inspect.getattr_static(value, member, None)
                is_method = inspect.isfunction(getattr(found, "__func__", found))
                if is_method or isinstance(value, enum.EnumMeta):
                    yield line_of(f"{each}.{member}", getattr(value, member, None))
                else:
                    yield f"{each}.{member}"


def _snapshot(checkout: Path) -> Iterator[str]:
    installed = list(find_spec("hev_ems").submodule_search_locations)
    sys.path.insert(0, str(checkout))
    import_module("hev_ems").__path__.extend(installed)  # a plain checkout has no hev_ems.msg
    for path in sorted(checkout.glob("hev_ems/**/*.py")):
        parts = list(path.relative_to(checkout).with_suffix("").parts)
        parts = parts[:-1] if parts[-1] == "__init__" else parts
        if all(map(_is_public, parts)) and parts[1:2] not in (["msg"], ["compat"]):
            yield f"[{'.'.join(parts)}]"
            yield from _module_lines(".".join(parts), path.read_text())
    for section, rows in outer_interface(checkout).items():
        yield f"[{section}]"
        yield from (" ".join([key, *items]) for key, items in rows.items())


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], "hev_ems/__init__.py").is_file():
        sys.exit(__doc__)
    print(*_snapshot(Path(sys.argv[1]).resolve()), sep="\n")
