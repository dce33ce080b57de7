"""Which identifiers get past a set of python-can filters."""

from collections.abc import Callable
from functools import lru_cache

from can.typechecking import CanFilters

Acceptance = Callable[[int, bool], bool]
"""Takes an identifier, and whether it is extended."""

REMEMBERED_IDS = 4096


def acceptance(filters: CanFilters | None) -> Acceptance:
    """None accepts all. An empty list accepts nothing, where python-can would accept all."""

    @lru_cache(REMEMBERED_IDS)
    def accepts(identifier: int, extended: bool) -> bool:
        return filters is None or any(
            each.get("extended", extended) == extended
            and not (each["can_id"] ^ identifier) & each["can_mask"]
            for each in filters
        )

    return accepts
