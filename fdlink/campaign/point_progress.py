"""The progress of one sweep point: which trials are handed out, which are counted, and when it ends.

A sweep point is the user's settings at one combination of swept values, and a trial is one independent Monte
Carlo realisation of it, some time slots long. The dispatcher, the loop that hands out the work, asks
`PointProgress` for a batch of consecutive trials, has a worker process simulate it, and hands back the
outcome. Each result is a ratio, such as bit errors over bits sent, and a trial's sums are what it adds to the
numerator and the denominator. A trial is counted once its sums have been added to the point's result.

A point may end only at certain trial counts, its checkpoints. The first is the setting `run.trials`. With a
stopping rule, which asks for a narrow enough confidence interval, later ones follow at a fixed sequence of
round numbers (20, 25, 30, 40, 50, 60, 80, 100, 150, 200, ...), up to a limit (`most_trials`).

`PointStatistics` holds the sums of the results over some trials. A `Batch` has those of its own trials, and
an `Outcome` is a list of batches, or a `Failure` if the simulation raised an error. `Columns` and
`RecordedRows` are tables of rows about single slots.
"""

import math
from dataclasses import dataclass, replace

from fdlink.campaign.batch import Batch, Failure, Outcome
from fdlink.campaign.checkpoints import most_trials, next_checkpoint, next_round_number
from fdlink.campaign.records import Columns, RecordedRows
from fdlink.campaign.statistics import PointStatistics
from fdlink.campaign.stopping import reason_to_stop
from fdlink.campaign.store import BatchLog
from fdlink.campaign.trial_sums import MAX_TRIALS_OF_POINT, TrialSums
from fdlink.scenario import Point

# The target duration of a batch, which is also about the work that each worker loses when a run is killed.
BATCH_SECONDS = 1.0

# If each slot needs the outcome of the one before, only different trials can share an array operation, so
# they are far quicker when many run together. A batch may therefore last up to LONGEST_SECONDS in order to
# include this many trials.
_EFFICIENT_TRIALS = 32
LONGEST_SECONDS = 5.0

# The assumed cost of one cell (a base station and its users) until a batch has been timed: for each slot, and
# for each symbol on one subcarrier.
_ASSUMED_SECONDS_PER_SLOT = 5e-4
_ASSUMED_SECONDS_PER_SYMBOL = 1e-6

# A batch is at most this many times the largest so far, because timings do not extrapolate much further.
_MAX_GROWTH = 32


@dataclass(frozen=True)
class PointResult:
    """The combined results of a point's trials, from trial 0 with no gap.

    The record is immutable and is replaced whole, so Ctrl-C cannot leave it half updated.
    """

    statistics: PointStatistics
    # The samples for the HTML report's plots, and the slot-by-slot rows that the setting `run.record` asks
    # for, with an entry for each batch that has any.
    details: tuple[dict[str, Columns], ...] = ()
    recordings: tuple[RecordedRows, ...] = ()
    # Why the point ended: it ran its fixed number of "trials", met its stopping rule ("confidence"), reached
    # that rule's limit ("max_trials"), or had an "error". It is None while the point needs more trials.
    stopped_by: str | None = None
    failure: Failure | None = None
    # The numerators and denominators of the first trials one by one, with an entry for each batch.
    trial_sums: tuple[TrialSums, ...] = ()


class PointProgress:
    """The bookkeeping of one point's trials.

    Batches may finish in any order, but are counted in the order of their trials, so the result does not
    depend on timing. `log` holds the point's batches on disk, if the results are being saved. Trials that are
    found there are counted without being computed again. `keeps_details` says whether to keep the samples for
    the report's plots, and `trials_to_keep` how many trials keep their own sums beside the total.
    """

    def __init__(
        self,
        point: Point,
        log: BatchLog | None,
        keeps_details: bool = True,
        trials_to_keep: int = MAX_TRIALS_OF_POINT,
    ) -> None:
        self.point = point
        self.log = log
        self.result = PointResult(PointStatistics.empty(len(point.users)))
        self.seconds_per_trial: float | None = None
        # Every trial below this number has been given to a worker, or loaded from the log.
        self.assigned_trials = 0
        # The trials that this run has simulated, which leaves out those loaded from the log.
        self.computed_trials = 0
        self._keeps_details = keeps_details
        self._trials_to_keep = trials_to_keep
        self._largest_batch = 1
        # Finished batches that wait for an earlier one, by their first trial.
        self._waiting: dict[int, Batch | Failure] = {}
        # How many trials are done in each batch that is not yet counted, by the batch's first trial.
        self._uncounted: dict[int, float] = {}
        self._load_stored_batches()

    @property
    def has_ended(self) -> bool:
        """Whether the point has enough trials, or has failed."""
        return self.result.stopped_by is not None

    @property
    def counted_trials(self) -> int:
        """The number of trials in the result."""
        return self.result.statistics.trials

    @property
    def done_trials(self) -> float:
        """The needed trials that are done, for a progress display.

        A running trial adds the fraction of its slots that are done.
        """
        return min(self.counted_trials + sum(self._uncounted.values()), self.needed_trials)

    @property
    def needed_trials(self) -> int:
        """The number of trials that the point is certain to need. A stopping rule may ask for more later."""
        if self.has_ended:
            return self.counted_trials
        return next_checkpoint(self.point.settings, self.counted_trials)

    def assign_trials(self, speculative: bool, workers: int = 1) -> range | None:
        """Return the trials of the next batch and mark them as assigned, or return None if there are none.

        With `speculative`, trials that a stopping rule may turn out not to need are assigned too, to keep
        idle workers busy. `workers` is the number of workers that should each get a share of this point.
        """
        limit = self.needed_trials
        if speculative:
            limit = min(2 * limit, most_trials(self.point.settings))
        first = self.assigned_trials
        if self.has_ended or first >= limit:
            return None

        # The trials up to the next checkpoint are divided into batches of equal size.
        remaining = next_checkpoint(self.point.settings, first) - first
        batches = math.ceil(remaining / self._max_batch_size(workers))
        stop = first + math.ceil(remaining / batches)
        if self.log:
            stop = self.log.next_stored_trial(first, stop)
        self.assigned_trials = stop
        self._load_stored_batches()
        return range(first, stop)

    def note_progress(self, trials: range, done: float) -> None:
        """Note that a running batch has done so many of its trials.

        The count never falls, even if the batch is restarted because its worker died.
        """
        self._uncounted[trials.start] = max(done, self._uncounted.get(trials.start, 0))

    def receive(self, trials: range, outcome: Outcome) -> None:
        """Store the outcome of some assigned trials, and count it once all earlier trials are counted."""
        self._uncounted.pop(trials.start, None)
        if isinstance(outcome, Failure):
            self._count_in_order(trials.start, outcome)
        else:
            self.computed_trials += len(trials)
            self._update_timing(len(trials), sum(batch.seconds for batch in outcome))
            for batch in outcome:
                stored = self.log.save(batch) if self.log else batch
                self._count_in_order(batch.first_trial, stored)
        self._load_stored_batches()

    def _max_batch_size(self, workers: int) -> int:
        """Return the most trials that the next batch should have, which is at least 1."""
        seconds_per_trial = self.seconds_per_trial or self._assumed_seconds_per_trial()
        efficient_size = min(_EFFICIENT_TRIALS, LONGEST_SECONDS / seconds_per_trial)
        size = max(BATCH_SECONDS / seconds_per_trial, efficient_size)
        share_of_one_worker = math.ceil(self.needed_trials / workers)
        size = min(size, _MAX_GROWTH * self._largest_batch, share_of_one_worker)
        return max(int(size), 1)

    def _assumed_seconds_per_trial(self) -> float:
        """Estimate a trial's duration from its size, for use until a batch has been timed."""
        settings = self.point.settings
        symbols = settings.run.slot_symbols * len(settings.waveform.frequencies_hz)
        # Warm-up slots are simulated before those that enter the results. `frequencies_hz` lists the
        # subcarriers, and `slot_symbols` is a slot's length in symbols.
        slots = (settings.run.slots + settings.run.warmup_slots) * len(self.point.cells)
        return slots * (_ASSUMED_SECONDS_PER_SLOT + _ASSUMED_SECONDS_PER_SYMBOL * symbols)

    def _update_timing(self, trials: int, seconds: float) -> None:
        """Update the estimate of a trial's duration from a finished batch."""
        seconds_per_trial = seconds / trials
        # A very short batch is mostly fixed cost, so it may lower an earlier estimate but not raise it.
        if seconds < BATCH_SECONDS / 10 and self.seconds_per_trial:
            seconds_per_trial = min(seconds_per_trial, self.seconds_per_trial)
        self.seconds_per_trial = seconds_per_trial
        self._largest_batch = max(self._largest_batch, trials)

    def _load_stored_batches(self) -> None:
        """Load batches from the log for as long as one starts at the first unassigned trial."""
        while self.log and not self.has_ended:
            first = self.assigned_trials
            limit = min(next_checkpoint(self.point.settings, first), next_round_number(first))
            trials = self.log.longest_stored_batch(first, limit)
            if trials is None:
                return
            batch = self.log.load(trials)
            self.assigned_trials = trials.stop
            self._count_in_order(first, batch)

    def _count_in_order(self, first_trial: int, outcome: Batch | Failure) -> None:
        """Queue an outcome, and count every queued outcome that follows the counted trials with no gap."""
        self._waiting[first_trial] = outcome
        if isinstance(outcome, Batch):
            self._uncounted[first_trial] = outcome.statistics.trials
        while not self.has_ended and self.counted_trials in self._waiting:
            self._uncounted.pop(self.counted_trials, None)
            self.result = self._result_including(self._waiting.pop(self.counted_trials))

    def _result_including(self, outcome: Batch | Failure) -> PointResult:
        """Return the result with one more batch added, and with `stopped_by` set if the point ends there."""
        if isinstance(outcome, Failure):
            # The trials that happened to succeed are a biased sample, so a failed point reports none.
            return PointResult(
                PointStatistics.empty(len(self.point.users)), stopped_by="error", failure=outcome
            )

        result = replace(self.result, statistics=self.result.statistics + outcome.statistics)
        if outcome.details and self._keeps_details:
            result = replace(result, details=(*result.details, outcome.details))
        kept_trials = sum(len(part.sums) for part in result.trial_sums)
        follows_kept_trials = outcome.first_trial == kept_trials
        if outcome.trial_sums and follows_kept_trials and kept_trials < self._trials_to_keep:
            wanted = outcome.trial_sums.first(self._trials_to_keep - kept_trials)
            result = replace(result, trial_sums=(*result.trial_sums, wanted))
        if outcome.recording:
            result = replace(result, recordings=(*result.recordings, outcome.recording))
        if result.statistics.trials == self.needed_trials:
            result = replace(result, stopped_by=reason_to_stop(self.point.settings, result.statistics))
        return result
