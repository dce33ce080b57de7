"""Where released modules and names are now. Paths are relative to `hev_ems`.

A key is the path in the release, and its value is today's. What the product no longer uses lives
in `compat`, and its row is `Retired("compat.new_path", use="what replaces it")`.
"""

from typing import NamedTuple


class Retired(NamedTuple):
    """A path that still works, with a DeprecationWarning that ends "use {use}"."""

    path: str
    use: str


MODULES: dict[str, str | Retired] = {
    "analysis.bench": "analysis.benchmark.controllers",
    "analysis.comparison": "analysis.scoring.comparison",
    "analysis.critical_power": "analysis.scoring.critical_power",
    "analysis.inspection": "analysis.drive.inspection",
    "analysis.robustness": "analysis.scoring.robustness",
    "analysis.stack_bench": "analysis.benchmark.stack",
    "analysis.validation": "analysis.vehicle.validation",
    "analysis.vehicle_check": "analysis.vehicle.check",
    "analysis.vehicle_page": "analysis.vehicle.page",
    "config_file": "files.yaml_file",
    "control.route.timing": Retired("compat.timing", use="hev_ems.control.route.planner"),
    "control.scheduler": Retired("compat.scheduler", use="hev_ems.control.ham"),
    "mission.bag": "bags",
    "mission.bag.decoding": "bags.decoding",
    "mission.bag.drive": "drives.formats.bag",
    "mission.bag.files": "bags.files",
    "mission.bag.mcap": "bags.mcap",
    "mission.bag.record": "bags.record",
    "mission.bag.recording": "bags.recording",
    "mission.bag.sqlite": "bags.sqlite",
    "mission.bag.timeline": "bags.timeline",
    "mission.drive": "drives.drive",
    "mission.filters": "drives.filters",
    "mission.formats": "drives.formats",
    "mission.formats.cells": "files.cells",
    "mission.formats.columns": "drives.formats.columns",
    "mission.formats.gpx": "drives.formats.gpx",
    "mission.formats.header": "files.header",
    "mission.formats.labels": "files.labels",
    "mission.formats.markup": "files.xml_events",
    "mission.formats.matlab": "drives.formats.matlab",
    "mission.formats.mdf": Retired("compat.mdf", use="hev_ems.drives.formats.mdf"),
    "mission.formats.options": "drives.formats.options",
    "mission.formats.samples": "drives.formats.samples",
    "mission.formats.source": "files.source",
    "mission.formats.sumo": "drives.formats.sumo",
    "mission.formats.table": "drives.formats.table",
    "mission.formats.text": "drives.formats.text",
    "mission.formats.timestamps": "files.timestamps",
    "mission.formats.xlsx": "drives.formats.xlsx",
    "mission.reading": "drives.reading",
    "mission.sampling": "drives.sampling",
    "nodes.bag": "bags.writer",
    "nodes.base": "nodes.runtime.base",
    "nodes.can_link": "nodes.runtime.can_link",
    "nodes.conversion": "nodes.runtime.conversion",
    "nodes.declare": "nodes.runtime.declare",
    "nodes.diagnostics": "nodes.runtime.diagnostics",
    "nodes.latency_bench": "nodes.bringup.latency_bench",
    "nodes.launching": "nodes.bringup.launching",
    "nodes.lockstep": "nodes.runtime.lockstep",
    "nodes.memory": "nodes.runtime.memory",
    "nodes.parameters": "nodes.runtime.parameters",
    "nodes.priority": "nodes.runtime.priority",
    "nodes.process": "nodes.runtime.process",
    "nodes.qos": "nodes.runtime.qos",
    "nodes.runner": "nodes.bringup.runner",
    "nodes.spinner": "nodes.runtime.spinner",
    "nodes.stack": "nodes.bringup.stack",
    "nodes.topics": "topics",
}

# Classes, functions and constants that left their module, or were renamed:
# "released.module.name": "present.module.name". The module may have a row above as well.
NAMES: dict[str, str | Retired] = {
    "control.mpc.terminal_energy_j": "control.reference.terminal_energy_j",
    "mission.formats.header.find_labels": "drives.formats.roles.find_labels",
    "mission.formats.labels.role_of": "drives.formats.roles.role_of",
    "mission.formats.source.unknown_format": "drives.reading.unknown_format",
    "nodes.stack.STOP_SIGNALS": "nodes.runtime.stopping.STOP_SIGNALS",
}
