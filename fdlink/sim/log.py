"""The rows of events.csv, handed on in order of time."""

from dataclasses import dataclass

from fdlink.sim.totals import Sink


@dataclass(slots=True)
class Entry:
    """Times are in symbols. `end` is None while it goes on."""

    start: float
    end: float | None
    cell: str
    event: str


class EventLog:
    def __init__(self, trial: int, symbol_rate: float, sink: Sink) -> None:
        self._trial, self._rate, self._sink = trial, symbol_rate, sink
        self._entries: list[Entry] = []

    def add(self, start: float, end: float | None, cell: str, event: str) -> Entry:
        self._entries.append(Entry(start, end, cell, event))
        return self._entries[-1]

    def flush(self, now: int, last: bool) -> None:
        """Hand on what has ended, up to the first entry that has not. The trial's end cuts the rest short."""
        self._entries.sort(key=lambda entry: entry.start)
        done = 0
        for entry in self._entries:
            if not last and (entry.end is None or entry.end > now):
                break
            end = now if entry.end is None else min(entry.end, now)
            row = {"trial": self._trial, "time_s": entry.start / self._rate}
            row["duration_s"] = (end - entry.start) / self._rate
            self._sink("events", {**row, "cell": entry.cell, "event": entry.event})
            done += 1
        del self._entries[:done]
