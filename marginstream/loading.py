"""Puts records through an engine on their own times, as the sequencer and an agent would."""

from collections.abc import Iterable, Iterator

from engine.engine import Engine
from engine.stamper import Stamper
from marginstream.files.options import DETECT, ReadOptions
from marginstream.files.records import Record, read_files
from marginstream.files.source import FilePath
from models.journal import Entry
from models.messages import Message


def feed(engine: Engine, records: Iterable[Record]) -> Iterator[Message]:
    """Carries on from where the engine stands. Records are applied as the messages are asked for."""
    stamp, apply = Stamper(engine.sequence, engine.clock).stamp, engine.apply
    for body, origin, offset in records:
        apply(*stamp(body, origin, offset))
        if engine.messages:
            yield from engine.drain()


def load_engine(paths: Iterable[FilePath], options: ReadOptions = DETECT) -> Engine:
    """Every message is left in `engine.messages`."""
    records = read_files(paths, options)
    engine, stamper = Engine(), Stamper()
    for record in records:
        engine.apply(*stamper.stamp(*record))
    return engine


def entries(records: Iterable[Record]) -> Iterator[Entry]:
    """The journal that `run` would make of them."""
    stamper = Stamper()
    return (stamper.stamp(*record)[0] for record in records)
