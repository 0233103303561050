"""librdkafka's failures, as sentences."""

from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import KafkaError, KafkaException

from streams.errors import Unavailable


def describe(error: BaseException) -> str:
    """A KafkaException prints as the repr of its error; this is the sentence inside."""
    cause = error.args[0] if error.args else None
    return cause.str() if isinstance(cause, KafkaError) else str(error)


@contextmanager
def trying_to(action: str) -> Iterator[None]:
    try:
        yield
    except KafkaException as error:
        raise Unavailable(f"cannot {action}: {describe(error)}") from None
