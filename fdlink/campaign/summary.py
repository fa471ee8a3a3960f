"""Turn one sweep point's sums over Monte Carlo trials into its rows of summary.csv and users.csv.

A sweep point is one named variant (case) of the settings at one combination of swept values.
summary.csv has one row for it, and users.csv a row for each of its users. `COLUMNS` and `USER_COLUMNS`
declare the metrics of the two tables, each as a `Figure`, which here means a reported number and not a plot.
Beside most metrics, a column ending in _ci95 gives the half-width of the 95% confidence interval.

A note is a sentence that warns of a reason to doubt a row. `without_repeats` drops the notes from a custom
control function (a script) that differ from an earlier one only in their numbers. The warm-up is the first
time slots of a trial, which are not counted. [stop] is the section of the settings that adds trials until one
metric's confidence interval is narrow enough. `LINKS` is the downlink (dl) and the uplink (ul).

A `PointResult` holds the point's `statistics` (its sums over the trials), any `failure`, and `stopped_by`,
the reason why it ended. Each metric is a ratio of two sums, such as bit errors over bits. `sums` gives that
numerator and denominator, and `estimate` gives the ratio's `value` and its half-width `ci95`. A user's
`direction` is "downlink" or "uplink", and its `cell` is the base station that serves it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from fdlink.campaign.cautions import cautions, scenario_warnings
from fdlink.campaign.estimates import Estimate
from fdlink.campaign.point_progress import PointResult
from fdlink.campaign.statistics import PointStatistics
from fdlink.campaign.stopping import is_unreliable
from fdlink.columns.declaration import Figure
from fdlink.columns.measures import MEASURE
from fdlink.columns.sent_slots import LINKS
from fdlink.columns.table import COLUMNS, listed_columns, metrics
from fdlink.columns.user_table import listed_user_columns
from fdlink.scenario import Point
from fdlink.scenario.biases import SINGLE_DESIGN_WARNINGS
from fdlink.scenario.relays import relay_destinations
from fdlink.sim.script_notes import SCRIPT_RECONFIGURED, without_repeats

Row = dict[str, Any]

UNRELIABLE = "unreliable interval, as a few trials hold most of the errors"


def summary_row(
    point: Point, result: PointResult, run_warm_up_slots: int = 0, measures: Iterable[str] = ()
) -> Row:
    """Return a point's row of summary.csv, without its case and swept values.

    `run_warm_up_slots` is the longest warm-up that any point of the run needs, for the row's notes.
    `measures` names the columns that custom measuring functions gave at any point of the run.
    """
    statistics = result.statistics
    row: Row = {"trials": statistics.trials}
    for name in listed_columns():
        column = COLUMNS[name]
        estimate = statistics.estimate(name)
        # Some metrics declare a value, `when_empty`, for trials that had nothing to measure.
        is_empty = statistics.sums(name) == (0, 0)
        if statistics.trials and is_empty and not math.isnan(column.when_empty):
            estimate = Estimate(column.when_empty, 0.0)
        row |= _fields(name, column, estimate)

    users = _users_in_fairness(point, statistics)
    delivered = [statistics.user_sums("delivered_bits", user).numerator for user in users]
    row["fairness"] = jain_index(delivered)
    for name in measures:
        # `MEASURE` declares any such column, and the estimate is NaN at a point that lacks it.
        row |= _fields(name, MEASURE, statistics.estimate_if_any(name))
    row["stopped_by"] = result.stopped_by or "interrupt"
    row["notes"] = "; ".join(dict.fromkeys(row_notes(point, result, run_warm_up_slots)))
    return row


def _users_in_fairness(point: Point, statistics: PointStatistics) -> Iterator[int]:
    """Yield the users' indices, but for relays' sources and the users of cells that are never switched on.

    A base station that relays forwards the bits of an uplink user, the source, to a downlink user, the
    destination. Those bits thus count once. `relay_destinations` is a dict whose keys are the sources' names.
    """
    sources = relay_destinations(point.users)
    for index, user in enumerate(point.users):
        on_slots = statistics.user_sums("cell_on_fraction", index).numerator
        if on_slots and user.name not in sources:
            yield index


def _fields(name: str, figure: Figure, estimate: Estimate) -> Row:
    """Return a metric's value, and its confidence interval if it has one."""
    if figure.has_interval:
        return {name: estimate.value, f"{name}_ci95": estimate.ci95}
    return {name: estimate.value}


def row_notes(point: Point, result: PointResult, run_warm_up_slots: int) -> Iterator[str]:
    """Yield the warnings about a point's row."""
    statistics = result.statistics
    if result.failure:
        yield result.failure.message
    # Some warnings about the settings assume that the base station designs its canceller and beamformers only
    # once. They are dropped if a trial noted that its script asked for a new design.
    outdated = SINGLE_DESIGN_WARNINGS if SCRIPT_RECONFIGURED in statistics.notes else ()
    for warning in scenario_warnings(point, statistics, run_warm_up_slots):
        if warning not in outdated:
            yield warning
    yield from without_repeats(note for note in statistics.notes if note != SCRIPT_RECONFIGURED)
    if statistics.trials:
        yield from cautions(point, statistics)
    yield from _interval_notes(statistics)
    if point.settings.stop and result.stopped_by == "max_trials":
        yield from _stop_notes(point.settings.stop.metric, statistics)


def _interval_notes(statistics: PointStatistics) -> Iterator[str]:
    """Yield notes on the error rates that were estimated from no errors, or from too few."""
    for link in LINKS:
        errors, bits = statistics.sums(f"{link}_ber")
        if bits and not errors:
            yield f"{link}_ber: no errors in {bits:.0f} bits, which under fading is no upper bound"
        # A spatial stream is in outage in a slot if its SINR is below the setting `run.outage_sinr_db`.
        outages, slots = statistics.sums(f"{link}_outage")
        if slots and not outages:
            yield f"{link}_outage: none in {slots:.0f} slots of a stream, so its interval is an upper bound"

    unreliable = [name for name in metrics() if is_unreliable(name, statistics.estimate(name))]
    if unreliable:
        yield f"{UNRELIABLE}: {', '.join(unreliable)}"


def _stop_notes(metric: str, statistics: PointStatistics) -> Iterator[str]:
    """Yield the reason, if there is one, why more trials could not satisfy [stop]."""
    estimate = statistics.estimate_if_any(metric)
    if math.isnan(estimate.value):
        yield f"{metric} was not measured, so [stop] ran to max_trials"
    elif estimate.ci95 == 0 or estimate.value == 0:
        yield f"{metric} has no variance between trials, so [stop] ran to max_trials"


def user_rows(point: Point, result: PointResult) -> Iterator[Row]:
    """Yield a point's rows of users.csv: means, the delay's 95th percentile, and totals over trials."""
    statistics = result.statistics
    delays = _delays_by_user(statistics)
    for index, user in enumerate(point.users):
        means: Row = {}
        totals: Row = {}
        for name, column in listed_user_columns().items():
            fields = _fields(name, column, statistics.user_estimate(name, index))
            if column.has_interval:
                means.update(fields)
            else:
                totals.update(fields)
        identity = {"user": user.name, "direction": user.direction, "cell": point.cells[user.cell].name}
        yield identity | means | {"delay_p95_s": percentile(delays[index], 95)} | totals


def delay_rows(point: Point, result: PointResult) -> Iterator[Row]:
    """Yield a point's rows of details/delays.csv: how many of each user's packets had each delay."""
    for (index, delay_s), packets in sorted(result.statistics.delays.items()):
        user = point.users[index]
        # "delay_s" is the time in seconds from a packet's arrival in the queue to its delivery.
        yield {"user": user.name, "direction": user.direction, "delay_s": delay_s, "packets": packets}


def jain_index(shares: list[float]) -> float:
    """Return Jain's fairness index, (Σx)² / (n Σx²): 1 if all are equal, and 1/n if one has everything.

    >>> jain_index([3, 3]), jain_index([5, 0, 0, 0])
    (1.0, 0.25)
    """
    squares = math.fsum(share * share for share in shares)
    return math.fsum(shares) ** 2 / (len(shares) * squares) if squares else math.nan


def percentile(counts: dict[float, int], percent: int) -> float:
    """Return the least value that `percent` of a histogram's items do not exceed.

    >>> percentile({0.1: 19, 0.5: 1}, 95), percentile({0.1: 18, 0.5: 2}, 95)
    (0.1, 0.5)
    """
    total = sum(counts.values())
    so_far = 0
    for value in sorted(counts):
        so_far += counts[value]
        if 100 * so_far >= percent * total:
            return value
    return math.nan


def _delays_by_user(statistics: PointStatistics) -> dict[int, dict[float, int]]:
    """Return each user's histogram of delays, as {user: {delay in seconds: packets}}."""
    by_user: dict[int, dict[float, int]] = defaultdict(dict)
    for (user, delay_s), packets in statistics.delays.items():
        by_user[user][delay_s] = packets
    return by_user
