"""Deficits add up within a group of affiliates."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from models.messages import GroupDeficit


def group_deficits(scenario: str, deficits: Iterable[tuple[str, str | None, Decimal]]) -> list[GroupDeficit]:
    """From each (member, group, deficit); largest first. A member of no group stands under its own name."""
    groups: defaultdict[str, dict[str, Decimal]] = defaultdict(dict)
    for member, group, deficit in deficits:
        groups[group or member][member] = deficit
    totals = (
        GroupDeficit(group=name, members=tuple(sorted(each)), scenario=scenario, deficit=sum(each.values()))
        for name, each in groups.items()
    )
    return sorted(totals, key=lambda total: (-total.deficit, total.group))


def sum_of_largest(groups: list[GroupDeficit], count: int) -> Decimal:
    return sum((group.deficit for group in groups[:count]), Decimal("0.00"))
