"""A few slots run and thrown away before workers are started.

They show whether the job will pay for workers, and leave compiled code on disk for those to load.
"""

from collections.abc import Iterable
from dataclasses import replace

from fdlink.campaign.batch import Batch, run_batch
from fdlink.campaign.ledger import Ledger
from fdlink.scenario import Point
from fdlink.sim.hooks import Hooks

# Long enough for a trial's fixed cost not to pass for the cost of its slots.
_TELLING_SECONDS = 0.002


def rehearse(ledgers: Iterable[Ledger], hooks: Hooks) -> None:
    """Give each point a first guess at its time for a trial."""
    seconds_per_slot: dict[object, float] = {}
    for ledger in ledgers:
        point = ledger.point
        # Points that differ only in numbers run much the same code.
        kind = (point.case, *(value for value in point.swept.values() if isinstance(value, str | bool)))
        if kind not in seconds_per_slot:
            seconds_per_slot[kind] = _seconds_per_slot(point, hooks)
        ledger.seconds_per_trial = seconds_per_slot[kind] * point.settings.run.slots


def _seconds_per_slot(point: Point, hooks: Hooks) -> float:
    _seconds(point, hooks, slots=1)
    slots = 1
    while (seconds := _seconds(point, hooks, slots)) < _TELLING_SECONDS and slots < point.settings.run.slots:
        slots = min(8 * slots, point.settings.run.slots)
    return seconds / slots


def _seconds(point: Point, hooks: Hooks, slots: int) -> float:
    run = point.settings.run.model_copy(update={"slots": slots, "record": False})
    short = replace(point, settings=point.settings.model_copy(update={"run": run}))
    outcome = run_batch(short, hooks, range(1), None)
    # The real trials will meet the same failure, and report it.
    return outcome.seconds if isinstance(outcome, Batch) else _TELLING_SECONDS
