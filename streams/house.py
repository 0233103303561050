"""The whole clearing house in one engine, for a process that only reads: the console, stress, what-if."""

import logging
from contextlib import closing
from typing import Self

from engine.engine import Engine
from engine.state import StateError, merge
from models.journal import Shard
from models.messages import Message
from streams.errors import Unavailable
from streams.journal.batches import Batch
from streams.journal.errors import Damaged
from streams.journal.topic import JournalReader
from streams.kafka.topics import check_kafka
from streams.positions import Positions
from streams.recovery import Base, from_redis, from_snapshot, replay
from streams.settings import Settings
from streams.store import Store, Stored

log = logging.getLogger(__name__)


class House:
    """It applies the journal itself, so every figure is of one sequence, whatever each shard has reached."""

    def __init__(self, settings: Settings) -> None:
        check_kafka(settings)
        with closing(Positions(settings)) as positions:
            layout, sequencer = positions.layout(), positions.sequencer()
        try:
            self._start(settings, _from_shards(settings, layout.count if layout else 1))
        except (Unavailable, Damaged, StateError) as error:
            log.info("reading the journal instead of Redis: %s", error)
            self._start(
                settings, from_snapshot(settings, Shard(), sequencer.link.sequence if sequencer else 0)
            )

    def advance(self, timeout: float = 0.2) -> list[Message]:
        """Applies what is new in the journal. The messages are those that the shards publish."""
        for batch in self._journal.poll(timeout):
            self._apply(batch)
        return self.engine.drain()

    def close(self) -> None:
        self._journal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _start(self, settings: Settings, base: Base) -> None:
        self.engine = base.engine
        config, topic = settings.client_config(), settings.topic("journal")
        self._journal = JournalReader(config, topic, base.offset, base.link)
        try:
            if base.offset > self._journal.bounds()[1]:
                raise Damaged("the state is ahead of the journal")
            for batch in self._journal.to_end():
                self._apply(batch)
                self.engine.drain()
        except BaseException:
            self.close()
            raise

    def _apply(self, batch: Batch) -> None:
        for entry in batch.entries:
            self.engine.apply(entry)


def _from_shards(settings: Settings, count: int) -> Base:
    shards = [_load(settings, Shard(index, count)) for index in range(count)]
    if count == 1:
        return from_redis(shards[0])
    foremost = max((each.position for each in shards), key=lambda position: position.link.sequence)
    states = [replay(settings, from_redis(each), foremost.link).state() for each in shards]
    return Base(Engine.restore(merge(states), Shard()), foremost.link, foremost.offset)


def _load(settings: Settings, shard: Shard) -> Stored:
    with closing(Store(settings, shard.index)) as store:
        stored = store.load()
    if stored is None or stored.position.shard != shard:
        raise Unavailable(f"Redis holds no state for shard {shard.index} of {shard.count}")
    return stored
