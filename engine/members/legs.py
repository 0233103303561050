"""Bond legs in the book, and the settlement mismatch, which margins sets of them on their own."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from engine.book.book import SCRATCH
from engine.house import House
from engine.market.specs import AMOUNT, CASH_FACE, REPO_FACE
from engine.members.member import Account, BondTrade, Leg, Member
from models.money import DOLLAR


class OpenLeg(NamedTuple):
    trade: BondTrade
    leg: Leg
    closing: bool


class Mismatch(NamedTuple):
    """Each is the initial plus variation margin of those legs alone."""

    buys_today: int
    sells_today: int
    from_tomorrow: int
    buys_tomorrow: int
    sells_both_days: int
    after_tomorrow: int
    all_legs: int

    @property
    def a(self) -> int:
        return max(self.buys_today, self.sells_today) + self.from_tomorrow

    @property
    def b(self) -> int:
        return max(self.buys_tomorrow, self.sells_both_days) + self.after_tomorrow

    @property
    def exposure(self) -> int:
        return max(max(self.a, self.b) - self.all_legs, 0)


def legs_of(trade: BondTrade) -> list[OpenLeg]:
    return [OpenLeg(trade, leg, name == "close") for name, leg in trade.legs.items()]


def cost(trade: BondTrade, leg: Leg) -> int:
    """What variation margin measures the market against: the trade price, or the funds borrowed."""
    return leg.amount if trade.price is None else round(leg.face * (0.01 * trade.price * DOLLAR))


def gross(trade: BondTrade) -> int:
    return sum(
        abs(leg.face) * DOLLAR + abs(leg.amount) + abs(cost(trade, leg)) for leg in trade.legs.values()
    )


def remaining_days(house: House, trade: BondTrade, leg: Leg) -> int:
    return max((leg.settles - max(house.progress.business_date, trade.start)).days, 1)


def rate_range(house: House, trade: BondTrade, leg: Leg) -> int:
    """Of a closing repo leg, as a future on the rate for its remaining days."""
    days = remaining_days(house, trade, leg)
    price = 100 - 100 * house.market.rate(days)
    return round(price * float(house.parameters.repo_margin_interval) * leg.amount / 100 * days / 365)


def post_trade(house: House, member: Member, trade_id: str, sign: int) -> bool:
    """Puts a stored trade's legs into the book, or with −1 takes them out. False past the ceiling."""
    trade = member.bond_trades[trade_id]
    account = house.account(member, trade.account)
    (account.bond_trades.add if sign > 0 else account.bond_trades.discard)(trade_id)
    member.bond_gross += sign * gross(trade)
    member.open_repos += sign * (trade.price is None)
    legs = legs_of(trade)
    _set_rate_range(house, account, account.rate_range + sign * _net_rate_range(house, legs))
    return _post_legs(house, account.index, legs, sign)


def revalue_repos(house: House, member: Member) -> None:
    """After a change of curve."""
    for account in member.accounts.values():
        _set_rate_range(house, account, _net_rate_range(house, _open_legs(member, account)))


def watch_repos(house: House, member: Member) -> None:
    unmargined = member.open_repos > 0 and not house.parameters.repo_margin_interval
    message = "Repos are open and repo_margin_interval is 0, so their rate risk draws no margin."
    house.outbox.track("repo_margin_interval", member.name, unmargined, message)


def mismatch(house: House, member: Member, account: Account) -> Mismatch | None:
    """None if nothing settles today or on the next business day, which leaves no exposure."""
    legs = _open_legs(member, account)
    today = house.progress.business_date
    tomorrow = house.calendar.after(today)
    if all(x.leg.settles > tomorrow for x in legs):
        return None
    buys, sells = [x for x in legs if x.leg.face > 0], [x for x in legs if x.leg.face < 0]
    return Mismatch(
        buys_today=_margin_alone(house, [x for x in buys if x.leg.settles <= today]),
        sells_today=_margin_alone(house, [x for x in sells if x.leg.settles <= today]),
        from_tomorrow=_margin_alone(house, [x for x in legs if x.leg.settles > today]),
        buys_tomorrow=_margin_alone(house, [x for x in buys if today < x.leg.settles <= tomorrow]),
        sells_both_days=_margin_alone(house, [x for x in sells if x.leg.settles <= tomorrow]),
        after_tomorrow=_margin_alone(house, [x for x in legs if x.leg.settles > tomorrow]),
        all_legs=_margin_alone(house, legs),
    )


def mismatch_exposure(house: House, member: Member) -> int:
    measured = (mismatch(house, member, account) for account in member.accounts.values())
    return sum(each.exposure for each in measured if each)


def _open_legs(member: Member, account: Account) -> list[OpenLeg]:
    return [leg for trade_id in account.bond_trades for leg in legs_of(member.bond_trades[trade_id])]


def _margin_alone(house: House, legs: list[OpenLeg]) -> int:
    _post_legs(house, SCRATCH, legs, 1)
    initial, variation = house.book.account_margin(SCRATCH)
    _post_legs(house, SCRATCH, legs, -1)
    return initial + variation + abs(_net_rate_range(house, legs))


def _net_rate_range(house: House, legs: Iterable[OpenLeg]) -> int:
    return sum(rate_range(house, x.trade, x.leg) for x in legs if x.closing)


def _set_rate_range(house: House, account: Account, net: int) -> None:
    house.book.adjust(account.index, abs(net) - abs(account.rate_range), 0)
    account.rate_range = net


def _post_legs(house: House, account: int, legs: list[OpenLeg], sign: int) -> bool:
    net: Counter[tuple[str, int]] = Counter()
    for trade, leg, _ in legs:
        net[trade.symbol, AMOUNT] += leg.amount
        net[trade.symbol, REPO_FACE if trade.price is None else CASH_FACE] += leg.face
    within = True
    for (symbol, aspect), quantity in net.items():
        listing = house.listings[symbol]
        within &= house.book.trade(listing.book, account, listing.row + aspect, sign * quantity)
    house.book.adjust(account, 0, sign * sum(cost(trade, leg) for trade, leg, _ in legs))
    return within
