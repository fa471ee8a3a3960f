"""Refusing, before a run starts, a custom block (the caller's function or class) that could have no effect.

A role is a part of the simulator that a custom block replaces, and has the name of its argument of
`fdlink.run`, such as `canceller=`. A scenario is the caller's settings, a case is a named variant of it, and
a point is one case at one combination of swept values. `for_case` picks the roles that one case was given.

A measure is a custom function that computes extra result columns from a trace: the arrays of channels and
samples of one cell (a base station and its users) in one trial. A trial is one Monte Carlo realisation, of
`run.slots` time slots. The stopping rule adds trials until the column `stop.metric` is precise enough, and
`METRICS` lists the built-in columns that it can use. In analytic mode, results come from formulas, and no
symbols are sent. `training.csi` says how the channels are known. `formula_obstacle` objects if `stop.metric`
needs a closed-form SINR, which a custom canceller lacks. `NO_HOOKS` stands for no custom blocks, and
`COPIES_IN_MEMORY` is how many copies of a trace exist at once.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from fdlink.campaign.memory_plan import room_for_traces
from fdlink.errors import FdlinkError
from fdlink.hooks import NO_HOOKS
from fdlink.memory import format_bytes
from fdlink.scenario import Point
from fdlink.scenario.checks import formula_obstacle
from fdlink.scenario.custom import for_case
from fdlink.scenario.schema.metrics import METRICS
from fdlink.scenario.schema.settings import REPORT_METRICS
from fdlink.wording import shown


def _canceller_obstacle(point: Point, canceller: Any) -> str | None:
    """Return why a custom digital canceller cannot act at a point, or None if it can."""
    if point.settings.run.mode != "symbols":
        return 'it works on samples, and analytic mode sends none. Set run.mode = "symbols".'
    if point.settings.training.csi != "pilots":
        return 'it is trained on pilots, and none are sent. Set training.csi = "pilots".'
    return formula_obstacle(point.settings, point.cells)


def _design_obstacle(point: Point, design: Any) -> str | None:
    """Return why a custom choice of the analog canceller, precoders or combiner cannot act, or None."""
    if point.settings.scheduler.uplink_sharing == "frequency":
        return (
            "it sets the uplink's precoder and the combiner on every subcarrier, and would not keep to the "
            'users\' resource blocks. Set scheduler.uplink_sharing = "space".'
        )
    return None


def _stage_obstacle(point: Point, stage: Any) -> str | None:
    """Return why a custom function of the transmitted or received samples cannot act, or None if it can."""
    # A comb is a few frequencies that are evaluated in place of all the subcarriers.
    if point.settings.run.frequency_points:
        return "it works on samples of the whole band, which a comb lacks. Leave run.frequency_points out."
    return None


def _measure_obstacle(point: Point, measure: Any) -> str | None:
    """Return why a custom measure cannot be given its arrays (a trace for each cell), or None if it can."""
    from fdlink.link.configuration import Configuration
    from fdlink.sim.trace_size import COPIES_IN_MEMORY, bytes_of_all_cells

    size = bytes_of_all_cells(Configuration(point))
    room = room_for_traces(point, NO_HOOKS) // COPIES_IN_MEMORY
    if size > room:
        return (
            f"the traces of one trial would take about {format_bytes(size)}, and there is room for "
            f"{format_bytes(room)}. Lower run.slots, and raise run.trials to make up for it."
        )
    return None


def unknown_stop_metric(point: Point) -> str | None:
    """Return a message if the stopping rule waits for a column that only a custom measure could give."""
    stop = point.settings.stop
    if stop is None or stop.metric in METRICS:
        return None
    return (
        f"stop.metric is {shown(stop.metric)}, which is not a built-in column with a confidence interval, so "
        "it needs a measure of your own (measure=, or --measure). docs/columns.md lists the built-in ones."
    )


def unknown_report_metric(point: Point) -> str | None:
    """Return a message if the report's main metric is a column that only a custom measure could give."""
    metric = point.settings.report.metric
    if metric is None or metric in REPORT_METRICS:
        return None
    return (
        f"report.metric is {shown(metric)}, which is not a built-in column, so it needs a measure of your "
        "own (measure=, or --measure). docs/columns.md lists the built-in ones."
    )


# For each role that has conditions, a function of the point and the custom block. It returns the end of the
# sentence "The custom ROLE cannot act: ...", or None if nothing is in the way.
_OBSTACLES: dict[str, Callable[[Point, Any], str | None]] = {
    "canceller": _canceller_obstacle,
    "design": _design_obstacle,
    "measure": _measure_obstacle,
    "receiver": _stage_obstacle,
    "transmitter": _stage_obstacle,
}


def check_stop_metrics(points: Iterable[Point], functions: Mapping[str, Any]) -> None:
    """Raise FdlinkError if a point's stopping rule, or the report, needs a column that nothing will give."""
    for point in points:
        # One case's measure is enough for the report, which covers all the cases.
        if "measure" not in functions and (message := unknown_report_metric(point)):
            raise FdlinkError(message)
        message = unknown_stop_metric(point)
        if message and "measure" not in for_case(functions, point.case):
            raise FdlinkError(f"In the case {shown(point.case)}, {message}" if point.case else message)


def check_roles_can_act(points: Iterable[Point], functions: Mapping[str, Any]) -> None:
    """Raise FdlinkError if a role is given for a point at which it cannot act.

    `functions` holds, for each role, one block for all cases or a dict of blocks by case.
    """
    for point in points:
        for role, block in for_case(functions, point.case).items():
            obstacle = _OBSTACLES[role](point, block) if role in _OBSTACLES else None
            if obstacle is None:
                continue
            if not point.case:
                raise FdlinkError(f"The custom {role} cannot act: {obstacle}")
            raise FdlinkError(
                f"The custom {role} cannot act in the case {shown(point.case)}: {obstacle} "
                f"To give it to some cases only, write {role}={{CASE: ...}}, or --{role} CASE=FILE.py:NAME."
            )
