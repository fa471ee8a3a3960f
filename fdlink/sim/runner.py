"""Running a group of trials side by side, so that their requests can be executed in large batches.

A trial is one Monte Carlo realisation, with its own clock. As it advances it places requests: deferred
computations, such as a channel estimate or a precoder. A request is pending until it is executed, and
requests of one kind are executed together as one batch. A request's stage is the place of its kind in the
order from pilots to data. The number of pending requests is limited, and each trial has an equal share of
that limit. A trial is full when it has used up its share.

`trial.state.pending` holds the whole group's pending requests, and `trial.state.awaited` those whose results
this trial needs before it can go on. `trial.resume` lets it go on once they have been executed.

A slot is the scheduler's unit of time, and a trial's warm-up is its first slots, which are not measured.
`LookAhead` executes in advance the requests that a trial is likely to place next.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator

from fdlink.sim.batch_limits import BatchLimits
from fdlink.sim.batching import execute, execute_all
from fdlink.sim.look_ahead import LookAhead, can_look_ahead
from fdlink.sim.trial import Trial

# Fewer requests are left pending if executing them all takes longer than this, so that progress shows.
_LONGEST_ROUND_SECONDS = 2.0
_CLOCK_SECONDS = 1e-3  # A coarse clock may measure no time at all.
_PROGRESS_SECONDS = 0.05  # Between short waits, progress is reported only this often.

_NOT_WAITING = -1  # in place of a stage, for a trial that awaits no request


def run_trials(trials: list[Trial], limits: BatchLimits, on_progress: Callable[[float], None]) -> None:
    """Run the trials of one group to their ends.

    on_progress: is called often, with the number of trials done. A trial under way counts as the fraction
        of its slots that have ended.
    """
    report_at = -math.inf
    for nothing_pending in run_rounds(trials, limits):
        if nothing_pending or time.monotonic() >= report_at:
            on_progress(sum([_share_done(trial) for trial in trials]))
            report_at = time.monotonic() + _PROGRESS_SECONDS


def run_rounds(trials: list[Trial], limits: BatchLimits) -> Iterator[bool]:
    """Run the trials of one group in rounds. After each, yield whether it left no request pending.

    In a round, each trial advances until it waits for a result, ends, is full, or is halted by a caller that
    runs it step by step. If it merely waits, only the awaited requests are executed. The others accumulate,
    so that even a lone trial has large batches. Trials that wait at the earliest stage go first, and so catch
    up with the rest and join their later batches. With few trials, what they wait for may have been computed
    ahead.

    limits: how many requests may be pending, and how many matrix entries a batch may have.
    """
    pending = trials[0].state.pending
    largest_share = limits.pending / len(trials)
    share = largest_share
    waiting_by_stage: defaultdict[int, list[Trial]] = defaultdict(list)
    look_ahead = LookAhead([trial.state for trial in trials]) if can_look_ahead(trials[0].state) else None

    ready = trials
    while ready:
        for trial in ready:
            trial.advance(share)
            awaited = trial.state.awaited
            stage = awaited[0].stage if awaited else _NOT_WAITING
            waiting_by_stage[stage].append(trial)

        if any(trial.is_full or trial.has_ended for trial in ready):
            started = time.monotonic()
            execute_all(pending, limits.matrix_entries)
            seconds = max(time.monotonic() - started, _CLOCK_SECONDS)
            share = min(largest_share, max(share, 1) * _LONGEST_ROUND_SECONDS / seconds)
            waiting_by_stage.clear()
            for trial in trials:
                trial.resume(nothing_pending=True)
            trials = [trial for trial in trials if not trial.has_ended]
            ready = trials
            yield True
        else:
            ready = waiting_by_stage.pop(min(waiting_by_stage))
            if look_ahead:
                look_ahead.serve([trial.state for trial in ready])
            requests = [request for trial in ready for request in trial.state.awaited]
            execute(requests, limits.matrix_entries)
            for trial in ready:
                trial.resume(nothing_pending=False)
            yield False


def _share_done(trial: Trial) -> float:
    """Return the fraction of a trial's slots that have ended. Those of its warm-up have negative numbers."""
    if trial.has_ended:
        return 1.0
    run = trial.state.configuration.settings.run
    return max(run.warmup_slots + trial.state.slot.number, 0) / (run.warmup_slots + run.slots)
