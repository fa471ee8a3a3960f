"""The rows of events.csv, handed on in order of time."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fdlink.channel.coherence import Coherence
from fdlink.sim.clock import CHANGE, Process
from fdlink.sim.totals import Sink

if TYPE_CHECKING:
    from fdlink.sim.data_orders import DataInterval
    from fdlink.sim.trial import Trial


@dataclass(slots=True)
class LogEntry:
    """Times are in symbols. `end` is None while it goes on."""

    start: float
    end: float | None
    cell: str
    event: str


class EventLog:
    def __init__(self, trial: "Trial", sink: Sink) -> None:
        self._trial, self._sink = trial, sink
        self._entries: list[LogEntry] = []
        self._watched: dict[str, dict[str, Coherence]] = {}
        self._marked: set[tuple[str, float]] = set()

    def add(self, start: float, end: float | None, cell: str, event: str) -> LogEntry:
        self._entries.append(LogEntry(start, end, cell, event))
        return self._entries[-1]

    def add_data(self, cell: str, intervals: "list[DataInterval]") -> None:
        """A slot's data, and the pilots before it or within it."""
        for interval in intervals:
            now = interval.start
            for start, end in (*interval.pilots, (interval.end, interval.end)):
                if now < start:
                    self.add(now, start, cell, "data")
                if start < min(end, interval.end):
                    self.add(start, min(end, interval.end), cell, "slot_pilots")
                now = max(now, end)

    def watch(self, cell: str, coherences: dict[str, Coherence]) -> None:
        """Have the end of each coherence time noted, for the channels that a cell now uses."""
        self._watched[cell] = coherences
        for coherence in coherences.values():
            if (cell, coherence.period) not in self._marked and self._trial.sends:
                self._marked.add((cell, coherence.period))
                self._trial.clock.start(self._changes(cell, coherence))

    def _changes(self, cell: str, coherence: Coherence) -> Process:
        """Channels with the same coherence time share this process."""
        while True:
            yield self._trial.clock.at(edge := coherence.edge(self._trial.clock.symbol), CHANGE)
            alike = {name: own for name, own in self._watched[cell].items() if own.period == coherence.period}
            if not (names := [name for name, own in alike.items() if own.edge(edge - 1) == edge]):
                break
            for name in names:
                self.add(edge, edge, cell, f"change {name}")
        self._marked.remove((cell, coherence.period))

    def flush(self, now: int, last: bool) -> None:
        """Hand on what has ended, up to the first entry that has not. The trial's ends cut the rest."""
        trial, done = self._trial, 0
        self._entries.sort(key=lambda entry: entry.start)
        for entry in self._entries:
            end = math.inf if entry.end is None else entry.end
            if end > now and not last:
                break
            start, end, done = max(entry.start, trial.origin), min(end, now), done + 1
            if entry.start >= trial.origin or end > start:
                rate = trial.configuration.symbol_rate
                row = {
                    "trial": trial.number,
                    "time_s": (start - trial.origin) / rate,
                    "duration_s": (end - start) / rate,
                }
                self._sink("events", {**row, "cell": entry.cell, "event": entry.event})
        del self._entries[:done]
