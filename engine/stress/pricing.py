"""Options and bonds in a market that has moved."""

import math
from datetime import date

from engine.book.layout import Rows
from engine.jit import kernel
from engine.pricing.bonds import coupon_period
from engine.pricing.options import option_value
from engine.pricing.smile import Floats

_LOWEST_GROWTH = 0.5  # of one half-year: a yield of −100 %


@kernel
def value_options(specs: Rows, values: Floats) -> None:
    """Leaves the values of other series as they are."""
    for row in range(len(specs)):
        spec = specs[row]
        if spec.sign:
            carry = 0.0 if spec.on_future else spec.rate - spec.dividend_yield
            years = spec.days_to_expiry / 365
            values[row] = option_value(
                spec.sign > 0, spec.american, spec.spot, spec.strike, years, spec.rate, carry, spec.volatility
            )


def shifted_bond_price(coupon: float, maturity: date, day: date, clean_price: float, shift: float) -> float:
    """The clean price once the bond's semi-annual actual/actual yield has moved by `shift`."""
    if day >= maturity or not shift or clean_price <= 0:
        return clean_price
    last, following, remaining = coupon_period(maturity, day)
    stub = (following - day).days / (following - last).days
    flows = [(stub + n, 50 * coupon + 100 * (n == remaining - 1)) for n in range(remaining)]

    def dirty(growth: float) -> float:
        return math.fsum(amount / growth**periods for periods, amount in flows)

    target, low, high = clean_price + 50 * coupon * (1 - stub), _LOWEST_GROWTH, 3.0
    for _ in range(52):
        middle = (low + high) / 2
        low, high = (middle, high) if dirty(middle) > target else (low, middle)
    return clean_price + dirty(max(low + shift / 2, _LOWEST_GROWTH)) - dirty(low)
