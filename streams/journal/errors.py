"""Why stored data cannot be used."""

from streams.errors import Halt, StreamError


class JournalError(StreamError):
    """The journal, a snapshot or an export cannot be read."""


class Damaged(JournalError, Halt):
    """It is not what was written."""

    def __init__(self, message: str, sequence: int | None = None) -> None:
        super().__init__(message)
        self.sequence = sequence
        """The first entry that cannot be trusted, if the damage is to entries."""


class NewerFormat(JournalError, Halt):
    def __init__(self, what: str, found: int, known: int) -> None:
        super().__init__(
            f"{what} has format version {found} and this release reads up to {known}: upgrade marginstream"
        )
