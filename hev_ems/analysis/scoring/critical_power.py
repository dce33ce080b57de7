"""The map-based controller's P_crit, derived as in the paper: from DP's modes on the NEDC."""

import numpy as np
from numpy.typing import NDArray

from hev_ems.signals import Floats, Mode
from hev_ems.simulation.dp.optimum import Optimum
from hev_ems.simulation.scenario import Scenario


def derive_critical_power_w(scenario: Scenario) -> tuple[float, float]:
    """The request that best separates DP's EV steps from its HEV steps, and the share it misses."""
    trace = Optimum(scenario).drive().trace
    driving = np.isin(trace["mode"], (Mode.HEV, Mode.EV)) & (trace["request_w"] > 0)
    return best_threshold(trace["request_w"][driving], trace["mode"][driving] == Mode.HEV)


def best_threshold(request_w: Floats, hybrid: NDArray[np.bool_]) -> tuple[float, float]:
    if len(request_w) == 0:
        return 0.0, 0.0
    order = np.argsort(request_w)
    request_w, hybrid = request_w[order], hybrid[order].astype(bool)
    # At each cut: the HEV steps below it, and the EV steps above it.
    missed = np.cumsum(np.r_[0, hybrid]) + np.cumsum(np.r_[0, ~hybrid[::-1]])[::-1]
    ends_w = np.r_[0.0, request_w, request_w[-1]]
    between_equals = np.r_[np.diff(ends_w)[:-1] < 1e-6, False]
    cut = int(np.argmin(np.where(between_equals, len(hybrid) + 1, missed)))
    return float((ends_w[cut] + ends_w[cut + 1]) / 2), float(missed[cut] / len(hybrid))
