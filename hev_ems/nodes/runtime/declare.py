"""Declaring parameters on a node, and reading back checked values."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter

from hev_ems.control.settings import Settings, load_settings, overlaid
from hev_ems.errors import InputError
from hev_ems.files.yaml_file import Model, check, read_yaml
from hev_ems.nodes.runtime.parameters import Declaration, model_declarations


def declare_model(node: Node, defaults: Model) -> Model:
    """Declare one parameter for each field, and return the values that the node was given."""
    return check(type(defaults), declare(node, model_declarations(defaults)), "parameters")


def declare_settings(node: Node, path: Path | None) -> Settings:
    """The same for the settings, with the file's as defaults. `paper` decides `switching`'s."""
    declarations = {each.name: each for each in model_declarations(load_settings(path))}
    paper = declare(node, [declarations.pop("paper")])
    stated = read_yaml(path) if path else {}
    switching = overlaid(load_settings().model_dump(), stated | paper)["switching"]
    declarations["switching"] = replace(declarations["switching"], default=switching)
    return check(Settings, paper | declare(node, list(declarations.values())), "parameters")


def declare(node: Node, declarations: list[Declaration]) -> dict[str, Any]:
    values = {}
    for each in declarations:
        # A parameter with no default is declared by its type.
        default = each.default
        if default is None:
            default = Parameter.Type.from_parameter_value(each.kind())
        try:
            values[each.name] = node.declare_parameter(each.name, default, _descriptor(each)).value
        except ParameterException as error:
            raise InputError(f"parameters: {each.name}: {error.args[0]}") from None
    return values


def _descriptor(declaration: Declaration) -> ParameterDescriptor:
    # Read-only, because a node reads its parameters once, and the others hold the same values.
    descriptor = ParameterDescriptor(description=declaration.description, read_only=True)
    if declaration.choices:
        descriptor.additional_constraints = "One of: " + ", ".join(declaration.choices)
    if declaration.bounds:
        low, high = map(declaration.kind, declaration.bounds)
        if declaration.kind is int:
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
