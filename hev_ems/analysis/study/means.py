"""A study's scores against DP, averaged over its missions."""

from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from hev_ems.analysis.study.work import Outcome

TITLE = "Mean % of DP over the missions"


@dataclass(frozen=True)
class Mean:
    controller: str
    condition: str | None
    varied: dict[str, Any]
    missions: int
    percent_of_dp: float | None
    """None unless each mission has a score: means over different missions do not compare."""


def means(outcomes: list[Outcome]) -> list[Mean]:
    groups = defaultdict(list)
    for each in outcomes:
        groups[each.run.controller, each.run.condition, repr(each.run.varied)].append(each)
    found = []
    for group in groups.values():
        run, scores = group[0].run, [each.figures.get("percent_of_dp") for each in group]
        known = [score for score in scores if score is not None]
        mean = fmean(known) if len(known) == len(scores) else None
        found.append(Mean(run.controller, run.condition or None, run.varied, len(group), mean))
    return found


def grid(outcomes: list[Outcome]) -> list[list[str]]:
    """A header of controllers, then a row for each case. A dash is a mean that lacks a score."""
    found = means(outcomes)
    controllers = list(dict.fromkeys(each.controller for each in found))
    cases: dict[str, dict[str, str]] = defaultdict(lambda: dict.fromkeys(controllers, ""))
    for each in found:
        values = (f"{key} {value}" for key, value in each.varied.items())
        case = ", ".join(filter(None, [each.condition, *values]))
        percent = each.percent_of_dp
        cases[case][each.controller] = "-" if percent is None else f"{percent:.2f}"
    return [["", *controllers], *([case, *cells.values()] for case, cells in cases.items())]


def describe(outcomes: list[Outcome]) -> str:
    rows = grid(outcomes)
    width = max(len(row[0]) for row in rows)
    lines = (case.ljust(width) + "".join(f"{each:>10}" for each in cells) for case, *cells in rows)
    return "\n".join([f"{TITLE}:", *map(str.rstrip, lines)])
