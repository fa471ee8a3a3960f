"""A few slots run and thrown away before workers are started.

They show whether the job will pay for workers, and leave compiled code on disk for those to load.
"""

from collections.abc import Iterable
from dataclasses import replace

from fdlink.campaign.batch import Failure, run_batch
from fdlink.campaign.point_progress import PointProgress
from fdlink.scenario import Point
from fdlink.sim.hooks import Hooks

# Long enough, and enough trials side by side, for a batch's fixed cost not to pass for the cost of its slots.
_TELLING_SECONDS = 0.04
_TRIALS = 8

_LONGEST_SLOT = 100_000

# The first trials are slower than the rest, because they give the report its details.
_TYPICAL_TRIAL = 1000


def rehearse(progresses: Iterable[PointProgress], hooks: Hooks) -> None:
    """Give each point a first guess at its time for a trial."""
    seconds_per_slot: dict[object, float] = {}
    for progress in progresses:
        point = progress.point
        # Points that differ only in numbers run much the same code.
        kind = (point.case, *(value for value in point.swept.values() if isinstance(value, str | bool)))
        if kind not in seconds_per_slot:
            seconds_per_slot[kind] = _seconds_per_slot(point, hooks)
        progress.seconds_per_trial = seconds_per_slot[kind] * point.settings.run.slots


def _seconds_per_slot(point: Point, hooks: Hooks) -> float:
    run = point.settings.run
    slots, symbols, trials = 1, min(run.slot_symbols, _LONGEST_SLOT), min(run.trials, _TRIALS)

    def seconds(trial: int) -> float:
        short = run.model_copy(
            update={"slots": slots, "warmup_slots": 0, "slot_symbols": symbols, "record": False}
        )
        settings = point.settings.model_copy(update={"run": short})
        outcome = run_batch(replace(point, settings=settings), hooks, range(trial, trial + trials), None)
        # A failure is for the real trials to meet, and to report.
        return _TELLING_SECONDS if isinstance(outcome, Failure) else sum(batch.seconds for batch in outcome)

    for trial in (0, _TYPICAL_TRIAL):  # each has code of its own to load
        seconds(trial)
    while (taken := seconds(_TYPICAL_TRIAL)) < _TELLING_SECONDS and slots < run.slots:
        slots = min(4 * slots, run.slots)
    # A later slot may have had more to compile.
    taken = min(taken, seconds(_TYPICAL_TRIAL))
    return taken / (trials * slots) * run.slot_symbols / symbols
