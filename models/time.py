"""An instant is whole microseconds since 1970 UTC. People read it in Toronto time."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

TORONTO = ZoneInfo("America/Toronto")

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_instant(moment: datetime) -> int:
    # Exact until 2106: up to then a double resolves half a microsecond.
    return round(moment.timestamp() * 1e6)


def to_local(instant: int) -> datetime:
    return (_EPOCH + timedelta(microseconds=instant)).astimezone(TORONTO)


def local_instant(day: date, at: time) -> int:
    return to_instant(datetime.combine(day, at, TORONTO))
