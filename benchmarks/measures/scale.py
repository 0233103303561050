"""Whether a trade and a tick cost the same in a book ten times the size."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from statistics import mean

from benchmarks.book import Book
from benchmarks.report import Row, at_most, duration
from benchmarks.setting import Setting
from benchmarks.timing import cost, medians
from marginstream.simulation.members import Account


def measure(setting: Setting) -> Iterator[Row]:
    size = setting.size
    books = Book(size.tenfold), setting.book

    def trade(book: Book) -> float:
        return cost(book.apply, book.flow(size.trades))

    def tick(book: Book, holders: float) -> float:
        return cost(book.apply, book.ticks(book.simulation.catalogue.underlyings)) / holders

    for name, rivals in (
        ("a trade", [partial(trade, book) for book in books]),
        ("a tick, for each account that holds it", [partial(tick, book, _holders(book)) for book in books]),
    ):
        large, standard = medians(size.rounds, *rivals)
        baseline = f"the standard book: {duration(standard)}"
        yield at_most(f"Ten times the book: {name}", duration(large), baseline, large / standard, 1.5)


def _holders(book: Book) -> float:
    """Accounts with a position on an underlying, on average."""
    holders: dict[str, set[Account]] = defaultdict(set)
    for underlying, pairs in book.simulation.positions.by_underlying.items():
        for pair in pairs:
            holders[underlying.symbol] |= {pair.long, pair.short}
    return mean(map(len, holders.values()))
