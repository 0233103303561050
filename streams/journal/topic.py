"""Reads committed records from Kafka, outside any consumer group."""

import logging
import time
from collections.abc import Iterator, Mapping
from typing import Any, Self

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from streams.journal.batches import GENESIS, Batch, Link, unseal
from streams.journal.errors import Damaged, JournalError
from streams.settings import TRANSACTION_TIMEOUT_MS

Config = Mapping[str, Any]

PATIENCE = 30.0  # seconds without an answer
MAX_BATCHES = 64

_READING = {
    "group.id": "marginstream-reader",  # the client insists on one; it is never joined
    "enable.auto.commit": False,
    "enable.partition.eof": True,
    "isolation.level": "read_committed",
    "auto.offset.reset": "error",
    "fetch.wait.max.ms": 50,
    "fetch.queue.backoff.ms": 10,
    "queued.max.messages.kbytes": 8192,
}


class PartitionReader:
    """One partition, read from any offset."""

    def __init__(self, config: Config, topic: str, partition: int = 0) -> None:
        self.topic = topic
        self.partition = partition
        self.consumer = Consumer({"logger": logging.getLogger("librdkafka"), **_READING, **config})

    def close(self) -> None:
        self.consumer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def seek(self, offset: int) -> None:
        self.consumer.assign([TopicPartition(self.topic, self.partition, offset)])

    def partitions(self) -> list[int]:
        try:
            found = self.consumer.list_topics(self.topic, PATIENCE).topics[self.topic]
        except KafkaException as error:
            raise self._failure(error.args[0]) from None
        if found.error is not None:
            raise self._failure(found.error)
        return sorted(found.partitions)

    def bounds(self) -> tuple[int, int]:
        """The first offset, and the one after the last that is committed."""
        try:
            low, high = self.consumer.get_watermark_offsets(
                TopicPartition(self.topic, self.partition), PATIENCE
            )
        except KafkaException as error:
            raise self._failure(error.args[0]) from None
        return low, high

    def between(self, start: int, end: int, patience: float = PATIENCE) -> Iterator[Message]:
        """Transaction markers take up offsets, so the end may show only as the end of the partition."""
        if start >= end:
            return
        self.seek(start)
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline:
            for record in self.take(0.5, 1000):
                offset = record.offset() or 0
                if record.error() is None and offset < end:
                    yield record
                if offset >= (end if record.error() else end - 1):
                    return
                deadline = time.monotonic() + patience
        raise JournalError(f"cannot read {self.topic}: Kafka sent nothing for {patience:.0f} seconds")

    def take(self, timeout: float, most: int) -> list[Message]:
        """Records, and notices of the partition's end. `consume` alone would wait out its timeout."""
        first = self.consumer.poll(timeout)
        if first is None:
            return []
        records = [first, *(self.consumer.consume(most - 1, 0) if most > 1 else ())]
        return [record for record in records if self._is_usable(record.error())]

    def _is_usable(self, error: KafkaError | None) -> bool:
        if error is None or error.code() == KafkaError._PARTITION_EOF:
            return True
        if error.code() == KafkaError._AUTO_OFFSET_RESET:
            raise Damaged(f"{self.topic} no longer holds the offset to read: records were deleted")
        if error.fatal() or error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
            raise self._failure(error)
        return False  # the client retries

    def _failure(self, error: KafkaError) -> JournalError:
        return JournalError(f"cannot read {self.topic}: {error.str()}")


class JournalReader(PartitionReader):
    """Verified batches, from the one that follows `after`."""

    def __init__(self, config: Config, topic: str, offset: int = 0, after: Link = GENESIS) -> None:
        super().__init__(config, topic)
        self.offset = offset
        self.link = after
        self._following = False
        self._at_end = False

    def poll(self, timeout: float, most: int = MAX_BATCHES) -> list[Batch]:
        if not self._following:
            self.seek(self.offset)
            self._following = True
        records = self.take(timeout, most)
        if records:
            self._at_end = records[-1].error() is not None
        return [self._verified(record) for record in records if record.error() is None]

    def to_end(self, end: int | None = None) -> Iterator[Batch]:
        """All that is committed now, or all before the offset `end`."""
        self._following = False
        return map(self._verified, self.between(self.offset, self.bounds()[1] if end is None else end))

    @property
    def lag(self) -> int | None:
        """Kafka offsets still to read, as of the last fetch."""
        if self._at_end:
            return 0
        _, high = self.consumer.get_watermark_offsets(TopicPartition(self.topic, 0), cached=True)
        return max(0, high - self.offset) if high >= 0 else None

    def _verified(self, record: Message) -> Batch:
        batch = unseal(record.value() or b"", self.link, (record.offset() or 0) + 1)
        self.offset, self.link = batch.offset, batch.link
        return batch


def read_topic(config: Config, topic: str) -> Iterator[Message]:
    """All that was committed before the call, one partition after another.

    One writer's open transaction hides later records that others have committed, so it waits for that to end.
    """
    with (
        PartitionReader(config, topic) as committed,
        PartitionReader({**config, "isolation.level": "read_uncommitted"}, topic) as written,
    ):
        for partition in committed.partitions():
            committed.partition = written.partition = partition
            yield from committed.between(*written.bounds(), patience=PATIENCE + TRANSACTION_TIMEOUT_MS / 1000)
