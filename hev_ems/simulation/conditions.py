"""What the car insists on at a given time, whatever it is told."""

import math
from typing import NamedTuple

from hev_ems.simulation.signals_file import Signals


class Conditions(NamedTuple):
    engine_must_run: bool = False
    discharge_limit_w: float = math.inf  # on top of the battery's own limits
    charge_limit_w: float = math.inf


USUAL_CONDITIONS = Conditions()


def conditions_at(signals: Signals, time_s: float) -> Conditions:
    discharge_w = charge_w = math.inf
    for drop in signals.limit_drops:
        if drop.start_s <= time_s < round(drop.start_s + drop.duration_s, 6):
            if drop.discharge_limit_w is not None:
                discharge_w = min(discharge_w, drop.discharge_limit_w)
            if drop.charge_limit_w is not None:
                charge_w = min(charge_w, drop.charge_limit_w)
    return Conditions(time_s < signals.engine_must_run_s, discharge_w, charge_w)
