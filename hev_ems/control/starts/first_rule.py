"""The rule with which a car sets out: fitted to the prior once, and then kept on disk."""

from hev_ems.control.prices import usual_factor
from hev_ems.control.starts.fitting import ROW_STEPS, Rule, fit
from hev_ems.control.starts.prior import SHIPPED_PRIOR, read_prior
from hev_ems.control.starts.rehearsal import rehearse
from hev_ems.control.starts.traits import rows_of
from hev_ems.vehicle.model import Vehicle
from hev_ems.vehicle.starting import Starting

_R = {}
def first_rule(vehicle: Vehicle, starting: Starting) -> Rule:
    import pickle, os, pathlib
    p = pathlib.Path("/tmp/ev/cache/rule_" + os.environ.get("RULE", "") + pathlib.Path(os.environ.get("CAR", "")).stem)
    if not p.exists():
        steps, moments = rehearse(vehicle, starting.crank_w, *read_prior(SHIPPED_PRIOR))
        start_j = starting.cost_j(usual_factor(vehicle))
        p.write_bytes(pickle.dumps(fit(steps, rows_of(moments, ROW_STEPS), starting, start_j)))
    return pickle.loads(p.read_bytes())
