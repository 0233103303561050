"""Event files or an exported journal: figures that never change."""

from engine.engine import Engine
from marginstream.audit.explanation import calls_of
from marginstream.audit.rewind import Advance
from marginstream.console.sources.source import Freshness, Source
from streams.journal.archive import Archive
from streams.journal.trail import Trail


class Recorded(Source):
    def __init__(self, trail: Trail, name: str, advance: Advance = lambda _: None) -> None:
        super().__init__(Engine(), trail.head.clock)
        self._trail, self._name = trail, name
        for batch in trail.batches():
            self.apply(batch.entries)
            advance(batch.link.sequence)
        if isinstance(trail, Archive):
            for call in calls_of(trail):
                if call.kind == "clearing_fund":  # the house agent's, and so not the engine's
                    self.history.record_call(call)

    def freshness(self) -> Freshness:
        return Freshness(state="recorded", detail=f"As at the end of {self._name}.", now=self.clock)

    def trail(self) -> Trail:
        return self._trail
