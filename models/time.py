"""An instant is whole microseconds since 1970 UTC. People read it in Toronto time."""

from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

TORONTO = ZoneInfo("America/Toronto")

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


class _Epochs(dict[tzinfo | None, datetime]):
    """The epoch in each fixed offset. Subtraction is ten times quicker when both sides share a zone."""

    def __missing__(self, zone: tzinfo | None) -> datetime:
        self[zone] = _EPOCH.astimezone(zone) if isinstance(zone, timezone) else _EPOCH
        return self[zone]


_EPOCHS = _Epochs()


def to_instant(moment: datetime) -> int:
    return (moment - _EPOCHS[moment.tzinfo]) // _MICROSECOND


def to_local(instant: int) -> datetime:
    return (_EPOCH + timedelta(microseconds=instant)).astimezone(TORONTO)


def local_instant(day: date, at: time) -> int:
    return to_instant(datetime.combine(day, at, TORONTO))
