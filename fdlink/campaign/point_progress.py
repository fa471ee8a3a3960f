"""The account of one point: which trials are handed out, which are counted, and when it ends."""

import math
from dataclasses import dataclass, replace

from fdlink.campaign.batch import Batch, Failure, Outcome
from fdlink.campaign.records import Columns, RecordedRows
from fdlink.campaign.statistics import PointStatistics
from fdlink.campaign.stopping import most_trials, next_checkpoint, next_round_number, reason_to_stop
from fdlink.campaign.store import Log
from fdlink.scenario import Point

# A batch aims to take this long, which is also about what a kill costs each worker.
BATCH_SECONDS = 1.0

# Trials that wait in every slot are far quicker side by side, so a batch takes longer to have this many.
_SIDE_BY_SIDE = 32
LONGEST_SECONDS = 5.0

# Until one has been timed: the seconds for a slot, and for each symbol on each subcarrier, in each cell.
_GUESS_FOR_SLOT, _GUESS_FOR_SYMBOL = 5e-4, 1e-6

# One batch's time says little about another more than this many times its size.
_GROWTH = 32


@dataclass(frozen=True)
class Counted:
    """Trials from 0 on, with no gap. It is replaced whole, so Ctrl-C cannot leave it half updated."""

    statistics: PointStatistics
    details: tuple[dict[str, Columns], ...] = ()
    recordings: tuple[RecordedRows, ...] = ()
    stopped_by: str | None = None
    failure: Failure | None = None


class PointProgress:
    """Batches may finish in any order. They are counted in the order of their trials."""

    def __init__(self, point: Point, log: Log | None, keeps_details: bool = True) -> None:
        self.point, self.log, self._keeps_details = point, log, keeps_details
        self.counted = Counted(PointStatistics.empty(len(point.users)))
        self.seconds_per_trial: float | None = None
        self.computed_trials = 0
        self.handed_out = 0
        self._largest_batch = 1
        self._waiting: dict[int, Batch | Failure] = {}
        self._take_from_store()

    @property
    def is_open(self) -> bool:
        return self.counted.stopped_by is None

    @property
    def needed(self) -> int:
        """How many trials the point is sure to need."""
        trials = self.counted.statistics.trials
        return next_checkpoint(self.point.settings, trials) if self.is_open else trials

    def hand_out(self, ahead: bool, sharers: int = 1) -> range | None:
        """The next trials to compute.

        ahead: allows some that [stop] may turn out not to need. sharers: workers that each want a part.
        """
        limit = min(2 * self.needed, most_trials(self.point.settings)) if ahead else self.needed
        first = self.handed_out
        if not self.is_open or first >= limit:
            return None
        pace = self.seconds_per_trial or self._guess()
        left = next_checkpoint(self.point.settings, first) - first
        size = max(BATCH_SECONDS / pace, min(_SIDE_BY_SIDE, LONGEST_SECONDS / pace))
        size = min(size, _GROWTH * self._largest_batch, math.ceil(self.needed / sharers))
        stop = first + math.ceil(left / math.ceil(left / max(int(size), 1)))  # in equal parts
        self.handed_out = self.log.next_stored(first, stop) if self.log else stop
        trials = range(first, self.handed_out)
        self._take_from_store()
        return trials

    def receive(self, trials: range, outcome: Outcome) -> None:
        """Store computed batches, and count each once those before it are in."""
        if isinstance(outcome, Failure):
            self._enter(trials.start, outcome)
        else:
            self.computed_trials += len(trials)
            seconds = sum(batch.seconds for batch in outcome)
            pace = seconds / len(trials)
            # A brief batch may be mostly start-up, so it can only lower an earlier guess.
            brief = seconds < BATCH_SECONDS / 10
            self.seconds_per_trial = min(pace, self.seconds_per_trial or pace) if brief else pace
            self._largest_batch = max(self._largest_batch, len(trials))
            for batch in outcome:
                self._enter(batch.first, self.log.save(batch) if self.log else batch)
        self._take_from_store()

    def _guess(self) -> float:
        settings = self.point.settings
        symbols = settings.run.slot_symbols * len(settings.waveform.frequencies_hz)
        slots = (settings.run.slots + settings.run.warmup_slots) * len(self.point.cells)
        return slots * (_GUESS_FOR_SLOT + _GUESS_FOR_SYMBOL * symbols)

    def _take_from_store(self) -> None:
        while self.log and self.is_open:
            limit = next_checkpoint(self.point.settings, self.handed_out)
            stop = self.log.stored_stop(self.handed_out, min(limit, next_round_number(self.handed_out)))
            if stop is None:
                return
            batch = self.log.load(range(self.handed_out, stop))
            self.handed_out = stop
            self._enter(batch.first, batch)

    def _enter(self, first: int, outcome: Batch | Failure) -> None:
        self._waiting[first] = outcome
        while self.is_open and self.counted.statistics.trials in self._waiting:
            self.counted = self._with(self._waiting.pop(self.counted.statistics.trials))

    def _with(self, outcome: Batch | Failure) -> Counted:
        if isinstance(outcome, Failure):
            # The trials that happened to work are no fair sample, so the point reports none.
            return Counted(PointStatistics.empty(len(self.point.users)), stopped_by="error", failure=outcome)
        counted = replace(self.counted, statistics=self.counted.statistics + outcome.statistics)
        if outcome.details and self._keeps_details:
            counted = replace(counted, details=(*counted.details, outcome.details))
        if outcome.recording:
            counted = replace(counted, recordings=(*counted.recordings, outcome.recording))
        if counted.statistics.trials == self.needed:
            counted = replace(counted, stopped_by=reason_to_stop(self.point.settings, counted.statistics))
        return counted
