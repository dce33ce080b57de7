"""The health of one namespace's nodes, from what each last said of itself."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from hev_ems.topics import TOPICS

SILENT_S = 3.5
"""A node reports each second, so this is three reports in a row."""
MOST_NODES = 32

_LEVELS = {0: "ok", 1: "warning", 2: "error", 3: "stale"}  # as in DiagnosticStatus
_LONGEST_TEXT = 300
_SOLVES = {f"{topic.name} solve_ms" for topic in TOPICS if not topic.latched}


@dataclass(frozen=True)
class _Report:
    heard_s: float
    level: str
    message: str
    solve_ms: float | None


class Roster:
    def __init__(self, namespace: str, expected: Iterable[str]) -> None:
        self._prefix = namespace.rstrip("/") + "/"
        self._expected = list(expected)
        self._reports: dict[str, _Report] = {}

    def excuse(self, node: str) -> None:
        self._expected = [name for name in self._expected if name != node]

    def add(
        self, now_s: float, full_name: str, level: int, message: str, values: Mapping[str, str]
    ) -> None:
        name = full_name.removeprefix(self._prefix)
        if name == full_name or "/" in name or not 0 < len(name) <= _LONGEST_TEXT:
            return
        if name in self._reports or name in self._expected or len(self._reports) < MOST_NODES:
            self._reports[name] = _Report(
                now_s, _LEVELS.get(level, "error"), message[:_LONGEST_TEXT], _solve_ms(values)
            )

    def rows(self, now_s: float) -> list[dict[str, object]]:
        names = [*self._expected, *sorted(self._reports.keys() - self._expected)]
        return [{"name": name} | _row(self._reports.get(name), now_s) for name in names]


def _row(report: _Report | None, now_s: float) -> dict[str, object]:
    if report is None:
        return {"status": "missing", "message": "", "age_s": None, "solve_ms": None}
    age_s = now_s - report.heard_s
    status = "silent" if age_s > SILENT_S else report.level
    return {
        "status": status,
        "message": report.message,
        "age_s": age_s,
        "solve_ms": report.solve_ms,
    }


def _solve_ms(values: Mapping[str, str]) -> float | None:
    try:
        times_ms = [float(text) for key, text in values.items() if key in _SOLVES]
    except ValueError:
        return None
    return max((each for each in times_ms if 0 <= each < 1e9), default=None)
