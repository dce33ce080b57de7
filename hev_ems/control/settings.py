"""The controllers' parameters. One declaration feeds checks, ROS parameters and docs."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, model_validator

from hev_ems.files.yaml_file import Checked, check, read_yaml
from hev_ems.resources import CONFIG_DIR

Controller = Literal["baseline", "map", "lb", "route", "adaptive"]
Switching = Literal["ideal", "real"]


class Settings(Checked):
    """Flat, so that each field is one ROS parameter of the same name."""

    controller: Controller = Field(description="Which controller plans the costate.")
    switching: Switching = Field(description="How modes are switched.")
    paper: bool = Field(
        default=False,
        strict=True,
        description="As published: ideal switching, and no bounds on the equivalence factor.",
    )
    solver: Literal["sweep", "cvxpy"] = Field(description="What solves the convex problem.")
    soc_min: float = Field(ge=0, le=1, description="Lower edge of the controllers' SoC window.")
    soc_max: float = Field(ge=0, le=1, description="Upper edge of the controllers' SoC window.")
    horizon_s: float = Field(ge=1, le=86400, description="How far the paper's MPC looks ahead.")
    route_horizon_s: float = Field(ge=1, le=86400, description="How far `route` looks ahead.")
    prediction_reach_s: float = Field(
        ge=0, le=86400, description="Further ahead than this, speed limits replace the prediction."
    )
    plan_step_s: float = Field(ge=0.1, le=10, description="Time step of the MPC and the RTG.")
    plan_period_s: float = Field(ge=0.1, le=60, description="Time between MPC updates.")
    plan_lifetime_s: float = Field(ge=0.1, le=600, description="Age at which a plan expires.")
    max_equivalence_factor: float = Field(
        ge=1, le=20, description="Most fuel paid for a joule of battery energy."
    )
    critical_power_w: float = Field(
        ge=0, le=1e6, description="P_crit: fixed for `map`, initial for `lb`."
    )
    learner_buffer_size: int = Field(ge=2, le=10000, description="Samples that the learner keeps.")
    learner_sample_period_s: float = Field(ge=0.1, le=60, description="Time between its samples.")
    learner_period_s: float = Field(ge=0.1, le=600, description="Time between its solves.")
    learner_misfit_weight: float = Field(
        ge=1e-3, le=1e4, description="Weight of misclassified samples against the margin (gamma)."
    )
    zero_costate_s: float = Field(
        ge=0, le=600, description="After this long at a zero costate, P_crit is motor 1's limit."
    )
    # These have their defaults here too, so that settings built without them stay valid.
    engine_timeout_s: float = Field(
        default=2.0, ge=1, le=60, description="How long a start or a stop may go unanswered."
    )
    engine_retry_s: float = Field(
        default=2.0, ge=1, le=600, description="Wait after a failure; doubles up to 16 times."
    )
    clutch_dwell_s: float = Field(
        default=1.2, ge=0, le=60, description="Least time that the clutch stays open or closed."
    )
    clutch_hysteresis_nm: float = Field(
        default=10.0, ge=0, le=1e4, description="A clutch change must pay this far off, too."
    )
    clutch_hysteresis_percent: float = Field(
        default=8.0, ge=0, le=100, description="Of the request; widens that band."
    )
    torque_rate_nm_per_s: float = Field(
        default=1700.0, ge=10, le=1e6, description="How fast wheel torque moves between machines."
    )

    @property
    def horizon_steps(self) -> int:
        horizon_s = self.route_horizon_s if self.controller == "route" else self.horizon_s
        return max(round(horizon_s / self.plan_step_s), 1)

    @model_validator(mode="after")
    def _consistent(self) -> "Settings":
        if self.soc_min >= self.soc_max:
            raise ValueError("soc_min must be below soc_max")
        if self.plan_lifetime_s <= self.plan_period_s:
            raise ValueError("plan_lifetime_s must be longer than plan_period_s")
        if self.paper and self.switching != "ideal":
            raise ValueError("paper means ideal switching, so switching cannot be real")
        return self


def overlaid(base: dict[str, Any], stated: dict[str, Any]) -> dict[str, Any]:
    """What the user stated, over values that they did not. `paper` brings its switching."""
    implied = {"switching": "ideal"} if stated.get("paper") is True else {}
    return base | implied | stated


def load_settings(path: Path | None = None, **overrides: Any) -> Settings:
    """config/controllers.yaml, overlaid by the file at `path` and then by `overrides`."""
    stated = overrides if path is None else read_yaml(path) | overrides
    values = overlaid(read_yaml(CONFIG_DIR / "controllers.yaml"), stated)
    return check(Settings, values, path or "settings")
