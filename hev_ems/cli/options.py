"""The options that mean the same in every command."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from hev_ems.simulation.scenario import RunOptions

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results here.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, and nothing else.")]


def with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Spell out the command's first parameter, a `RunOptions`, as an argument and options."""
    fields = dataclasses.fields(RunOptions)
    own = list(inspect.signature(command, eval_str=True).parameters.values())[1:]
    parameters = [
        inspect.Parameter(
            field.name,
            inspect.Parameter.POSITIONAL_OR_KEYWORD,
            default=field.default,
            annotation=Annotated[
                field.type,
                (typer.Argument if field.name == "mission" else typer.Option)(
                    help=field.metadata["help"]
                ),
            ],
        )
        for field in fields
    ] + own

    @functools.wraps(command)
    def spelt_out(**values: Any) -> None:
        command(RunOptions(**{field.name: values.pop(field.name) for field in fields}), **values)

    spelt_out.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spelt_out.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spelt_out
