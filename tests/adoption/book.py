"""The example book, and the command line in this process."""

from pathlib import Path

from typer.testing import CliRunner

from marginstream.cli.app import app

ROOT = Path(__file__).parents[2]
BOOK = sorted((ROOT / "examples/book").glob("*.csv"))
# Before the fall: MAPLE is long 100 SXF at 1,500, for a margin of 100 × 200 × 1,500 × 5 % = 1,500,000.
MORNING = BOOK[:-1]
BUY = {"type": "trade", "account": "FIRM", "symbol": "SXFH27", "side": "buy", "quantity": 100, "price": 1500}


def command(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)
