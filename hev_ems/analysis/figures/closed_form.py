"""P_crit in closed form, for an engine and one lossless motor on a quadratic battery."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from hev_ems.analysis import drawing
from hev_ems.vehicle.model import Vehicle
from hev_ems.vehicle.parameters import RADPS_PER_RPM

TITLE = "The critical power in closed form"
CAPTION = (
    "The paper's reduced drivetrain, with our car's fitted coefficients: no motor or gearbox "
    "losses, and no power limits. The paper prints the other root of the quadratic. Circles come "
    "from a brute-force search of the same Hamiltonian."
)

_SPEEDS_RPM = {1000: drawing.BLUE, 1500: drawing.GREEN, 2000: drawing.ORANGE, 3000: drawing.RED}
_SHOWN_W = 60e3


class Reduced(NamedTuple):
    """P_f = kappa0 + kappa1 P_e + kappa2 P_e², and P_sb = r1 P_m + r2 P_m², all in watts."""

    kappa0: float
    kappa1: float
    kappa2: float
    r1: float
    r2: float


def critical_power_w(model: Reduced, factor: float) -> float:
    """The request above which HEV has a lower Hamiltonian than EV.

    Starting the engine saves (2 s r2 P + s r1 - kappa1)² / 4 (kappa2 + s r2) and costs kappa0. Of
    the two requests at which these are equal, only the higher has the engine giving power.
    """
    kappa0, kappa1, kappa2, r1, r2 = model
    reach = (kappa1 - factor * r1) / 2 + math.sqrt(kappa0 * (kappa2 + factor * r2))
    if reach <= 0:
        return 0.0
    return reach / (factor * r2) if factor * r2 > 0 else math.inf


def searched_critical_power_w(model: Reduced, factor: float, most_w: float) -> float:
    """The same by brute force, to a thousandth of `most_w`."""
    request_w, engine_w = np.linspace(0, most_w, 1001), np.linspace(0, 2 * most_w, 1001)[:, None]
    motor_w = request_w - engine_w
    electric_w = factor * (model.r1 * motor_w + model.r2 * motor_w**2)
    fuel_w = model.kappa0 + model.kappa1 * engine_w + model.kappa2 * engine_w**2
    hybrid = (fuel_w + electric_w).min(axis=0) < electric_w[0]
    return float(request_w[hybrid.argmax()]) if hybrid.any() else math.inf


def reduced_at(vehicle: Vehicle, speed_rpm: float) -> Reduced:
    engine, convex = vehicle.car.engine, vehicle.convex
    speeds = np.linspace(engine.idle_speed, engine.max_speed, len(convex.willans))
    kappa0, kappa1, kappa2 = (
        float(np.interp(speed_rpm * RADPS_PER_RPM, speeds, each)) for each in convex.willans.T
    )
    return Reduced(kappa0, kappa1, kappa2, float(convex.r1), float(convex.r2_discharge))


def draw(figure: Figure, vehicle: Vehicle) -> None:
    figure.set_figheight(4.6)
    axes, factors = figure.subplots(), np.linspace(1.8, 4.2, 241)
    for speed_rpm, colour in _SPEEDS_RPM.items():
        model = reduced_at(vehicle, speed_rpm)
        exact_kw = [critical_power_w(model, factor) / 1000 for factor in factors]
        searched_kw = [searched_critical_power_w(model, s, _SHOWN_W) / 1000 for s in factors[::20]]
        axes.plot(factors, exact_kw, color=colour, label=f"{speed_rpm} rpm")
        axes.plot(factors[::20], searched_kw, "o", color=colour, fillstyle="none")
    for place, name in ((0.12, "EV"), (0.75, "HEV")):
        axes.text(place, place, name, transform=axes.transAxes, size=14, color=drawing.GREY)
    axes.plot([], "o", color=drawing.INK, fillstyle="none", label="Brute force")
    axes.set(xlabel=drawing.FACTOR_LABEL, ylabel=drawing.CRITICAL_POWER_LABEL)
    axes.set(title="Closed form, by engine speed", ylim=(-1, _SHOWN_W / 1000))
    drawing.legend_above(axes)
