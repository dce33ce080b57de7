"""DP's SoC, and its modes for the whole drive and between contacts with the SoC bounds."""

from string import ascii_uppercase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hev_ems.analysis import drawing
from hev_ems.analysis.scoring.critical_power import best_threshold
from hev_ems.control.settings import Settings
from hev_ems.signals import STEP_S, Floats, Mode
from hev_ems.simulation.result import RunResult, Trace
from hev_ems.vehicle.drivetrain import Demand, operating_point, select_gear
from hev_ems.vehicle.model import Vehicle

TITLE = "DP's modes"
CAPTION = (
    "The optimal costate can jump only where the SoC touches a bound. Below: the driving steps of "
    "the whole mission, and of the longest windows between contacts. Above the grey line motor 1 "
    "cannot drive alone. Of the steps below it, each dashed line is the one critical power that "
    "separates EV from HEV best."
)

_CONTACT_SOC = 0.005
_SHORTEST_WINDOW_S = 30.0


def contacts(soc: Floats, settings: Settings) -> np.ndarray:
    return np.asarray(np.minimum(soc - settings.soc_min, settings.soc_max - soc) < _CONTACT_SOC)


def windows(soc: Floats, settings: Settings, most: int = 3) -> list[slice]:
    """The longest spans of steps without a contact, in the order of time."""
    edges = np.flatnonzero(np.diff(np.r_[True, contacts(soc, settings), True])).reshape(-1, 2)
    longest = sorted(edges.tolist(), key=lambda span: span[0] - span[1])[:most]
    return [slice(a, b) for a, b in sorted(longest) if (b - a) * STEP_S >= _SHORTEST_WINDOW_S]


def draw(figure: Figure, dp: RunResult, vehicle: Vehicle, settings: Settings) -> None:
    figure.set_figheight(7)
    top, bottom = figure.subfigures(2, height_ratios=(2, 3), squeeze=False).flat
    soc, axes, time = dp.trace["soc"], top.subplots(), drawing.TimeAxis(dp)
    time.line(axes, 100 * soc, color=drawing.INK)
    touching = contacts(soc, settings)
    when = dp.trace["time_s"][touching] / time.unit_s
    axes.plot(when, 100 * soc[touching], ".", color=drawing.RED, label="At a bound")
    drawing.soc_window(axes, settings)
    time.frame(axes, "SoC, %")
    axes.set_title(f"DP on {dp.summary['mission']}")
    axes.margins(y=0.15)
    drawing.legend_above(axes)

    spans = windows(soc, settings)
    panels = bottom.subplots(1, 1 + len(spans), sharex=True, sharey=True, squeeze=False)[0]
    speeds_mps = np.linspace(0, dp.trace["speed_mps"].max(), 100)
    limit = speeds_mps, np.array([_motor1_limit_w(vehicle, each) for each in speeds_mps])
    _scatter(panels[0], dp.trace, slice(None), limit, "Whole drive")
    for letter, span, panel in zip(ascii_uppercase, spans, panels[1:], strict=False):
        start, stop = np.array([span.start, span.stop]) * STEP_S / time.unit_s
        axes.axvspan(start, stop, facecolor=drawing.PALE, edgecolor=drawing.GREY, alpha=0.4)
        middle = axes.get_xaxis_transform()
        axes.text((start + stop) / 2, 0.92, letter, transform=middle, ha="center", weight="bold")
        _scatter(panel, dp.trace, span, limit, f"Window {letter}")
    panels[0].set(ylabel="Power request, kW", ylim=(0, 30))
    handles = panels[0].get_legend_handles_labels()[0]
    bottom.legend(handles=handles, loc="outside lower center", ncols=3, markerscale=4)


def _motor1_limit_w(vehicle: Vehicle, speed_mps: float) -> float:
    gear = select_gear(vehicle.car, float(speed_mps), 0.0)
    point = operating_point(vehicle.car, Demand(float(speed_mps), 0.0, 0.0, gear), int(Mode.EV))
    return point.motor1_max_nm * point.motor1_speed


def _scatter(
    axes: Axes, trace: Trace, span: slice, limit: tuple[Floats, Floats], title: str
) -> None:
    """`limit` is a row of speeds, and the most that motor 1 gives at each."""
    mode, request_w, speed_mps = (trace[name][span] for name in ("mode", "request_w", "speed_mps"))
    driving = np.isin(mode, (Mode.HEV, Mode.EV)) & (request_w > 0)
    for each in (Mode.HEV, Mode.EV):
        (label, colour), kept = drawing.MODES[each], driving & (mode == each)
        speed_kmh = drawing.KMH_PER_MPS * speed_mps[kept]
        axes.plot(speed_kmh, request_w[kept] / 1000, ".", ms=2, color=colour, label=label)
    limit_kmh, limit_kw = drawing.KMH_PER_MPS * limit[0], limit[1] / 1000
    axes.plot(limit_kmh, limit_kw, color=drawing.GREY, label="Motor 1's limit")
    free = driving & (request_w <= np.interp(speed_mps, *limit))
    if free.any():
        critical_w, missed = best_threshold(request_w[free], mode[free] == Mode.HEV)
        axes.axhline(critical_w / 1000, color=drawing.INK, linestyle="--", linewidth=1)
        title += f"\n{critical_w / 1000:.1f} kW, {100 * missed:.1f} % misplaced"
    axes.set_title(title, fontsize=10)
    axes.set_xlabel("Speed, km/h")
