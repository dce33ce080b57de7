"""The example's car, with its battery and one command frame on a second bus."""

import yaml

from hev_ems.gateway.mapping import EXAMPLE

BATTERY_ID, DETAILS_ID = 0x111, 0x121


def write_two_buses(folder, drive, body, listens_only=False):
    """`drive` and `body` are the buses' settings. On `body`, the command frame is CAN FD."""
    mapping = yaml.safe_load(EXAMPLE.read_text()) | {"dbc": str(EXAMPLE.with_suffix(".dbc"))}
    del mapping["bus"]
    mapping["buses"] = {"drive": drive, "body": body}
    mapping["receive"]["Battery"]["bus"] = "body"
    mapping["send"]["CommandDetails"] |= {"bus": "body", "fd": True, "bitrate_switch": True}
    if listens_only:
        del mapping["send"]
    path = folder / "two buses.yaml"
    path.write_text(yaml.safe_dump(mapping, sort_keys=False))
    return path
