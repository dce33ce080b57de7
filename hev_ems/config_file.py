"""Reading and checking our YAML files."""

import difflib
import re
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError

from hev_ems.errors import InputError

FORMAT_VERSION = 1


class Checked(BaseModel):
    """An immutable set of values that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


Model = TypeVar("Model", bound=Checked)


def read_yaml(path: Path) -> dict[str, Any]:
    """The file's mapping, without `format_version`, which is checked here and defaults to 1."""
    try:
        values = yaml.safe_load(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except yaml.YAMLError as error:
        cause = re.sub(r"\s+", " ", getattr(error, "problem", None) or str(error))
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path}{place}: not valid YAML: {cause}") from None
    if not isinstance(values, dict):
        raise InputError(f"{path}: expected a mapping of keys to values")
    version = values.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version!r}, and this release reads {FORMAT_VERSION}"
        )
    return values


def check(model: type[Model], values: dict[str, Any], source: Path | str) -> Model:
    """Build `model`, or say which key of `source` is wrong and why."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        causes = "; ".join(_explain(model, problem) for problem in error.errors())
        raise InputError(f"{source}: {causes}") from None


def _explain(model: type[BaseModel], problem: Any) -> str:
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        nearest = difflib.get_close_matches(key, _keys(model), n=1, cutoff=0)
        return f"unknown key {key} (the nearest valid key is {nearest[0]})"
    cause = problem["msg"].removeprefix("Value error, ")
    if not isinstance(problem["input"], dict | list):
        cause += f", not {problem['input']!r}"
    return f"{key}: {cause}" if key else cause


def _keys(model: type[BaseModel]) -> list[str]:
    keys = []
    for name, field in model.model_fields.items():
        keys.append(name)
        for kind in getattr(field.annotation, "__args__", (field.annotation,)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                keys += [f"{name}.{inner}" for inner in _keys(kind)]
    return keys
