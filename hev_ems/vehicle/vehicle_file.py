"""Reading a vehicle file: its values over those of a shipped car, and its maps."""

from pathlib import Path
from typing import Any

import yaml

from hev_ems.errors import InputError
from hev_ems.files.yaml_file import FORMAT_VERSION, check, read_yaml
from hev_ems.resources import CONFIG_DIR
from hev_ems.vehicle.map_file import read_map
from hev_ems.vehicle.parameters import COAST_DOWN, DRAG_AND_ROLLING, VehicleParameters

DEFAULT_VEHICLE = CONFIG_DIR / "vehicle.yaml"

_MAPS = (
    ("engine", "fuel_map", "fuel_g_per_s"),
    ("motor1", "loss_map", "loss_w"),
    ("motor2", "loss_map", "loss_w"),
)


class _VehicleFile(VehicleParameters):
    base: str = "sedan"  # used up before the check, and here so that a typo can find it


def shipped_vehicles() -> dict[str, Path]:
    others = sorted((CONFIG_DIR / "vehicles").glob("*.yaml"))
    return {"sedan": DEFAULT_VEHICLE} | {path.stem: path for path in others}


def read_vehicle(vehicle: str | Path | None = None) -> VehicleParameters:
    """A shipped car by its name, or a file. The result refers to no file."""
    shipped = shipped_vehicles()
    path = shipped.get(str(vehicle or "sedan")) or Path(str(vehicle))
    if not path.exists():
        raise InputError(f"{path}: no such file, nor a shipped car ({', '.join(shipped)})")
    values = check(_VehicleFile, _values(path), path)
    return VehicleParameters.model_construct(
        **{key: getattr(values, key) for key in VehicleParameters.model_fields}
    )


def vehicle_yaml(parameters: VehicleParameters) -> str:
    """A file that holds the whole car, maps included."""
    values = {"format_version": FORMAT_VERSION} | parameters.model_dump(mode="json")
    return yaml.safe_dump(values, sort_keys=False, default_flow_style=None)


def _values(path: Path) -> dict[str, Any]:
    values = read_yaml(path)
    if path == DEFAULT_VEHICLE:
        return values
    shipped, base = shipped_vehicles(), values.pop("base", "sedan")
    if not isinstance(base, str) or base not in shipped:
        raise InputError(f"{path}: base: expected one of {', '.join(shipped)}, not {base!r:.40}")
    for part, key, column in _MAPS:
        section = values.get(part)
        if isinstance(section, dict) and isinstance(section.get(key), str):
            values[part] = section | {key: read_map(path.parent / section[key], column)}
    return _overlay(_values(shipped[base]), {"name": path.stem} | values)


def _overlay(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    if any(changes.get(key) for key in DRAG_AND_ROLLING):  # one form of road load for the other
        merged = {key: value for key, value in base.items() if key not in COAST_DOWN}
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _overlay(base[key], value) if both else value
    return merged
