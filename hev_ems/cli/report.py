"""`hev-ems report`."""

from pathlib import Path
from typing import Annotated

import typer

from hev_ems.cli.output import require_plotting

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that --out wrote.")]


def report(folder: Folder) -> None:
    """Make a result folder's report.html anew, and print its path."""
    from hev_ems.analysis.report.folder import remake_page

    require_plotting()
    print(remake_page(folder))
