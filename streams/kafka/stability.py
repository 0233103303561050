"""One writer's open transaction hides every later record, even those that others have committed."""

import time

from streams.errors import Unavailable
from streams.journal.topic import Config, PartitionReader
from streams.settings import PATIENCE, TRANSACTION_TIMEOUT_MS


def await_open_transactions(config: Config, topic: str) -> None:
    """Afterwards a reader sees all that was committed before the call."""
    deadline = time.monotonic() + TRANSACTION_TIMEOUT_MS / 1000 + PATIENCE
    with (
        PartitionReader(config, topic) as committed,
        PartitionReader({**config, "isolation.level": "read_uncommitted"}, topic) as written,
    ):
        for partition in committed.partitions():
            committed.partition = written.partition = partition
            _, end = written.bounds()
            while committed.bounds()[1] < end:
                if time.monotonic() > deadline:
                    raise Unavailable(f"a transaction on {topic} stays open")
                time.sleep(0.02)
