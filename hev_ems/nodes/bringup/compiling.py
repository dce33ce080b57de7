"""Fills the cache for a stack in one process, which takes the compiler's memory with it."""

import dataclasses
import hashlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

from hev_ems import jit
from hev_ems.control.starts.prior import SHIPPED_PRIOR
from hev_ems.nodes.bringup.stack import Stack, node_environment
from hev_ems.nodes.runtime.memory import recall_fit, skip_blas_probe
from hev_ems.nodes.runtime.rehearsal import REHEARSED, rehearse
from hev_ems.nodes.runtime.stopping import end_with_parent
from hev_ems.simulation.scenario import Scenario
from hev_ems.vehicle.model import Vehicle

COMPILING = "Compiling the controllers and fitting them to this car: once, for up to a minute."


def compile_once(stack: Stack, say: Callable[[str], None]) -> None:
    """Should this fail, the nodes compile for themselves, and say what is wrong."""
    scenario = stack.scenario
    nodes = [node for node in (*REHEARSED, "plant") if node in stack.parameters]
    key = _key(scenario, nodes)
    if jit.is_stocked(key) or not jit.can_keep():
        return
    # A `Vehicle` holds records of a type that does not pickle.
    parts = {each.name: getattr(scenario, each.name) for each in dataclasses.fields(scenario)}
    parts |= {"vehicle": scenario.vehicle.parameters, "believed": None, "navigation": None}
    with subprocess.Popen(
        [sys.executable, "-m", __name__],
        env=os.environ | node_environment(),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as compiler:
        assert compiler.stdin is not None and compiler.stdout is not None
        try:
            with suppress(BrokenPipeError), compiler.stdin:
                pickle.dump((key, nodes, parts), compiler.stdin)
            if compiler.stdout.read(1):
                say(COMPILING)
            compiler.stdout.read()
        finally:
            compiler.kill()


def _key(scenario: Scenario, nodes: list[str]) -> str:
    sources = [*jit.sources_of("vehicle", "control", "simulation"), SHIPPED_PRIOR]
    car = scenario.vehicle.car.tobytes(), scenario.vehicle.parameters
    inputs = car, scenario.settings, scenario.signals, nodes
    return hashlib.sha256(f"{jit.digest_of(sources)} {inputs}".encode()).hexdigest()


def main() -> None:
    from hev_ems.simulation.plant import Plant

    end_with_parent()
    skip_blas_probe()
    jit.when_missing(lambda: print(".", end="", flush=True))
    key, nodes, parts = pickle.load(sys.stdin.buffer)
    scenario = Scenario(**parts | {"vehicle": Vehicle(parts["vehicle"])})
    recall_fit(scenario.vehicle)
    for node in nodes:
        rehearse(node, scenario.vehicle, scenario.settings)
    if "plant" in nodes:
        Plant(scenario.vehicle, scenario.mission, scenario.settings, scenario.signals).warm_up()
    jit.note_stock(key)
    os._exit(0)  # the nodes need not wait while Python takes its modules apart


if __name__ == "__main__":
    main()
