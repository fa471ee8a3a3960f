"""Keeping a pool busy until every point has ended, and choosing the pool."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from itertools import groupby
from pathlib import Path

from fdlink.campaign.batch import Failure
from fdlink.campaign.custom import per_case
from fdlink.campaign.interruption import interruptible
from fdlink.campaign.point_progress import PointProgress
from fdlink.campaign.pools import InProcess, Pool, Task, pack_hooks
from fdlink.campaign.rehearsal import rehearse
from fdlink.sim.hooks import Hooks

# A worker needs a second or two to import and load its code. This much work repays even two of them.
WORKERS_PAY_SECONDS = 5.0

_REVIEW_SECONDS = 0.25

# Is told the trials counted, the trials known to be needed, and how many batches run at once.
Watcher = Callable[[int, int, int], None]


class Dispatcher:
    """Starts in this process, and moves to `workers` processes once the work that is left pays for them.

    hooks: the user's functions, by case.
    """

    def __init__(
        self,
        progresses: list[PointProgress],
        hooks: dict[str, Hooks],
        spool: Path | None,
        watcher: Watcher | None,
    ) -> None:
        self._progresses, self._hooks, self._spool, self._watcher = progresses, hooks, spool, watcher
        self._open = OrderedDict.fromkeys(progress for progress in progresses if progress.is_open)
        self.pool: Pool = InProcess(hooks, spool)

    def run(self, workers: int, cluster: str | None) -> bool:
        """Work until every point has ended, or until Ctrl-C. Return whether that was pressed."""
        if not self._open:
            return False
        packed = per_case(pack_hooks, self._hooks) if cluster or workers > 1 else {}
        self._show()
        try:
            with interruptible() as interrupted:
                if cluster:
                    from fdlink.campaign.cluster import DaskCluster

                    self.pool = DaskCluster(cluster, packed)
                elif workers > 1:
                    for case, progresses in groupby(self._open, lambda progress: progress.point.case):
                        rehearse(progresses, self._hooks[case])
                    started = time.monotonic()
                    self._work(interrupted, until=lambda: self._workers_pay(time.monotonic() - started))
                    if self._open and not interrupted.is_set():
                        from fdlink.campaign.workers import LocalWorkers

                        self.pool = LocalWorkers(workers, packed, self._spool)
                self._work(interrupted, until=lambda: False)
        finally:
            self.pool.close()
        self._show()
        return interrupted.is_set()

    def _work(self, interrupted: threading.Event, until: Callable[[], bool]) -> None:
        review_at = 0.0
        while self._open and not interrupted.is_set():
            if time.monotonic() >= review_at:
                self._show()
                if until():
                    return
                review_at = time.monotonic() + _REVIEW_SECONDS
            while self.pool.has_room() and (task := self._next_task()):
                self.pool.submit(task)
            for (progress, trials), outcome in self.pool.collect():
                # Cut short inside compiled code, a trial can raise something other than KeyboardInterrupt.
                if not (isinstance(outcome, Failure) and interrupted.is_set()):
                    progress.receive(trials, outcome)
                if not progress.is_open:
                    self._open.pop(progress, None)

    def _next_task(self) -> Task | None:
        sharers = max(self.pool.size // len(self._open), 1)
        for ahead in (False, True):
            for progress in self._open:
                if trials := progress.hand_out(ahead, sharers):
                    return Task(progress, trials)
        return None

    def _workers_pay(self, spent_seconds: float) -> bool:
        left = [
            (progress.needed - progress.handed_out, progress.seconds_per_trial or 0)
            for progress in self._open
        ]
        # Under [stop] the end is unknown, and the best guess is as long again.
        if (
            any(progress.point.settings.stop for progress in self._open)
            and spent_seconds > WORKERS_PAY_SECONDS
        ):
            return True
        return sum(trials for trials, _ in left) > 1 and sum(n * s for n, s in left) > WORKERS_PAY_SECONDS

    def _show(self) -> None:
        if self._watcher:
            done = sum(progress.counted.statistics.trials for progress in self._progresses)
            self._watcher(done, sum(progress.needed for progress in self._progresses), self.pool.size)
