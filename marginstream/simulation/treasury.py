"""The members' treasurers. They never see the house's figures: each keeps a cushion over its own estimate."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from math import ceil

from marginstream.simulation.catalogue import haircut
from marginstream.simulation.financing import Financing
from marginstream.simulation.members import Account, Member
from marginstream.simulation.positions import Contract, Positions
from marginstream.simulation.products import Bond, Fields

LOT = 100_000  # collateral moves in round amounts
BASE_DEPOSIT = 1_000_000
PLEDGED_SHARE = 0.2
PLEDGED_PER_ISSUE = 200_000_000  # under the house-wide limit
AFFILIATES_EVERY = 4  # of every four members, the first two are one group


class Treasury:
    def __init__(self, members: Sequence[Member], positions: Positions, financing: Financing) -> None:
        self._members = members
        self._positions = positions
        self._financing = financing

    def admissions(self, today: date, bonds: Sequence[Bond]) -> Iterator[Fields]:
        """Each member joins with ample capital, its clearing fund deposit and collateral for its book."""
        margins = self._margins(today)
        premiums = self._premiums(today)
        most = PLEDGED_PER_ISSUE // ceil(len(self._members) / len(bonds)) // LOT * LOT
        for n, member in enumerate(self._members):
            need = margins[member] + max(0, premiums[member])
            group = {"group": f"G{n // AFFILIATES_EVERY + 1:02}"} if n % AFFILIATES_EVERY < 2 else {}
            profile = {"capital": _round_up(8 * need + 5e7), "base_deposit": BASE_DEPOSIT, **group}
            yield {"type": "member", "member": member.code, **profile}
            yield {**movement(member.code, BASE_DEPOSIT, today), "fund": "clearing"}
            bond, face = bonds[n % len(bonds)], min(most, _round_up(PLEDGED_SHARE * need))
            if face:
                member.pledged = face * bond.price / 100 * (1 - haircut(bond))
                yield {"type": "deposit", "member": member.code, "asset": bond.symbol, "quantity": face}
            yield from _adjust(member, need, today)

    def morning(self, today: date) -> Iterator[Fields]:
        """Yesterday's gains, losses and premiums are settled in cash, and collateral is brought into line."""
        for member, owed in self._owed().items():
            if amount := round(owed, 2):
                member.paid_out -= amount
                yield {"type": "payment", "member": member.code, "amount": amount}
        yield from self.top_up(today)

    def top_up(self, today: date) -> Iterator[Fields]:
        margins = self._margins(today)
        for member, owed in self._owed().items():
            yield from _adjust(member, margins[member] + max(0, owed), today)

    def _owed(self) -> dict[Member, float]:
        owed = {member: member.paid_out for member in self._members}
        for future, pairs in self._positions.by_underlying.items():
            for pair in pairs:
                if pair.contract is future:
                    owed[pair.long.member] -= pair.quantity * future.size * future.price
                    owed[pair.short.member] += pair.quantity * future.size * future.price
        return owed

    def _premiums(self, today: date) -> dict[Member, float]:
        """What the opening options will cost."""
        premiums: dict[Member, float] = defaultdict(float)
        for underlying, pairs in self._positions.by_underlying.items():
            costs = {series: underlying.size * series.value(today) for series in underlying.options}
            for pair in pairs:
                if pair.contract in costs:
                    premiums[pair.long.member] += pair.quantity * costs[pair.contract]
                    premiums[pair.short.member] -= pair.quantity * costs[pair.contract]
        return premiums

    def _margins(self, today: date) -> dict[Member, float]:
        """The worse of one interval up and one down, with no spread credits, and bond legs taken gross."""
        accounts: dict[Account, float] = defaultdict(float)
        for underlying, pairs in self._positions.by_underlying.items():
            # What a contract is worth to its holder after each move. A future's price is settled in cash.
            scan = underlying.price * underlying.interval
            worth: dict[Contract, tuple[float, float]] = {underlying: (scan, -scan)}
            worth |= {
                series: (series.value(today, 1), series.value(today, -1)) for series in underlying.options
            }
            up: dict[Account, float] = defaultdict(float)
            down: dict[Account, float] = defaultdict(float)
            for pair in pairs:
                risen, fallen = worth[pair.contract]
                for account, quantity in ((pair.long, pair.quantity), (pair.short, -pair.quantity)):
                    up[account] += quantity * risen
                    down[account] += quantity * fallen
            for account in up:
                accounts[account] -= underlying.size * min(up[account], down[account])
        for leg in self._financing.legs:
            loss = leg.face * (leg.price - leg.bond.price) / 100
            accounts[leg.account] += abs(leg.face) * leg.bond.interval + loss
        margins: dict[Member, float] = defaultdict(float)
        for account, margin in accounts.items():
            margins[account.member] += max(0, margin)
        return margins


def movement(member: str, dollars: int, today: date) -> Fields:
    """Cash in, or out if negative, announced in good time."""
    kind, notice = "deposit" if dollars > 0 else "withdrawal", today - timedelta(days=7)
    return {"type": kind, "member": member, "asset": "CAD", "quantity": abs(dollars), "notice_date": notice}


def _adjust(member: Member, need: float, today: date) -> Iterator[Fields]:
    """A shortage is made up at once. A surplus is left until it is large."""
    wanted = _round_up(max(LOT, member.cover * need - member.pledged))
    if wanted > member.cash or wanted < member.cash / 2:
        yield movement(member.code, wanted - member.cash, today)
        member.cash = wanted


def _round_up(dollars: float) -> int:
    return ceil(dollars / LOT) * LOT
