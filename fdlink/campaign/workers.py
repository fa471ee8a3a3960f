"""Worker processes on this machine.

loky starts each as a fresh interpreter that never imports the user's script, so a script needs no main guard.
"""

import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from loky import ProcessPoolExecutor

from fdlink.campaign.batch import Outcome
from fdlink.campaign.pools import POLL_SECONDS, Done, Task, killed_its_workers, run_packed
from fdlink.scenario import Point

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

# A batch that has met this many dead workers is taken to be what kills them.
MOST_DEATHS = 3

# Where a worker cannot tell that its parent has gone, as on Windows, idleness ends it.
_IDLE_SECONDS = 60

# In a worker: its last point and hooks. A point's measured channels can be large, so it is sent only once.
_held: list[bytes] = []


@dataclass
class _Worker:
    """One process in an executor of its own, so that its death is pinned on its task and harms no other."""

    executor: Any = None
    point: Point | None = None
    deaths: int = 0


class LocalWorkers:
    """Each process starts with its first task."""

    def __init__(self, size: int, hooks: dict[str, bytes], spool: Path | None) -> None:
        self.size, self._hooks, self._spool = size, hooks, spool
        self._workers = [_Worker() for _ in range(size)]
        self._idle = self._workers.copy()
        self._running: dict[Future[Outcome | None], tuple[Task, _Worker]] = {}

    def has_room(self) -> bool:
        return bool(self._idle)

    def submit(self, task: Task) -> None:
        worker = self._idle.pop()
        worker.deaths = 0
        self._send(task, worker)

    def _send(self, task: Task, worker: _Worker) -> None:
        if worker.executor is None:
            worker.executor = ProcessPoolExecutor(
                1, timeout=_IDLE_SECONDS, initializer=_start, initargs=(os.getpid(),), env=_ONE_THREAD
            )
        point = task.progress.point
        packed = [] if point is worker.point else [pickle.dumps(point), self._hooks[point.case]]
        worker.point = point
        try:
            with _sigint_blocked():
                future = worker.executor.submit(_work, packed, task.trials, self._spool)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        self._running[future] = task, worker

    def collect(self) -> Done:
        done: Done = []
        for future in wait(self._running, POLL_SECONDS, FIRST_COMPLETED).done:
            task, worker = self._running.pop(future)
            try:
                outcome = future.result()
            except BrokenExecutor:
                worker.executor.shutdown()
                worker.executor, worker.point, worker.deaths = None, None, worker.deaths + 1
                outcome = killed_its_workers() if worker.deaths == MOST_DEATHS else None
            if outcome is None:
                worker.point = None
                self._send(task, worker)
            else:
                done.append((task, outcome))
                self._idle.append(worker)
        return done

    def close(self) -> None:
        for worker in self._workers:
            if worker.executor is not None:
                worker.executor.shutdown(kill_workers=True)


@contextmanager
def _sigint_blocked() -> Iterator[None]:
    """Ctrl-C reaches every process on the terminal. One started in this block does not hear it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.filterwarnings("ignore", "Compiled code cannot be kept")  # the parent has said so
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _work(packed: list[bytes], trials: range, spool: Path | None) -> Outcome | None:
    """Run a batch, or return None to ask for its point: loky may have replaced the process that held it."""
    _held[:] = packed or _held
    return run_packed(_held[0], _held[1], trials, spool) if _held else None
