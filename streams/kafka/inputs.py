"""The input topics as one stream, in order of record time.

A survey notes where every partition ends. A record is held back while some partition has not been read
that far and might still hold an earlier one. With no backlog nothing is held.
"""

import logging
import time
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from operator import itemgetter

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from models.events import INPUT_TOPICS
from streams.errors import Halt
from streams.kafka.offsets import Offsets, Place
from streams.settings import Settings

log = logging.getLogger(__name__)

MAX_READ = 5000  # records at a time
MAX_HELD_BYTES = 8 * 2**20  # for each partition; past it, the partition waits for the others
RECORD_OVERHEAD = 200  # bytes that a held record takes beside its body
DISCOVERY_SECONDS = 10  # between looks for added partitions

Input = tuple[int, str, int, bytes]
"""Record time in milliseconds, origin, offset and body."""

# The client gets over any other error by itself.
_NEED_RECOVERY = {
    KafkaError._AUTO_OFFSET_RESET,
    KafkaError._BAD_COMPRESSION,
    KafkaError._BAD_MSG,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
}

_time, _body = itemgetter(0), itemgetter(3)


@dataclass(slots=True)
class _Partition:
    place: Place
    origin: str
    read: int
    """The offset to fetch next."""
    end: int = 0
    """At the last survey."""
    time: int = 0
    """The latest record time so far. Records take it as their own, so that sorting keeps their order."""
    held: list[Input] = field(default_factory=list)
    held_bytes: int = 0
    fetching: bool = False

    @property
    def released(self) -> int:
        return self.held[0][2] if self.held else self.read

    def release(self, horizon: float) -> list[Input]:
        cut = bisect_right(self.held, horizon, key=_time)
        released, self.held = self.held[:cut], self.held[cut:]
        self.held_bytes = self.held_bytes - sum(map(len, map(_body, released))) if self.held else 0
        return released


class Inputs:
    def __init__(self, settings: Settings, offsets: Mapping[str, int], skip_lost: bool = False) -> None:
        """`offsets` are by origin. A partition that has none is read from its start."""
        self._offsets = Offsets(settings, INPUT_TOPICS)
        self._partitions: dict[tuple[str | None, int | None], _Partition] = {}
        self._discover(offsets, skip_lost)
        self._consumer = Consumer(settings.consumer_config() | {"enable.partition.eof": True})
        self._regulate()

    def read(self, timeout: float) -> None:
        """`consume` alone would wait out its timeout."""
        if (first := self._consumer.poll(timeout)) is not None:
            self._hold([first, *self._consumer.consume(MAX_READ - 1, 0)])

    def survey(self) -> None:
        if time.monotonic() > self._next_discovery:
            self._discover({}, skip_lost=False)
        for place, end in self._offsets.ends(each.place for each in self._partitions.values()).items():
            self._partitions[place].end = end

    def release(self) -> list[Input]:
        partitions = self._partitions.values()
        horizon = min((each.time for each in partitions if each.read < each.end), default=inf)
        released: list[Input] = []
        for each in partitions:
            if each.held:
                released += each.release(horizon)
        released.sort(key=_time)
        self._regulate()
        return released

    @property
    def offsets(self) -> dict[str, int]:
        """Where to resume so as to repeat nothing that was released."""
        return {each.origin: each.released for each in self._partitions.values()}

    @property
    def lag(self) -> int:
        """Offsets, up to the last survey, that are not yet released."""
        return sum(max(0, each.end - each.released) for each in self._partitions.values())

    def close(self) -> None:
        self._consumer.close()

    def _hold(self, records: list[Message]) -> None:
        partitions = self._partitions
        for record in records:
            if (error := record.error()) is not None:
                self._note(record, error)
                continue
            each = partitions[record.topic(), record.partition()]
            offset, moment = record.offset() or 0, record.timestamp()[1]
            body = record.value() or b""  # a tombstone is an empty record, and is rejected as one
            if moment > each.time:
                each.time = moment
            each.held.append((each.time, each.origin, offset, body))
            each.held_bytes += len(body)
            each.read = offset + 1

    def _note(self, record: Message, error: KafkaError) -> None:
        if error.code() == KafkaError._PARTITION_EOF:
            # Transaction markers and aborted records take up offsets, and only this shows them passed.
            each = self._partitions[record.topic(), record.partition()]
            each.read = max(each.read, record.offset() or 0)
        elif error.fatal() or error.code() in _NEED_RECOVERY:
            raise KafkaException(error)

    def _regulate(self) -> None:
        """Stops fetching a partition that is far ahead of the others, until most of what is held has gone."""
        for each in self._partitions.values():
            size = each.held_bytes + RECORD_OVERHEAD * len(each.held)
            if each.fetching and size > MAX_HELD_BYTES:
                self._consumer.incremental_unassign([TopicPartition(*each.place)])
                each.fetching = False
            elif not each.fetching and size < MAX_HELD_BYTES // 2:
                self._consumer.incremental_assign([TopicPartition(*each.place, each.read)])
                each.fetching = True

    def _discover(self, offsets: Mapping[str, int], skip_lost: bool) -> None:
        self._next_discovery = time.monotonic() + DISCOVERY_SECONDS
        if not (new := [place for place in self._offsets.places() if place not in self._partitions]):
            return
        starts, ends = self._offsets.starts(new), self._offsets.ends(new)
        for place in new:
            start, end = starts[place], ends[place]
            offset = offsets.get(str(place), start)
            if not start <= offset <= end:
                loss = f"{place} now holds offsets {start} to {end}, but the journal stopped at {offset}"
                if not skip_lost:
                    raise Halt(f"{loss}: have the senders resend, and start once with --skip-lost-input")
                log.error("%s: going on from %d", loss, start)
                offset = start
            self._partitions[place] = _Partition(place, str(place), offset, end)
