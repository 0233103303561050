"""The lines that a derivation is written in."""

from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal

from rich.console import RenderableType
from rich.text import Text

from marginstream.cli.output import money, plain

Working = Iterator[RenderableType]


def heading(words: str) -> Text:
    return Text("\n" + plain(words), style="bold underline")


def note(words: str) -> Text:
    return Text(plain(words), style="dim")


def equation(name: str, formula: str, result: Decimal) -> Text:
    return Text.assemble((plain(name), "bold"), f" = {plain(formula)} = ", (money(result), "bold"))


def total(name: str, terms: Iterable[tuple[str, Decimal]], result: Decimal) -> Text:
    return equation(
        name, " + ".join(f"{label} {money(amount)}" for label, amount in terms) or "nothing", result
    )


def number(value: float | Decimal | None) -> str:
    """With enough digits to reach the cent on a calculator."""
    return "" if value is None else f"{float(value) + 0.0:,.12g}"


def ratios(legs: Mapping[str, float]) -> str:
    return ", ".join(f"{ratio:+g} {leg}" for leg, ratio in legs.items())
