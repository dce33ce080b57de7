"""The rule with which a car sets out: fitted to the prior once, and then kept on disk."""

import hashlib
from functools import cache

from hev_ems.control.starts.fitting import ROW_STEPS, Rule, fit
from hev_ems.control.starts.prior import SHIPPED_PRIOR, Prior, prior_digest, read_prior
from hev_ems.control.starts.questions import Switches
from hev_ems.control.starts.rehearsal import rehearse
from hev_ems.control.starts.traits import rows_of
from hev_ems.jit import digest_of, kept, sources_of
from hev_ems.vehicle.model import Vehicle


def rule_for(vehicle: Vehicle, switches: Switches, prior: Prior) -> Rule:
    stakes_w, moments = rehearse(vehicle, switches, prior)
    rows = rows_of(moments, ROW_STEPS)
    del moments  # the largest array, and the fit needs room of its own
    return fit(stakes_w, rows, switches)


def rule_key(vehicle: Vehicle, switches: Switches) -> str:
    """Changes with whatever the rule depends on."""
    car_digest = hashlib.sha256(vehicle.car.tobytes()).hexdigest()
    return f"{_method_digest()} {prior_digest()} {car_digest} {switches}"


def first_rule(vehicle: Vehicle, switches: Switches) -> Rule:
    key = rule_key(vehicle, switches)
    return kept(
        "control", "rule", key, lambda: rule_for(vehicle, switches, read_prior(SHIPPED_PRIOR))
    )


@cache
def _method_digest() -> str:
    return digest_of(sources_of("control/starts"))
