"""Events report facts, so one that misses its cut-off is applied, and raises an alert."""

from datetime import time

from engine.house import House
from models.activity import Activity
from models.time import to_instant, to_local


def note_if_late(house: House, event: Activity, what: str, cutoff: time) -> None:
    local = to_local(to_instant(event.time))
    if house.calendar.is_open(local.date()) and local.time() > cutoff:
        message = f"{what} at {local:%H:%M:%S} came after the cut-off of {cutoff:%H:%M}. It was applied."
        house.outbox.note("cutoff", event.member, event.id, message)
