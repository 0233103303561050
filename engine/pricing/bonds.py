"""Accrued interest and duration of a bond with two coupons a year. Prices are per 100 of face."""

import math
from calendar import monthrange
from datetime import date
from functools import lru_cache


def accrued_interest(coupon: float, maturity: date, day: date) -> float:
    """The Canadian convention: actual/365, counted back from the next coupon from day 183 on."""
    if day >= maturity:
        return 0.0
    last, following, _ = coupon_period(maturity, day)
    days = (day - last).days
    return 100 * coupon * (days / 365 if days < 183 else 0.5 - (following - day).days / 365)


def modified_duration(coupon: float, maturity: date, day: date, clean_price: float) -> float:
    """In years, at the semi-annual actual/actual yield that gives the price."""
    if day >= maturity:
        return 0.0
    last, following, remaining = coupon_period(maturity, day)
    stub = (following - day).days / (following - last).days
    dirty_price = clean_price + 50 * coupon * (1 - stub)
    log_discount = 0.0  # of one half-year
    for _ in range(50):
        discount = math.exp(log_discount)
        total, weighted = 100 + 50 * coupon, 0.0
        for _ in range(remaining - 1):
            weighted = (weighted + total) * discount
            total = total * discount + 50 * coupon
        periods = stub + weighted / total
        # The log of the price is convex in this variable, so Newton's method converges from anywhere.
        step = (stub * log_discount + math.log(total) - math.log(dirty_price)) / periods
        log_discount = min(max(log_discount - step, -1.0), 1.0)
        if abs(step) < 1e-12:
            break
    return periods / 2 * discount


@lru_cache(maxsize=16_384)
def coupon_period(maturity: date, day: date) -> tuple[date, date, int]:
    """The last coupon date up to `day`, the next one, and how many coupons are left."""
    remaining = (12 * (maturity.year - day.year) + maturity.month - day.month) // 6
    if _coupon_date(maturity, remaining) > day:
        remaining += 1
    return _coupon_date(maturity, remaining), _coupon_date(maturity, remaining - 1), remaining


def _coupon_date(maturity: date, periods_before: int) -> date:
    year, month = divmod(12 * maturity.year + maturity.month - 1 - 6 * periods_before, 12)
    return date(year, month + 1, min(maturity.day, monthrange(year, month + 1)[1]))
