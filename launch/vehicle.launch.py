"""The controllers and the CAN gateway in a real car: no simulator, and the wall clock."""

import tempfile
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription

from hev_ems.nodes.bringup import launching, stack
from hev_ems.nodes.runtime.parameters import GatewayParameters, option_declarations, run_options

_BUS = ("mapping", "interface", "channel")
_MEANINGS = {
    "mission": "Publish this mission's route and prediction. By default, navigation does.",
    "initial_soc": "Only the default of target_soc: a car measures its own charge.",
}


def generate_launch_description() -> LaunchDescription:
    offered = [each for each in option_declarations() if each.name != "signals"]
    arguments = [
        *((o.name, "", _MEANINGS.get(o.name, o.description)) for o in offered),
        *((name, "", GatewayParameters.model_fields[name].description) for name in _BUS),
        ("enabled", "false", "Send commands from the start, instead of only listening."),
        ("gateway", "true", "Start the CAN gateway. false if the car has a node of its own."),
        ("record", "", stack.RECORD_HELP),
        ("namespace", "", "Put every node and topic in this namespace."),
    ]
    return launching.description(arguments, _nodes)


def _nodes(context: LaunchContext) -> list[Any]:
    given = context.launch_configurations
    scratch = tempfile.TemporaryDirectory(prefix="hev-ems-")
    gateway = GatewayParameters(
        **{name: given[name] for name in _BUS},
        enabled=launching.flag(context, "enabled"),
        memory=str(Path(scratch.name, "gateway.json")),
    )
    own_gateway = not launching.flag(context, "gateway")
    described = stack.describe_vehicle(
        run_options({each.name: given.get(each.name) for each in option_declarations()}),
        with_mission=bool(given["mission"]),
        gateway=None if own_gateway else gateway,
        record=Path(given["record"]) if given["record"] else None,
        namespace=given["namespace"],
    )
    stack.check_vacant(described.namespace, loopback=False, own_gateway=own_gateway)
    return launching.Launched(described, scratch.cleanup).actions()
