"""The small car of test/gateway/cars, whose frames cantools encodes."""

from pathlib import Path

import can
import cantools
import yaml

from hev_ems.gateway.bridge import Bridge
from hev_ems.gateway.mapping import load_mapping
from hev_ems.gateway.memory import Store

CARS = Path(__file__).parents[1] / "gateway" / "cars"
DATABASE = cantools.database.load_file(CARS / "car.dbc")
_USUAL = {
    "Drive": {"Speed": 36, "Wish": 100, "Gear": 2, "Engine": 0},
    "Pack": {"Charge": 55, "Out": 20, "In": 15},
}


def frame(name, **values):
    message = DATABASE.get_message_by_name(name)
    data = message.encode(_USUAL.get(name, {}) | values, strict=False)
    return can.Message(
        arbitration_id=message.frame_id, is_extended_id=message.is_extended_frame, data=data
    )


def changed(folder, changes, base="base", dbc="", partial=False):
    """A mapping with values put at dotted keys, or removed by `...`, and more lines in its DBC."""
    content = yaml.safe_load((CARS / f"{base}.yaml").read_text())
    (folder / content["dbc"]).write_text((CARS / content["dbc"]).read_text() + dbc + "\n")
    for dotted, value in changes.items():
        *outer, last = dotted.split(".")
        section = content
        for key in outer:
            section = section.setdefault(key, {})
        if value is ...:
            del section[last]
        else:
            section[last] = value
    (folder / "changed.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return load_mapping(folder / "changed.yaml", partial=partial)


class Gateway(Bridge):
    def __init__(self, mapping, enabled=False, memory=None):
        if isinstance(mapping, str):
            mapping = load_mapping(CARS / f"{mapping}.yaml")
        self.sent = []
        super().__init__(mapping, Store(memory, enabled, print), self.sent.extend)

    def feed(self, *frames, now_s=0.0):
        """The state after the usual frames, or these in their place."""
        given = {each.arbitration_id for each in frames}
        usual = [each for each in map(frame, _USUAL) if each.arbitration_id not in given]
        for each in (*usual, *frames):
            self.receiver.take(each, now_s)
        return self.step(now_s, now_s)

    def fault_after(self, *frames, now_s=0.0):
        assert self.feed(*frames, now_s=now_s).valid == (not self.state_fault)
        return self.state_fault
