"""What a navigator is given beforehand: a memory, a route, or both."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hev_ems.navigation.guide import Guide
from hev_ems.navigation.navigator import Navigator

# Every node imports this module, and most have no use for SQLite or SciPy's trees.
if TYPE_CHECKING:
    from hev_ems.navigation.history import Remembered
    from hev_ems.navigation.planned import Plan


@dataclass(frozen=True)
class Navigation:
    remembered: "Remembered | None" = None
    plan: "Plan | None" = None

    @property
    def notes(self) -> list[str]:
        return [note for each in (self.plan, self.remembered) if each for note in each.notes]

    def navigator(self, target_soc: float) -> Navigator:
        """Off the given route, it plans on the remembered roads."""
        guides: list[Guide] = []
        if self.plan is not None:
            from hev_ems.navigation.follower import Follower

            guides.append(Follower(self.plan))
        if self.remembered is not None:
            from hev_ems.navigation.recogniser import Recogniser

            guides.append(Recogniser(self.remembered.trips))
        return Navigator(guides, target_soc)


def load_navigation(history: Path | None, route: Path | None) -> Navigation | None:
    remembered = plan = None
    if history is not None:
        from hev_ems.navigation.history import read_history

        remembered = read_history(history)
    if route is not None:
        from hev_ems.navigation.planned import read_plan

        plan = read_plan(route)
    return None if history is None and route is None else Navigation(remembered, plan)
