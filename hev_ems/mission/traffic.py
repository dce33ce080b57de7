"""One car's way along a street with traffic lights and other cars, simulated by SUMO."""

import importlib.util
import os
import random
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from hev_ems.errors import InputError
from hev_ems.signals import Floats

STEP_S = 0.5

_CYCLE_S = 70
_SIDE_STREET_M = 80
_SIDE_STREET_MPS = 20 / 3.6  # so that cars slow down to turn
_MOST_BLOCKS_PER_TRIP = 4
_WARM_UP_S = 240  # the streets fill before the car leaves
_SLOWEST_MEAN_MPS = 6.0
# Unlike SUMO's default model, the Intelligent Driver Model does not dawdle at random.
_DRIVER = {"carFollowModel": "IDM", "accel": 1.5, "decel": 2.0, "tau": 1.3}


class Block(NamedTuple):
    """A single lane from one traffic light to the next."""

    length_m: float
    limit_kmh: float


def drive_through(blocks: Sequence[Block], joining_per_h: float, seed: int) -> Floats:
    """The car's speed every `STEP_S`, from rest to rest.

    At each light, `joining_per_h` other cars turn in, and leave again a few blocks later.
    """
    home = _sumo_home()
    rng = random.Random(seed)
    end_s = _WARM_UP_S + sum(block.length_m for block in blocks) / _SLOWEST_MEAN_MPS + 2 * _CYCLE_S
    nodes, edges = _streets(blocks)
    lights = Element("additional")
    for light in range(1, len(blocks)):
        offset_s = int(rng.random() * _CYCLE_S)
        _add(lights, "tlLogic", id=f"n{light}", programID=0, offset=offset_s)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for root in (nodes, edges, lights, _trips(blocks, joining_per_h, end_s, rng)):
            ElementTree.ElementTree(root).write(folder / f"{root.tag}.xml")
        _run(
            home,
            folder,
            "netconvert --node-files nodes.xml --edge-files edges.xml --output-file net.xml "
            f"--no-internal-links --no-turnarounds --tls.cycle.time {_CYCLE_S} --tls.yellow.time 4",
        )
        _run(
            home,
            folder,
            "sumo --net-file net.xml --route-files routes.xml --additional-files additional.xml "
            f"--seed {seed} --end {end_s:.0f} --step-length {STEP_S} --step-method.ballistic "
            "--time-to-teleport -1 --no-step-log --precision 4 --device.fcd.explicit car "
            "--fcd-output fcd.xml --fcd-output.skip-empty --stop-output stops.xml",
        )
        if ElementTree.parse(folder / "stops.xml").find("stopinfo") is None:
            raise InputError(f"the car was still in traffic after {end_s:.0f} s: try another seed")
        samples = ElementTree.parse(folder / "fcd.xml").iter("vehicle")
        speed_mps = np.array([float(sample.attrib["speed"]) for sample in samples])
    # After its stop, the car rolls on to where SUMO removes it.
    return speed_mps[: np.flatnonzero(speed_mps < 0.01)[-1] + 1]


def _streets(blocks: Sequence[Block]) -> tuple[Element, Element]:
    nodes, edges = Element("nodes"), Element("edges")

    def street(name: str, start: str, end: str, length_m: float, limit_mps: float) -> None:
        _add(edges, "edge", id=name, length=length_m, speed=limit_mps, to=end, **{"from": start})

    x_m = 0.0
    _add(nodes, "node", id="n0", x=0, y=0)
    for n, block in enumerate(blocks, 1):
        x_m += block.length_m
        street(f"main{n - 1}", f"n{n - 1}", f"n{n}", block.length_m, block.limit_kmh / 3.6)
        kind = "traffic_light" if n < len(blocks) else "priority"
        _add(nodes, "node", id=f"n{n}", x=x_m, y=0, type=kind)
        if n < len(blocks):
            _add(nodes, "node", id=f"north{n}", x=x_m, y=_SIDE_STREET_M)
            _add(nodes, "node", id=f"south{n}", x=x_m, y=-_SIDE_STREET_M)
            street(f"in{n}", f"north{n}", f"n{n}", _SIDE_STREET_M, _SIDE_STREET_MPS)
            street(f"out{n}", f"n{n}", f"south{n}", _SIDE_STREET_M, _SIDE_STREET_MPS)
    return nodes, edges


def _trips(
    blocks: Sequence[Block], joining_per_h: float, end_s: float, rng: random.Random
) -> Element:
    routes = Element("routes")
    _add(routes, "vType", id="other", speedFactor="normc(0.95,0.08,0.75,1.1)", **_DRIVER)
    _add(routes, "vType", id="own", speedFactor=1, speedDev=0, **_DRIVER)
    main = [f"main{n}" for n in range(len(blocks))]
    for first in range(1, len(blocks)):
        # Some side streets are busier than others, and not the same ones every day.
        per_s = joining_per_h * (0.5 + rng.random()) / 3600 / _MOST_BLOCKS_PER_TRIP
        for last in range(first + 1, first + 1 + _MOST_BLOCKS_PER_TRIP):
            way = [f"in{first}", *main[first:last], *([f"out{last}"] if last < len(blocks) else [])]
            name, period = f"{first}_{last}", f"exp({per_s:.6f})"
            flow = _add(routes, "flow", id=name, type="other", begin=0, end=end_s, period=period)
            _add(flow, "route", edges=" ".join(way))
    car = _add(routes, "vehicle", id="car", type="own", depart=_WARM_UP_S, departSpeed=0)
    _add(car, "route", edges=" ".join(main))
    _add(car, "stop", lane=f"{main[-1]}_0", endPos=blocks[-1].length_m - 5, duration=5)
    return routes


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    return SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})


def _sumo_home() -> Path:
    # Importing the package would change this process's environment.
    spec = importlib.util.find_spec("sumo")
    if spec is None or spec.origin is None:
        raise InputError(
            "SUMO is not installed: add the extra `sumo` (pip install eclipse-sumo; "
            "in a checkout, .venv/bin/pip install eclipse-sumo)"
        )
    return Path(spec.origin).parent


def _run(home: Path, folder: Path, command: str) -> None:
    program, *arguments = command.split()
    try:
        subprocess.run(
            [str(home / "bin" / program), *arguments, "--xml-validation", "never"],
            cwd=folder,
            env={**os.environ, "SUMO_HOME": str(home)},
            capture_output=True,
            text=True,
            check=True,
        )
    except OSError as error:
        raise InputError(f"SUMO's {program} cannot be started: {error.strerror}") from None
    except subprocess.CalledProcessError as error:
        raise InputError(f"SUMO's {program} failed: {error.stderr.strip()}") from None
