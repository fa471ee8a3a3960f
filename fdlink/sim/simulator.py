"""The simulator of one point of a parameter sweep, ready to run any of its Monte Carlo trials.

A `Point` is the user's settings at that point, a `Configuration` is what the simulator derives from them, and
`Hooks` are the user's own Python functions. Trials run side by side in groups. Each places requests, or
deferred computations, and the group's requests of the same kind and shape are executed together as one batch.
A `Medium` holds the group's channels. The `Timeline` gives each trial its slots, the scheduler's units of
time, and its origin, the time at which its unmeasured warm-up slots end. Notes are warnings about the
results.

Besides its result, a trial writes rows of tables, such as one for each slot if `run.record` is set. They go
to a `Sink`, a function that takes a table's name and one row.
"""

import gc
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from fdlink.hooks import Hooks
from fdlink.link.configuration import Configuration
from fdlink.link.medium import Medium
from fdlink.scenario import Point
from fdlink.sim.accounts import trial_result
from fdlink.sim.batch_limits import limits_within
from fdlink.sim.changes import ChangeCache
from fdlink.sim.details import Details
from fdlink.sim.footprint import footprint
from fdlink.sim.request import PendingRequests
from fdlink.sim.runner import run_trials
from fdlink.sim.state import TrialGroup, TrialState
from fdlink.sim.timeline import Timeline
from fdlink.sim.totals import Sink, TableRow, TrialResult
from fdlink.sim.trace_size import bytes_of_all_cells
from fdlink.sim.tracer import Tracer
from fdlink.sim.trial import Trial

# With these custom functions, a group is smaller than its `BatchLimits` allow. That changes no result.
_MAX_TRACE_BYTES = 2**27  # of the arrays that are kept for a user's function that computes extra metrics
_MAX_CUSTOM_CHANNELS = 4096  # pairs of radios, whose paths a user's function gives

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
# A group that takes more than this is freed as soon as it ends. A smaller one is not worth the time that a
# garbage collection takes.
_LARGE_GROUP_BYTES = 2**26
_KEPT_BLOCK_BYTES = 31 * 2**20


class RowBuffer:
    """A sink that holds a trial's rows, for example until the trials before it have passed on theirs."""

    def __init__(self) -> None:
        self.rows: list[TableRow] = []

    def __call__(self, table: str, row: dict[str, Any]) -> None:
        self.rows.append(TableRow(table, row))


class Simulator:
    """Runs the trials of one point, in groups that share their batches.

    details: makes the observer of each trial's slots, which writes rows for the plots. The function
        `fdlink.trace`, which keeps a trial's matrices and samples, passes an observer of its own.
    memory_bytes: the most that this process should take. It limits the groups and the batches, and changes
        no result.
    """

    def __init__(
        self,
        point: Point,
        hooks: Hooks,
        details: Callable[[TrialState, Sink], Details] | None = None,
        memory_bytes: float = math.inf,
    ) -> None:
        self.configuration = Configuration(point, hooks)
        self._hooks = hooks
        # `footprint` estimates the memory that a trial takes, from which follow the largest group and batch.
        self._footprint = footprint(point, hooks)
        self.limits = limits_within(self._footprint, memory_bytes)
        self._details = details or (_trace_every_cell if hooks.measure else Details)
        self._timeline = Timeline(self.configuration, custom_scheduler=bool(hooks.scheduler))
        # This remembers the settings that result when a timed event or a user's script changes some in a
        # trial.
        self.changes = ChangeCache()

    def run(
        self, trials: range, sink: Sink, on_progress: Callable[[float], None] = lambda trials_done: None
    ) -> Iterator[TrialResult]:
        """Yield the trials' results in order. `sink` gets a trial's rows before its result is yielded.

        on_progress: is called often, with the number of trials done. A running trial adds the fraction of its
        slots that are done.
        """
        first = 0

        def on_group_progress(trials_done: float) -> None:
            on_progress(first + trials_done)

        size = self._group_size()
        for first in range(0, len(trials), size):
            numbers = list(trials[first : first + size])
            buffers = [RowBuffer() for _ in numbers]
            with rare_garbage_collection():
                results = self._run_group(numbers, [sink, *buffers[1:]], on_group_progress)
            self._free_large_group(len(numbers))
            for result, buffer in zip(results, buffers, strict=True):
                for held in buffer.rows:
                    sink(held.table, held.row)
                yield result

    def start_trials(self, numbers: list[int], sinks: list[Sink]) -> list[Trial]:
        """Return a group of trials that are set up but not yet run. Each writes its rows to its own sink."""
        _keep_freed_memory()
        origins = [self._timeline.warmup_end(number) for number in numbers]
        notes = [set(self._timeline.notes) for _ in numbers]
        media = lru_cache(maxsize=16)(lambda configuration: Medium(configuration, numbers, origins, notes))
        group = TrialGroup(self.configuration, self._hooks, len(numbers), media, PendingRequests(list))

        trials = []
        for index, (number, origin, sink) in enumerate(zip(numbers, origins, sinks, strict=True)):
            slots = self._timeline.slots(origin)
            state = TrialState(group, number, index, origin, next(slots), sink)
            state.notes = notes[index]
            trials.append(Trial(state, slots, self.changes, self._details(state, sink)))
        return trials

    def _run_group(
        self, numbers: list[int], sinks: list[Sink], on_progress: Callable[[float], None]
    ) -> list[TrialResult]:
        """Run the trials with these numbers side by side, and return their results."""
        trials = self.start_trials(numbers, sinks)
        run_trials(trials, self.limits, on_progress)
        return [trial_result(trial) for trial in trials]

    def _free_large_group(self, trials: int) -> None:
        """Free the memory of a group of so many trials that has just ended, if it is large.

        A trial's objects refer to each other, so only Python's garbage collector frees them. It counts
        objects and not bytes, and would let the arrays of several large groups pile up.
        """
        group_bytes = self._footprint.fixed_bytes + trials * self._footprint.bytes_per_trial
        if group_bytes > _LARGE_GROUP_BYTES:
            gc.collect()

    def _group_size(self) -> int:
        """Return how many trials run side by side."""
        configuration = self.configuration
        size = self.limits.trials
        if self._hooks.measure:
            size = min(size, _MAX_TRACE_BYTES // bytes_of_all_cells(configuration))
        if self._hooks.channel:  # `names` has an entry for each radio.
            size = min(size, _MAX_CUSTOM_CHANNELS // len(configuration.names) ** 2)
        return max(size, 1)


def _trace_every_cell(trial: TrialState, sink: Sink) -> Tracer:
    """Return an observer that also keeps each cell's matrices and samples, for `hooks.measure`.

    That is the user's function that computes extra metrics. A cell is a base station and its users.
    """
    return Tracer(trial, sink, cells=range(len(trial.configuration.resolved_settings.cells)))


@contextmanager
def rare_garbage_collection() -> Iterator[None]:
    """Make Python search less often for unused objects, since the many pending requests make that slow."""
    before = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)


def _keep_freed_memory() -> None:
    """Make the C library (glibc) keep freed memory, or each batch would wait for new memory from the system.

    glibc keeps twice the largest block that it has seen freed, up to 32 MiB. The array here is freed at once
    to raise that limit, and costs almost nothing because it is never written to.
    """
    np.empty(_KEPT_BLOCK_BYTES, np.uint8)
