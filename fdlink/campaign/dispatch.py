"""Decide where the Monte Carlo trials of a run are simulated, and hand them out until none remain.

A run has sweep points, each a named variant (case) of the user's settings at one combination of swept values.
`PointProgress` tracks which of a point's trials are done. A task is a batch of consecutive trials of one
point, and a pool is whatever executes tasks: this process, worker processes on this machine, or a cluster of
machines managed by the library Dask.

A point with a stopping rule (`settings.stop`) runs until a confidence interval is narrow enough, so its
number of trials is not known in advance. Idle workers then get speculative trials, which may turn out not to
be needed.

A batch's outcome is its results, or a `Failure` if it raised an error. A point's `needed_trials` are those
that it is certain to need, its `assigned_trials` have been handed out, and its `done_trials` are the needed
ones that have been simulated. A point has ended once it has enough trials, or has failed.
"""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from itertools import groupby
from pathlib import Path

from fdlink.campaign.batch import Failure
from fdlink.campaign.calibration import calibrate
from fdlink.campaign.custom import map_hooks
from fdlink.campaign.interruption import interruptible
from fdlink.campaign.memory_plan import MemoryPlan, plan_cluster, plan_machine
from fdlink.campaign.point_progress import PointProgress
from fdlink.campaign.pools import InProcess, Pool, Task, serialise_hooks
from fdlink.hooks import Hooks

# Workers start only if more work than this remains, because each takes a second or two to load its code.
WORKERS_PAY_SECONDS = 5.0

# How often progress is reported, and the move to workers is reconsidered.
_REVIEW_SECONDS = 0.25

# A function that receives the trials done, the trials known to be needed, and the size of the pool. A trial
# that is under way adds the share of its simulated time slots that are done.
ProgressCallback = Callable[[float, int, int], None]


class Dispatcher:
    """The loop that sends batches to a pool, and gives their results to their points.

    Without a cluster, work starts in this process, and moves to worker processes if enough of it remains.
    `hooks` holds, by case, the functions that the user gave in place of built-in algorithms. The slot-by-slot
    rows that the setting `run.record` asks for go to files in `recording_folder`, or stay in memory if that
    is None.
    """

    def __init__(
        self,
        points: list[PointProgress],
        hooks: dict[str, Hooks],
        recording_folder: Path | None,
        on_progress: ProgressCallback | None,
    ) -> None:
        self._points = points
        self._hooks = hooks
        self._recording_folder = recording_folder
        self._on_progress = on_progress
        # This is an ordered set. Unlike a dict, it stays quick to iterate as its first entries are removed.
        self._unfinished = OrderedDict.fromkeys(point for point in points if not point.has_ended)
        self.pool: Pool = InProcess(hooks, recording_folder, self._report_progress)
        # The plan says how many processes may simulate at once, and the most memory that each should take.
        self._memory = MemoryPlan(workers=1, process_bytes=math.inf)

    def run(self, workers: int, cluster: str | None) -> bool:
        """Run batches until every point has ended or the user presses Ctrl-C. Return True after Ctrl-C.

        `workers` is the most local processes to use, and `cluster` the address of a Dask cluster, if any.
        Raise FdlinkError before any work if a point cannot fit in memory.
        """
        if not self._unfinished:
            return False
        points = [progress.point for progress in self._unfinished]
        if not cluster:
            self._memory = plan_machine(points, self._hooks, workers)
            workers = self._memory.workers

        # Other processes receive the user's functions as bytes. `map_hooks` converts those of each case.
        serialised_hooks = {}
        if cluster or workers > 1:
            serialised_hooks = map_hooks(serialise_hooks, self._hooks)

        self._report_progress()
        try:
            # `interrupted` is a flag that is set when the user presses Ctrl-C.
            with interruptible() as interrupted:
                if cluster:
                    from fdlink.campaign.cluster import DaskCluster

                    self.pool = DaskCluster(cluster, serialised_hooks)
                    self._memory = plan_cluster(points, self._hooks, self.pool.memory_per_task())
                elif workers > 1:
                    self._run_until_workers_are_worthwhile(interrupted)
                    if self._unfinished and not interrupted.is_set():
                        from fdlink.campaign.workers import LocalWorkers

                        self.pool = LocalWorkers(workers, serialised_hooks, self._recording_folder)
                self._run_batches(interrupted, until=lambda: False)
        finally:
            self.pool.close()
        self._report_progress()
        return interrupted.is_set()

    def _run_until_workers_are_worthwhile(self, interrupted: threading.Event) -> None:
        """Estimate each point's cost, and run batches in this process while the remaining work is short."""
        if self._remaining_trials() == 1 and not self._has_stopping_rule():
            self._run_batches(interrupted, until=lambda: False)  # A trial is never split among workers.
            return
        for case, points in groupby(self._unfinished, key=lambda progress: progress.point.case):
            # This sets a first estimate of each point's `seconds_per_trial`.
            calibrate(points, self._hooks[case], self._memory.process_bytes)
        started = time.monotonic()
        self._run_batches(interrupted, until=lambda: self._workers_are_worthwhile(time.monotonic() - started))

    def _run_batches(self, interrupted: threading.Event, until: Callable[[], bool]) -> None:
        """Keep the pool full until every point has ended, the run is interrupted, or `until()` is true."""
        next_review = 0.0
        while self._unfinished and not interrupted.is_set():
            if time.monotonic() >= next_review:
                self._report_progress()
                if until():
                    return
                next_review = time.monotonic() + _REVIEW_SECONDS
            self._fill_pool()
            self._collect_results(interrupted)

    def _fill_pool(self) -> None:
        """Submit tasks until the pool is full or no point needs more trials."""
        while self.pool.has_room():
            task = self._next_task()
            if task is None:
                return
            self.pool.submit(task)

    def _collect_results(self, interrupted: threading.Event) -> None:
        """Pass each finished task's outcome to its point."""
        for task, outcome in self.pool.collect():
            # Ctrl-C inside a loop that the library numba has compiled can surface as another exception, which
            # must not fail the point.
            if isinstance(outcome, Failure) and interrupted.is_set():
                continue
            task.progress.receive(task.trials, outcome)
            if task.progress.has_ended:
                self._unfinished.pop(task.progress, None)

    def _next_task(self) -> Task | None:
        """Return the next batch to run. Trials that are certainly needed come before speculative ones."""
        workers_per_point = max(self.pool.size // len(self._unfinished), 1)
        for speculative in (False, True):
            for progress in self._unfinished:
                trials = progress.assign_trials(speculative, workers_per_point)
                if trials:
                    return Task(progress, trials, self._memory.process_bytes)
        return None

    def _workers_are_worthwhile(self, elapsed_s: float) -> bool:
        """Return whether the remaining work is likely to outlast the time that workers take to start."""
        # With a stopping rule the end is unknown, and the best guess is that as much work again remains.
        if self._has_stopping_rule() and elapsed_s > WORKERS_PAY_SECONDS:
            return True

        remaining_s = 0.0
        for progress in self._unfinished:
            trials = progress.needed_trials - progress.assigned_trials
            remaining_s += trials * (progress.seconds_per_trial or 0)
        return self._remaining_trials() > 1 and remaining_s > WORKERS_PAY_SECONDS

    def _has_stopping_rule(self) -> bool:
        """Return whether any unfinished point may turn out to need more trials."""
        return any(progress.point.settings.stop for progress in self._unfinished)

    def _remaining_trials(self) -> int:
        """Return the number of trials that are certainly needed, and have not been handed out."""
        return sum(progress.needed_trials - progress.assigned_trials for progress in self._unfinished)

    def _report_progress(self) -> None:
        """Tell the progress display how many trials are done and how many are needed."""
        if self._on_progress:
            finished = sum(progress.done_trials for progress in self._points)
            needed = sum(progress.needed_trials for progress in self._points)
            self._on_progress(finished, needed, self.pool.size)
