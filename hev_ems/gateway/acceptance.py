"""Which identifiers get past a set of python-can filters."""

from collections.abc import Callable
from functools import lru_cache
from itertools import product

from can.typechecking import CanFilter, CanFilters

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


def intersection(first: CanFilters, second: CanFilters) -> list[CanFilter]:
    """The filters that accept what both sets do."""
    both = []
    for one, other in product(first, second):
        kinds = {each["extended"] for each in (one, other) if "extended" in each}
        clash = (one["can_id"] ^ other["can_id"]) & one["can_mask"] & other["can_mask"]
        if not clash and len(kinds) < 2:
            joint: CanFilter = {
                "can_id": one["can_id"] & one["can_mask"] | other["can_id"] & other["can_mask"],
                "can_mask": one["can_mask"] | other["can_mask"],
            }
            if kinds:
                joint["extended"] = kinds.pop()
            both.append(joint)
    return both
