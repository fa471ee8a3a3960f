"""The unit of work: a few consecutive trials of one point. It is the same wherever it runs."""

import math
import time
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from fdlink.campaign.files import WriteError
from fdlink.campaign.records import Columns, RecordedRows, Recorder
from fdlink.campaign.statistics import PointStatistics
from fdlink.campaign.stopping import next_round_number
from fdlink.errors import FdlinkError
from fdlink.scenario import Point
from fdlink.sim.hooks import Hooks
from fdlink.sim.totals import TrialResult

# Results are held in memory, and summed together, until they have this many users' rows.
_HELD_ROWS = 256


class Failure(NamedTuple):
    """Why a point cannot go on. It is text, because a user's exception may not survive pickling."""

    message: str
    traceback: str = ""


@dataclass(frozen=True)
class Batch:
    """Trials from `first` on, and all that they gave."""

    first: int
    statistics: PointStatistics
    details: dict[str, Columns] = field(default_factory=dict)
    recording: RecordedRows | None = None
    seconds: float = 0.0


Outcome = list[Batch] | Failure


def run_batch(point: Point, hooks: Hooks, trials: range, spool: Path | None) -> Outcome:
    """Run some trials side by side. They come back cut at each round number, as the store keeps them.

    Recorded rows go to files in `spool`, or come back in memory without one.
    """
    from fdlink.sim.simulator import Simulator

    batches, recorder = list[Batch](), Recorder(spool)
    try:
        with _blas().limit(limits=1):
            simulator, first = Simulator(point, hooks), trials.start
            started = time.perf_counter()
            results = simulator.run(trials, lambda table, row: recorder(table, row))
            while first < trials.stop:
                recorder, stop = Recorder(spool), min(next_round_number(first), trials.stop)
                statistics = _summed(islice(results, stop - first), len(point.users))
                batches.append(Batch(first, statistics, recorder.details, recorder.close()))
                first = stop
            pace = (time.perf_counter() - started) / len(trials)
    except WriteError:
        raise
    except Exception as error:
        # Trials run side by side, so the first that fails is found by running them alone.
        alone = (
            run_batch(point, hooks, range(trial, trial + 1), None) for trial in trials if len(trials) > 1
        )
        cause = str(error) if isinstance(error, FdlinkError) else f"{type(error).__name__}: {error}"
        failure = Failure(f"trial {trials.start} failed: {cause}", traceback.format_exc())
        return next((outcome for outcome in alone if isinstance(outcome, Failure)), failure)
    finally:
        recorder.close()
    return [replace(batch, seconds=pace * batch.statistics.trials) for batch in batches]


def _summed(results: Iterator[TrialResult], users: int) -> PointStatistics:
    statistics = PointStatistics.empty(users)
    while held := list(islice(results, math.ceil(_HELD_ROWS / users))):
        statistics = statistics.including(held)
    return statistics


@cache
def _blas() -> Any:
    """The BLAS libraries. The matrices are small, so more threads only fight the other workers for cores."""
    import scipy.linalg  # noqa: F401  (numba calls SciPy's copy, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
