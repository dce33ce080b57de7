"""What the commands that read a bag share."""

from pathlib import Path
from typing import Annotated

import typer

from hev_ems.cli.output import prepare_out
from hev_ems.errors import InputError

Namespace = Annotated[str | None, typer.Option(help="The stack to read, if the bag has several.")]
Controller = Annotated[
    str | None, typer.Option(help="baseline, map, lb, route or adaptive, in place of the bag's.")
]
Switching = Annotated[str | None, typer.Option(help="real or ideal, in place of the bag's.")]
Paper = Annotated[
    bool | None, typer.Option(help="The controllers as published, or not, in place of the bag's.")
]
Solver = Annotated[str | None, typer.Option(help="sweep or cvxpy, in place of the bag's.")]
VehicleFile = Annotated[
    Path | None, typer.Option(help="A vehicle file or a shipped car, in place of the bag's.")
]
SettingsFile = Annotated[
    Path | None, typer.Option(help="A YAML file that overrides the bag's controller parameters.")
]
Prediction = Annotated[
    Path | None, typer.Option(help="Another drive of the route, in place of the bag's prediction.")
]


def is_inside(path: Path, bag: Path) -> bool:
    return path.resolve().is_relative_to(bag.resolve())


def prepare_out_beside(bag: Path, out: Path) -> None:
    if is_inside(out, bag):
        raise InputError(f"{out}: is inside the bag, and a bag is never changed")
    prepare_out(out)
