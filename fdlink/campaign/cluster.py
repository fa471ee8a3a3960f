"""Batches on a dask.distributed cluster. Points and results travel as messages, so no disk is shared."""

import contextlib
import logging
import pickle
import queue
import time
import warnings
from typing import Any
from uuid import uuid4

from fdlink.campaign.batch import Outcome
from fdlink.campaign.fingerprint import product_fingerprint
from fdlink.campaign.point_progress import PointProgress
from fdlink.campaign.pools import POLL_SECONDS, Done, Task, killed_its_workers, run_packed
from fdlink.errors import FdlinkError
from fdlink.wording import listed

_CONNECT_SECONDS = 10

# Calls a function of fdlink by name. Sent as itself, the function would break the message that brings it to a
# machine without fdlink, and no answer would come.
_CALL = "__import__('pkgutil').resolve_name(function)(*arguments)"
_WHICH_FDLINK = {"function": "fdlink.campaign.fingerprint:product_fingerprint", "arguments": []}


class DaskCluster:
    """Dask itself sends a dead worker's tasks to another. Workers may join and leave at any time."""

    def __init__(self, address: str, hooks: dict[str, bytes]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise FdlinkError('A cluster needs Dask: pip install "dask[distributed]".') from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise FdlinkError(
                f"Cannot reach a Dask scheduler at {address}: {error}. Give the address that "
                "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
            ) from error
        self.size = 0
        self._address = address
        try:
            self._check_scheduler()
            self._check_workers()
        except BaseException:
            self.close()
            raise
        self._counted_at = -1.0
        shared = {packed: self._share(packed) for packed in set(hooks.values())}
        self._hooks = {case: shared[packed] for case, packed in hooks.items()}
        self._points: dict[PointProgress, Any] = {}
        self._running: dict[Any, Task] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def _check_scheduler(self) -> None:
        try:
            self._client.run_on_scheduler(eval, _CALL, _WHICH_FDLINK)
        except ImportError as error:
            raise FdlinkError(
                f"The Dask scheduler at {self._address} cannot import fdlink: {error}. "
                "Install the same fdlink there, and restart it."
            ) from error
        except OSError as error:
            raise self._lost() from error

    def _check_workers(self) -> None:
        """Refuse, by their addresses, the workers that have no fdlink or another one."""
        try:
            answers = self._client.run(eval, _CALL, _WHICH_FDLINK, on_error="return")
        except OSError as error:
            raise self._lost() from error
        ours = product_fingerprint()
        # A worker that could not be reached has only left.
        wrong = {
            address: f"has fdlink {answer}" if isinstance(answer, str) else f"cannot import fdlink ({answer})"
            for address, answer in sorted(answers.items())
            if answer != ours and not isinstance(answer, OSError)
        }
        if wrong:
            (first, problem), *others = wrong.items()
            more = f" Do the same for {listed(dict(others), 5)}." if others else ""
            raise FdlinkError(
                f"The Dask worker at {first} {problem}, and this machine has {ours}. "
                f"Install the same fdlink there, and restart the worker.{more}"
            )

    def _share(self, packed: bytes) -> Any:
        """Send bytes once. Unlike scattered data, a task's result is made again if its worker dies."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, packed, key=f"fdlink-input-{uuid4().hex}")

    def has_room(self) -> bool:
        if time.monotonic() > self._counted_at + 1:
            try:
                self.size = sum(self._client.nthreads().values())
            except (OSError, AttributeError, RuntimeError) as error:
                raise self._lost() from error
            self._counted_at = time.monotonic()
        # A second task for each thread hides the trip to the scheduler and back.
        return len(self._running) < max(2 * self.size, 1)

    def submit(self, task: Task) -> None:
        if self._client.status != "running":
            raise self._lost()
        if task.progress not in self._points:
            self._points = {progress: shared for progress, shared in self._points.items() if progress.is_open}
            self._points[task.progress] = self._share(pickle.dumps(task.progress.point))
        hooks = self._hooks[task.progress.point.case]
        arguments = [product_fingerprint(), self._points[task.progress], hooks, task.trials]
        call = {"function": f"{__name__}:_work", "arguments": arguments}
        future = self._client.submit(eval, _CALL, call, key=f"fdlink-batch-{uuid4().hex}")
        self._running[future] = task
        future.add_done_callback(self._finished.put)

    def collect(self) -> Done:
        from distributed import KilledWorker

        try:
            future = self._finished.get(timeout=POLL_SECONDS)
        except queue.Empty:
            return []
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = killed_its_workers()
        except Exception as error:
            if future.status != "error":
                raise self._lost() from error
            self._check_workers()  # one may have joined since the start
            if isinstance(error, FdlinkError):
                raise
            raise FdlinkError(
                f"A Dask worker cannot run fdlink's tasks: {type(error).__name__}: {error}. "
                "Install the same fdlink and Python on every worker."
            ) from error
        return [(self._running.pop(future), outcome)]

    def _lost(self) -> FdlinkError:
        return FdlinkError(
            f"Lost the Dask scheduler at {self._address}. Run again, with or without a cluster, to go on."
        )

    def close(self) -> None:
        # A client that has lost its scheduler logs tracebacks as it closes.
        disabled = logging.root.manager.disable
        logging.disable(logging.ERROR)
        try:
            with contextlib.suppress(OSError):
                self._client.close(timeout=2)
        finally:
            logging.disable(disabled)


def _work(product: str, point: bytes, hooks: bytes, trials: range) -> Outcome:
    if product != product_fingerprint():
        raise FdlinkError(
            f"A Dask worker has fdlink {product_fingerprint()}, and this machine has {product}. "
            "Install the same one on both, and restart the workers."
        )
    return run_packed(point, hooks, trials, None)
