"""The unit of work: a few consecutive trials of one point. It is the same wherever it runs."""

import time
import traceback
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from fdlink.campaign.files import WriteError
from fdlink.campaign.records import Columns, Recorder, Recording
from fdlink.campaign.tally import Tally
from fdlink.errors import FdlinkError
from fdlink.scenario import Point
from fdlink.sim.hooks import Hooks

# Results are held in memory, and added to the tally together, until they have this many users' rows.
_HELD_ROWS = 256


class Failure(NamedTuple):
    """Why a point cannot go on. It is text, because a user's exception may not survive pickling."""

    message: str
    traceback: str = ""


@dataclass(frozen=True)
class Batch:
    """Trials from `first` on, and all that they gave."""

    first: int
    tally: Tally
    details: dict[str, Columns] = field(default_factory=dict)
    recording: Recording | None = None
    seconds: float = 0.0


def run_batch(point: Point, hooks: Hooks, trials: range, spool: Path | None) -> Batch | Failure:
    """Run some trials. Recorded rows go to a file in `spool`, or come back in memory without one."""
    from fdlink.sim.simulator import Simulator

    tally, recorder, results = Tally.empty(len(point.users)), Recorder(spool), []
    try:
        with _blas().limit(limits=1):
            simulator = Simulator(point, hooks)
            started = time.perf_counter()
            for done, result in enumerate(simulator.run(trials, recorder), start=1):
                results.append(result)
                if len(results) * len(point.users) >= _HELD_ROWS or done == len(trials):
                    tally, results = tally.including(results), []
            seconds = time.perf_counter() - started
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
        recording = recorder.close()
    return Batch(trials.start, tally, recorder.details, recording, seconds)


@cache
def _blas() -> Any:
    """The BLAS libraries. The matrices are small, so more threads only fight the other workers for cores."""
    import scipy.linalg  # noqa: F401  (numba calls SciPy's copy, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
