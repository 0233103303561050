"""The clearing members, known by codes, and their accounts."""

from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from marginstream.simulation.plan import Plan


@dataclass(slots=True, eq=False)
class Member:
    code: str
    scale: float
    """The size of its positions; the median member's is about 1."""
    cover: float
    """The collateral that it likes to keep, as a multiple of what it expects to be asked for."""
    paid_out: float = 0
    """What its futures and options cost, less what it has paid the house."""
    cash: int = 0
    pledged: float = 0
    """Bonds on deposit, after their haircut."""


class Account(NamedTuple):
    member: Member
    name: str


def member_code(number: int) -> str:
    return f"M{number:02}"


def admit(plan: Plan, random: Random) -> list[Member]:
    """A few are large and most are small."""
    return [
        Member(member_code(rank), (plan.members / 2 / rank) ** 0.5, random.uniform(1.25, 1.7))
        for rank in range(1, plan.members + 1)
    ]


def open_accounts(members: list[Member], each: int) -> list[Account]:
    names = ["FIRM", "CLIENT", *(f"A{n:02}" for n in range(3, each + 1))][:each]
    return [Account(member, name) for member in members for name in names]
