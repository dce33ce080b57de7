"""The controllers' fuel as a percentage of DP's, with their SoC and P_crit over time."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hev_ems.analysis import drawing
from hev_ems.analysis.scoring.comparison import Comparison

TITLE = "The controllers against the optimum"
CAPTION = (
    "Fuel is corrected for leftover charge at its worth to DP; the paper's correction, by each "
    "controller's mean costate, is in brackets. Mode switches are free and instant, and the "
    "costate has no bounds, as in the paper. The baseline has no critical power."
)


def draw(figure: Figure, comparisons: Sequence[Comparison]) -> None:
    figure.set_figheight(7)
    grid = figure.subplots(
        3, len(comparisons), sharey="row", squeeze=False, height_ratios=(1.1, 1.7, 1.1)
    )
    for (fuel, soc, critical), compared in zip(grid.T, comparisons, strict=True):
        _percentages(fuel, compared)
        time = drawing.TimeAxis(compared.dp)
        time.lines(soc, {"dp": compared.dp, **compared.controllers}, "soc", 100)
        drawing.soc_window(soc, compared.scenario.settings)
        time.frame(soc, "SoC, %")
        mapped = drawing.with_critical_power(compared.controllers)
        time.lines(critical, mapped, "critical_power_w", 1e-3)
        time.frame(critical, drawing.CRITICAL_POWER_LABEL)
    limits = [limit for axes in grid[0] for limit in axes.get_xlim()]
    for axes in grid[0]:
        axes.set_xlim(min(limits), max(limits))
    grid[2, 0].set_ylim(bottom=0)
    figure.legend(
        handles=grid[1, 0].get_legend_handles_labels()[0], loc="outside lower center", ncols=5
    )


def _percentages(axes: Axes, compared: Comparison) -> None:
    for name, run in compared.controllers.items():
        ours, papers = run.summary["percent_of_dp"], run.summary["percent_of_dp_paper"]
        if ours is not None and papers is not None:
            bar = axes.barh(
                drawing.label_of(name), ours - 100, 0.65, 100, color=drawing.colour_of(name)
            )
            axes.bar_label(bar, [f"{ours:.2f} ({papers:.2f})"], padding=4)
    dp = compared.dp.summary
    axes.margins(x=0.55)
    axes.yaxis.set_inverted(True)
    axes.locator_params(axis="x", nbins=5)
    axes.grid(False, axis="y")
    rules = "as published" if compared.scenario.settings.paper else f"{dp['switching']} switching"
    axes.set_title(f"{dp['mission']}: {rules}, DP uses {dp['fuel_g']:.0f} g")
    axes.set_xlabel("Fuel, % of DP; in brackets with the paper's correction")
