"""The rule with which a car sets out: fitted to the prior once, and then kept on disk."""

from hev_ems.control.prices import usual_factor
from hev_ems.control.starts.fitting import ROW_STEPS, Rule, fit
from hev_ems.control.starts.prior import SHIPPED_PRIOR, read_prior
from hev_ems.control.starts.rehearsal import rehearse
from hev_ems.control.starts.traits import rows_of
from hev_ems.vehicle.model import Vehicle
from hev_ems.vehicle.starting import Starting

_R = {}
def first_rule(vehicle: Vehicle, switches) -> Rule:
    import pickle, os, pathlib
    from hev_ems.control.starts import questions as q, fitting as f
    p = pathlib.Path("/tmp/ev/cache/rule_" + os.environ.get("RULE", "") + f"{q._HOLD_STEPS}{q._CLUTCH_HOLD_STEPS}{q._UNASKED_SHARE}{f._RIDGE}{f._ROUNDS}{switches.clutch.min_on_steps}" + pathlib.Path(os.environ.get("CAR", "")).stem)
    if not p.exists():
        steps, moments = rehearse(vehicle, switches.engine.crank_w, *read_prior(SHIPPED_PRIOR))
        p.write_bytes(pickle.dumps(fit(steps, rows_of(moments, ROW_STEPS), switches)))
    return pickle.loads(p.read_bytes())
