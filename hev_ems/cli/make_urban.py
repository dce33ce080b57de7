"""`hev-ems make-urban`."""

from pathlib import Path
from typing import Annotated

import typer

from hev_ems.mission.urban import DEFAULT_SEED, MAX_SEED, write_urban

Folder = Annotated[Path, typer.Option(metavar="DIR", help="Write urban.yaml and its CSVs here.")]
Seed = Annotated[int, typer.Option(min=0, max=MAX_SEED, help="Draws the traffic and the lights.")]


def make_urban(out: Folder, seed: Seed = DEFAULT_SEED) -> None:
    """Simulate the urban mission with SUMO. The default seed gives the built-in one."""
    for drive in write_urban(out, seed):
        print(f"{out / drive.name}: {drive.length_m / 1000:.1f} km in {drive.duration_s:.0f} s")
    print(out / "urban.yaml")
