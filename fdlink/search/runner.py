"""Checking what a search asks for, and simulating the values that it wants to try.

A scenario is the user's settings, and a key is one setting, such as `adc.bits`. A point of the scenario is
one case (a named variant) at one combination of swept values. Each point has its own `Search`, for the value
of the key at which some conditions on the results begin to hold. The searches advance together in steps, so
that parallel workers share the Monte Carlo trials of a step. Every step uses the scenario's seed. A `Span` is
the searched key, its range, and whether it takes only whole numbers. The GLOBAL_KEYS, such as the title,
belong to the whole scenario and not to one point.

The store, a subfolder of the results folder, keeps finished trials. A search that is repeated asks for the
same values in the same order, and so resumes from there. `Functions` are the user's replacements for built-in
algorithms, and `hooks_by_case` groups them by case. A measure is such a function that adds result columns.
"""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cache, partial
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from fdlink.campaign.custom import Functions, hooks_by_case
from fdlink.campaign.dispatch import Dispatcher
from fdlink.campaign.folder import STORE
from fdlink.campaign.point_progress import PointResult
from fdlink.campaign.role_checks import check_roles_can_act
from fdlink.campaign.runner import start_points
from fdlink.campaign.summary import summary_row
from fdlink.columns.table import listed_columns
from fdlink.errors import FdlinkError
from fdlink.progress import Activity, ProgressUpdate
from fdlink.scenario import Point, Scenario
from fdlink.scenario.keys import rule_of, standard_key
from fdlink.scenario.schema.rules import Either, Number, Rule, Whole
from fdlink.scenario.study import GLOBAL_KEYS
from fdlink.scenario.varying import can_take, point_with, without_key
from fdlink.search.boundary import MAX_RUNS, Search, Span
from fdlink.search.conditions import Condition, check_columns

# These keys choose the random numbers, which must be the same at every step.
_KEYS_OF_THE_DRAWS = ("seed", "run.trials")


class PointSearch(NamedTuple):
    """A point of the scenario, and its search."""

    point: Point
    search: Search


@dataclass(frozen=True)
class SearchProblem:
    """A checked request for a search. `scenario` no longer sweeps the key of `span`."""

    scenario: Scenario
    span: Span
    conditions: list[Condition]
    functions: Functions


def checked_problem(
    scenario: Scenario, key: Any, low: Any, high: Any, conditions: list[Condition], functions: Functions
) -> SearchProblem:
    """Return the search problem, or raise FdlinkError if it cannot be searched. Nothing is simulated."""
    if not isinstance(key, str):
        raise FdlinkError(f'The key to search must be text, such as "adc.bits", not {key!r}.')
    key = standard_key(key)  # in lower case, apart from any name that the user chose
    if key in _KEYS_OF_THE_DRAWS or key in GLOBAL_KEYS:
        raise FdlinkError(f"{key} cannot be searched, since it must be the same at every step.")
    for end in (low, high):
        if not isinstance(end, Real) or isinstance(end, bool) or not math.isfinite(end):
            raise FdlinkError(f"The ends of the range must be finite numbers, not {end!r}.")
    if not low < high:
        raise FdlinkError(f"The range runs from {low:g} to {high:g}. Give the lower end first.")

    rule = rule_of(key)  # the values that the key allows, or None if the key is unknown
    number_rule = _number_rule(rule)
    if rule is not None and number_rule is None:
        raise FdlinkError(f"{key} cannot be searched, since it must be {rule.allowed()}. Sweep it instead.")
    is_whole = isinstance(number_rule, Whole)
    if is_whole and not (low == int(low) and high == int(high)):
        raise FdlinkError(f"{key} takes whole numbers, so the ends of its range must be whole too.")
    span = Span(key, int(low), int(high), True) if is_whole else Span(key, float(low), float(high), False)

    # If the key was swept, it is given the upper end as a placeholder, which each step replaces.
    scenario = without_key(scenario, key, span.high)
    # Building the points at both ends refuses an unknown key, or a range that the key does not allow.
    ends = [point_with(point, key, end) for point in scenario.points for end in (span.low, span.high)]
    # This refuses a user's function whose role (the algorithm that it replaces) is unused at those points.
    check_roles_can_act(ends, functions)
    if "measure" not in functions:
        check_columns(conditions, _built_in_columns())
    return SearchProblem(scenario, span, conditions, functions)


def _number_rule(rule: Rule | None) -> Rule | None:
    """Return the part of a key's rule (its allowed values) that accepts a number, or None if none does."""
    if isinstance(rule, Either):
        return _number_rule(rule.first) or _number_rule(rule.second)
    return rule if isinstance(rule, Number | Whole) else None


def _built_in_columns() -> list[str]:
    """Return the columns that the result tables show (`listed_columns`) even without a measure.

    `fairness` is Jain's index of the throughputs.
    """
    return [*listed_columns(), "fairness"]


def run_searches(
    problem: SearchProblem,
    folder: Path | None,
    workers: int,
    cluster: str | None,
    on_progress: ProgressUpdate | None,
) -> list[PointSearch]:
    """Search every point to its end. The caller must have locked `folder`, if there is one.

    `workers` is the most local processes to use. `cluster` is the address of a group of machines that Dask,
    a library for distributed computing, manages.

    Progress is counted in runs, each of which simulates one point at one value. Ctrl-C raises
    KeyboardInterrupt, with the finished trials in the store.
    """
    scenario = problem.scenario
    searches = []
    for point in scenario.points:
        # The search skips whole numbers that the key refuses, such as even ones where it must be odd.
        allows = cache(partial(can_take, point, problem.span.key))
        searches.append(PointSearch(point, Search(problem.span, problem.conditions, allows)))
    hooks = hooks_by_case(scenario, problem.functions)
    store = folder / STORE if folder else None
    columns = set(_built_in_columns())
    finished_runs = 0

    while step := [(entry, value) for entry in searches for value in entry.search.next_values()]:
        points = tuple(point_with(entry.point, problem.span.key, value) for entry, value in step)
        step_progress = None
        if on_progress:
            # `MAX_RUNS` limits the search of a real-valued key. A whole-number key may need more runs.
            expected_runs = max(MAX_RUNS * len(searches), finished_runs + len(step))
            step_progress = partial(_show_progress, on_progress, finished_runs, len(step), expected_runs)

        # Each of these collects one point's trials, beginning with any that are already in the store.
        progresses = start_points(replace(scenario, points=points), hooks, store)
        was_interrupted = Dispatcher(progresses, hooks, store, step_progress).run(workers, cluster)
        if was_interrupted:
            raise KeyboardInterrupt
        results = [progress.result for progress in progresses]
        _report_failures(results, is_first_step=finished_runs == 0)

        columns.update(name for result in results for name in result.statistics.measures)
        check_columns(problem.conditions, columns)
        measures = sorted(columns.difference(_built_in_columns()))
        for (entry, value), point, result in zip(step, points, results, strict=True):
            entry.search.tried[value] = summary_row(point, result, measures=measures)
        finished_runs += len(step)

    if on_progress:
        on_progress(finished_runs, finished_runs, "finished")
    return searches


def _show_progress(
    show: ProgressUpdate,
    finished_runs: int,
    step_runs: int,
    expected_runs: int,
    done_trials: float,
    step_trials: int,
    activity: Activity,
) -> None:
    """Show a step's progress, which is counted in trials, as a part of the whole search's runs.

    activity: the number of workers, or a name for the work under way, which is shown with the progress.
    """
    show(finished_runs + step_runs * done_trials / max(step_trials, 1), expected_runs, activity)


def _report_failures(results: list[PointResult], is_first_step: bool) -> None:
    """Warn of each simulation that failed. Raise FdlinkError if all those of the first step did."""
    failures = [result.failure for result in results if result.failure]
    if is_first_step and len(failures) == len(results):
        error = FdlinkError(failures[0].message)
        error.add_note(failures[0].traceback)
        raise error
    for message in dict.fromkeys(failure.message for failure in failures):
        warnings.warn(f"A step of the search has no results, as {message}", RuntimeWarning, stacklevel=1)
