"""What YAML's parser and pydantic object to, in words for someone who is editing a file."""

import re
from typing import Any

import yaml

_SYNTAX = {
    r"character '\\t'": "a tab; indent with spaces",
    r"cannot start any token|alphabetic or numeric|directive": (
        "a value that starts with a sign such as @, %, & or * needs quotes"
    ),
    r"mapping values are not allowed": (
        "a colon out of place; check the indentation and the line above, or quote the value"
    ),
    r"could not find expected ':'": "a key needs a colon and a space after it",
    r"flow sequence": "a [ is not closed, or a comma is missing",
    r"flow mapping": "a { is not closed, or a comma is missing",
    r"flow node": "a bracket is not closed, or a value is missing",
    r"escape": "a backslash within double quotes; use single quotes",
    r"quoted scalar": "a quote is not closed",
    r"block (mapping|collection)|entries are not allowed|document start": (
        "not indented like the lines that it belongs with, or something follows its value"
    ),
    r"single document": "a second document starts here; remove the ---",
    r"undefined alias": "a * refers to no & above it; text that starts with * needs quotes",
    r"duplicate anchor": "the name after & is in use already",
    r"unhashable": "a list or a mapping stands where a key should",
    r"for merging": "<< needs a mapping, or a list of them",
    r"special characters": "holds a control character",
}
_BOUNDS = {
    "greater_than": "greater than",
    "greater_than_equal": "greater than or equal to",
    "less_than": "less than",
    "less_than_equal": "less than or equal to",
    "multiple_of": "that is a multiple of",
}
_KINDS = {
    r"finite_number": "a finite number",
    r"(float|decimal)_.*": "a number",
    r"int_.*": "a whole number",
    r"bool_.*": "true or false",
    r"string_too_short": "some text",
    r"string_too_long": "a shorter text",
    r"(string|bytes)_.*": "text",
    r"path_.*": "a file's name",
    r"(list|tuple|set|frozen_set|iterable)_type": "a list, such as [a, b]",
    r"(model|model_attributes|dict|mapping|dataclass)_type": "a mapping of keys to values",
    r"none_required": "null",
}
_TYPE_NAME = re.compile(r".*\[.*|str|int|float|bool|constrained-\w+")  # a branch of a union


class RefusedError(yaml.MarkedYAMLError):
    """Its problem is in our words already."""


def syntax_fault(error: yaml.YAMLError) -> str:
    """What follows the file's name: the line, and what is wrong there."""
    problem, context = getattr(error, "problem", None), getattr(error, "context", None)
    mark = getattr(error, "problem_mark", None)
    said = f"{context} {problem}" if problem else str(error)
    if re.search("flow (sequence|mapping)|quoted scalar|simple key", said):
        mark = getattr(error, "context_mark", None) or mark  # it is noticed only lines later
    if isinstance(error, RefusedError):
        cause = problem
    elif tag := re.search(r"for the tag '(?:tag:yaml.org,2002:)?(.*)'", said):
        cause = f"the tag {tag[1][:80]} is not read; text that starts with ! needs quotes"
    else:
        causes = (text for pattern, text in _SYNTAX.items() if re.search(pattern, said))
        cause = next(causes, "expected `key: value`")
    return f"{f', line {mark.line + 1}' if mark else ''}: not valid YAML: {cause}"


def key_of(problem: Any) -> str:
    """The dotted key of one of a ValidationError's errors."""
    parts = [str(part) for part in problem["loc"]]
    if problem["type"] == "extra_forbidden":
        return ".".join(parts)
    return ".".join(part for part in parts if not _TYPE_NAME.fullmatch(part))


def value_fault(problem: Any) -> str:
    """What is wrong with the value, for one of a ValidationError's errors."""
    kind, given, context = problem["type"], problem["input"], problem.get("ctx", {})
    if kind == "missing":
        return "is missing"
    if kind == "invalid_key":
        return "is no key; within braces, a comma ends a value, so write 1500 or 1.5, not 1,500"
    if kind in ("value_error", "assertion_error"):
        cause = str(context["error"])
    else:
        cause = f"expected {_expected(kind, context)}"
    if kind in ("too_short", "too_long"):
        return f"{cause}, not {context['actual_length'] or ('more' if given else 'none')}"
    if isinstance(given, dict | list):
        shape = "a list" if isinstance(given, list) else "a mapping"
        return f"{cause}, not {shape}" if kind.endswith("_type") else cause
    shown = f", not {'null' if given is None else repr(given)[:80]}"
    cause += "" if shown in cause else shown
    if kind == "float_parsing" and re.match(r"[-+]?\d", str(given)):
        cause += " (write it with a decimal point, and without a unit or separators)"
    return cause


def _expected(kind: str, context: dict[str, Any]) -> str:
    if kind in _BOUNDS:
        (bound,) = context.values()
        return f"a number {_BOUNDS[kind]} {bound:.12g}"
    if kind in ("too_short", "too_long"):
        side, count = ("least", "min_length") if kind == "too_short" else ("most", "max_length")
        return f"at {side} {context[count]} value{'s' * (context[count] != 1)}"
    if "expected" in context:
        return str(context["expected"]).replace("'", "")
    if "pattern" in context:
        return f"text of the form {context['pattern']}"
    kinds = (text for pattern, text in _KINDS.items() if re.fullmatch(pattern, kind))
    return next(kinds, "another kind of value")
