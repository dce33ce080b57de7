"""`hev-ems replay`."""

from pathlib import Path
from typing import Annotated

import typer

from hev_ems.cli import bag_options as given
from hev_ems.cli.options import Json, Out, with_read_options
from hev_ems.cli.output import announce, progress_bar, show
from hev_ems.drives.formats.options import ReadOptions
from hev_ems.drives.reading import read_drive
from hev_ems.simulation.scenario import RunOptions

Bag = Annotated[Path, typer.Argument(help="A bag's folder, one .mcap or .db3 file, or a CAN log.")]


@with_read_options
def replay(
    reading: ReadOptions,
    bag: Bag,
    namespace: given.Namespace = None,
    prediction: given.Prediction = None,
    controller: given.Controller = None,
    switching: given.Switching = None,
    solver: given.Solver = None,
    vehicle: given.VehicleFile = None,
    settings: given.SettingsFile = None,
    out: Out = None,
    as_json: Json = False,
    paper: given.Paper = None,
) -> None:
    """Feed a bag or a CAN log through the controllers, and compare with any recorded commands."""
    from hev_ems.analysis.bag import replay as replaying
    from hev_ems.analysis.bag.configuration import configure

    options = RunOptions(
        controller=controller,
        switching=switching,
        solver=solver,
        vehicle=vehicle,
        settings=settings,
        paper=paper,
    )
    recording = given.read_bag_or_log(bag, namespace, reading.mapping)
    configured = configure(recording, options)
    if prediction is not None:
        recording = replaying.with_prediction(recording, read_drive(prediction, reading))
    if out is not None:
        given.prepare_out_beside(recording.path, out)
    with progress_bar(recording.name, len(recording.states)) as progress:
        replayed = replaying.replay(recording, configured, progress)
    if out is not None:
        from hev_ems.analysis.bag.replay_page import write_replay

        announce(write_replay(replayed, out))
    show(replayed.summary, replaying.describe(replayed.summary), as_json)
