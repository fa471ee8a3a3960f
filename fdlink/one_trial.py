"""Choosing the one trial that `fdlink.trace` or `fdlink.start` simulates.

`trace` returns a trial's channels and samples. `start` returns a paused trial, which the caller advances.

A scenario is the user's settings, and a key is one setting. Overrides are values that replace the scenario's
own when it is loaded. A case is a named variant of the scenario, and a point is one case at one combination
of swept values. A trial is one Monte Carlo realisation of a point.
"""

from numbers import Integral
from typing import Literal

from fdlink.errors import FdlinkError
from fdlink.scenario import Point, Scenario
from fdlink.scenario.custom import no_such_case
from fdlink.wording import listed, shown

_MAX_TRIALS = 10**9


def check_trial_number(trial: object) -> None:
    """Raise FdlinkError unless this can be the number of a trial."""
    if isinstance(trial, bool) or not isinstance(trial, Integral) or not 0 <= int(trial) < _MAX_TRIALS:
        raise FdlinkError(f"The trial must be a whole number from 0 to {_MAX_TRIALS - 1:,}, not {trial!r}.")


def only_point(scenario: Scenario, case: str | None, function: Literal["trace", "start"]) -> Point:
    """Return the only point of the scenario or of one case. If there are several, say how to choose one."""
    points = scenario.points
    if case is not None:
        if not case or case not in scenario.cases:
            raise FdlinkError(f"Nothing to {function}: {no_such_case(case, scenario.cases)}")
        points = tuple(point for point in points if point.case == case)
    if len(points) == 1:
        return points[0]

    if function == "trace":
        # A trace can also be made from the command line, so its advice names the command's options too.
        subject = "a trace"
        case_option = "--case, or case= in Python"
        example = " ".join(f"--set {key}={shown(value)}" for key, value in points[0].swept.items())
        overrides = f"as in {example}, or in the overrides of `load`"
    else:
        subject = "a simulation"
        case_option = "case="
        overrides = f"as in fdlink.load(scenario, {dict(points[0].swept)})"

    message = f"{scenario.name} has {len(points)} points, and {subject} needs exactly one."
    if len({point.case for point in points}) > 1:
        message += f" Choose a case with {case_option}: {listed(scenario.cases)}."
    if any(point.swept != points[0].swept for point in points):
        message += f" Give each swept key one value, {overrides}."
    raise FdlinkError(message)
