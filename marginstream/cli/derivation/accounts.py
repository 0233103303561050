"""An account's margin, down to positions and scenarios."""

from fractions import Fraction

from marginstream.cli.derivation.working import Working, equation, heading, note, number, ratios, total
from marginstream.cli.output import money, table
from models.derivation import AccountDetail, CommodityDetail, MismatchDetail, PositionDetail

SIDE_BY_SIDE = 4  # positions in one scenario table


def commodity_margin(account: str, held: CommodityDetail) -> Working:
    currency = "" if held.currency == "CAD" else f", in {held.currency} at {number(held.exchange_rate)}"
    yield heading(f"Account {account}, commodity {held.commodity}{currency}")
    yield from _positions(held.positions)
    yield from _scenarios(held)
    if held.spreads:
        yield table(
            "Spreads formed",
            ("Legs", ">Count", ">× Charge each", ">= Charge"),
            (
                (
                    ratios(one.legs) or "other longs against shorts",
                    number(one.count),
                    one.charge_each,
                    one.charge,
                )
                for one in held.spreads
            ),
        )
    if held.credits:
        net = (
            f"net contracts {number(held.net_contracts)}, without options {number(held.spreadable_contracts)}"
        )
        yield table(
            f"Credits ({net})",
            (">Priority", "Legs", ">Spreads", ">Contracts used", ">× Risk each", ">× Rate", ">= Credit"),
            (
                (
                    *(one.priority, ratios(one.legs)),
                    *map(number, (one.count, one.contracts_used, one.risk_per_contract, one.credit_rate)),
                    one.credit,
                )
                for one in held.credits
            ),
        )
    if held.short_option_minimum:
        short = sum(
            abs(one.scan_range) for one in held.positions if one.kind == "option" and one.quantity < 0
        )
        formula = f"{number(held.short_option_ratio)} × scan range of short options {money(short)}"
        yield equation("Short option minimum", formula, held.short_option_minimum)
    yield equation(
        f"Initial margin of {held.commodity}",
        f"max(scan risk {money(held.scan_risk)} + charge {money(held.intra_charge)} "
        f"− credit {money(held.inter_credit)}, minimum {money(held.short_option_minimum)})",
        held.initial_margin,
    )


def _positions(positions: tuple[PositionDetail, ...]) -> Working:
    if listed := [one for one in positions if one.kind != "bond"]:
        yield table(
            None,
            ("Position", ">Quantity", ">× Size", ">× Price", ">× Interval", ">= Scan range", ">Contracts"),
            (
                (
                    one.symbol,
                    *map(number, (one.quantity, one.contract_size, abs(one.underlying_price), one.interval)),
                    *(one.scan_range, number(one.contracts)),
                )
                for one in listed
            ),
        )
    if bonds := [one for one in positions if one.kind == "bond"]:
        yield table(
            None,
            ("Bond", ">Face", ">Amount", ">× Price/100", ">× Interval", ">× Duration", ">= Scan range"),
            (
                (
                    *(one.symbol, number(one.quantity), one.amount),
                    *map(number, (one.underlying_price / 100, one.interval, one.duration)),
                    one.scan_range,
                )
                for one in bonds
            ),
        )
    if options := [one for one in positions if one.kind == "option"]:
        yield table(
            None,
            ("Option", ">Mark", ">Volatility", ">Rate", ">Days"),
            ((one.symbol, *map(number, (one.mark, one.volatility, one.rate, one.days))) for one in options),
        )


def _scenarios(held: CommodityDetail) -> Working:
    """Each position's loss, a few positions to a table; the last table has the totals."""
    rule = "A future or a bond loses −move × weight × scan range."
    if any(one.kind == "option" for one in held.positions):
        rule += " An option loses weight × quantity × size × (mark − model value in the scenario)."
    yield note(rule)
    shifts_volatility = any(row.volatility_move for row in held.scenarios)
    for start in range(0, len(held.positions), SIDE_BY_SIDE):
        shown = held.positions[start : start + SIDE_BY_SIDE]
        is_last = start + SIDE_BY_SIDE >= len(held.positions)
        yield table(
            None,
            (
                *(">Scenario", ">Move", *[">Volatility"] * shifts_volatility, ">Weight"),
                *(f">{one.symbol}" for one in shown),
                *(">Total loss", "") * is_last,
            ),
            (
                (
                    *(row.number, Fraction(row.price_move).limit_denominator(1000)),
                    *[f"{row.volatility_move:+g}"] * shifts_volatility,
                    number(row.weight),
                    *(one.losses[index] for one in shown),
                    *(row.loss, "active" * row.active) * is_last,
                )
                for index, row in enumerate(held.scenarios)
            ),
        )


def account_initial_margin(account: AccountDetail) -> Working:
    yield heading(f"Account {account.account}")
    terms = [(_in_dollars(held), held.initial_margin) for held in account.commodities]
    if closing := [leg for leg in account.legs if leg.rate_range is not None]:
        yield table(
            "Repo rate risk: (100 − rate in %) × interval × amount / 100 × days / 365",
            ("Trade", ">Amount", "Settles", ">Range"),
            ((leg.trade, leg.amount, leg.settles, leg.rate_range) for leg in closing),
        )
        yield equation("Repo rate margin", "|sum of the ranges|", account.repo_rate_margin)
        terms.append(("repo rate margin", account.repo_rate_margin))
    yield total(f"Initial margin of {account.account}", terms, account.initial_margin)


def account_variation_margin(account: AccountDetail) -> Working:
    rows = [
        (one.symbol, held.currency, one.variation_margin)
        for held in account.commodities
        for one in held.positions
        if one.kind != "future"
    ]
    if account.legs:
        yield table(
            "Bond legs",
            ("Trade", "Leg", "Bond", ">Face", ">Amount", "Settles"),
            (
                (leg.trade, leg.leg, leg.symbol, number(leg.face), leg.amount, leg.settles)
                for leg in account.legs
            ),
        )
    if rows:
        yield note(
            "Variation margin: an option owes −quantity × size × mark; a cash bond leg "
            "face × (trade price − price) / 100; "
            "a repo leg its amount less the bonds' market value, signed like its face."
        )
        yield table(None, ("Position", "Currency", ">Variation margin"), rows)
        yield equation(f"Variation margin of {account.account}", "their sum in CAD", account.variation_margin)


def mismatch(account: str, m: MismatchDetail) -> Working:
    yield heading(f"Settlement mismatch of account {account}")
    yield note("Each term is the initial plus variation margin of those bond legs alone.")
    yield equation(
        "A",
        f"max(buys on t {money(m.buys_today)}, sells on t {money(m.sells_today)}) "
        f"+ all from t+1 {money(m.from_tomorrow)}",
        m.a,
    )
    yield equation(
        "B",
        f"max(buys on t+1 {money(m.buys_tomorrow)}, sells on t and t+1 {money(m.sells_both_days)}) "
        f"+ all from t+2 {money(m.after_tomorrow)}",
        m.b,
    )
    yield equation("Exposure", f"max(0, max(A, B) − all legs {money(m.all_legs)})", m.exposure)


def _in_dollars(held: CommodityDetail) -> str:
    return held.commodity if held.currency == "CAD" else f"{held.commodity} {number(held.exchange_rate)} ×"
