"""Expanding a scenario, the user's settings (keys), into the points that will be simulated.

`load` calls `expand` with a `Study`, which is the scenario split into its common keys (the base), its named
variants (the cases), and its sweep. An axis of the sweep is a list of values for a key, and a step is one
combination of swept values. A point is one case at one step. Its keys are the base, with those of the case
and then of the step laid over it. A document is such a set of keys as nested dicts, and a layer is a set of
changes.

An event changes some keys at a set time in each Monte Carlo trial. A state is a point as it starts, or as an
event leaves it, and every state is checked before anything runs. A mistake is an error message that will
refuse the scenario, whereas a warning lets it run. A cell is a base station and its users.

`limits` holds the largest sizes that are accepted. `ChannelFiles` reads any files of measured channels, each
only once. A step's `layer` holds its swept values, and its `labels` hold them as the results show them.
"""

from dataclasses import replace
from functools import cache

from fdlink.errors import FdlinkError
from fdlink.scenario import limits
from fdlink.scenario.amplifier import read_amplifier
from fdlink.scenario.biases import warm_up_advice, warm_up_warning
from fdlink.scenario.channel_files import ChannelFiles
from fdlink.scenario.hints import hints
from fdlink.scenario.ineffective_keys import report_ineffective_keys
from fdlink.scenario.joint_axes import unswept_key_warnings
from fdlink.scenario.keys import apply_layer
from fdlink.scenario.mistakes import collecting
from fdlink.scenario.patterns import check_first_patterns
from fdlink.scenario.point import Point, make_point
from fdlink.scenario.study import Study
from fdlink.scenario.sweep import Step, count_steps, sweep_steps
from fdlink.wording import shown

# Once a scenario is sure to be refused, the search for more mistakes ends after this many points.
MAX_POINTS_WITH_MISTAKES = 300


def expand(study: Study, one_at_a_time: bool) -> tuple[Point, ...]:
    """Return the study's points, one case after another, and append to its mistakes and warnings.

    With `one_at_a_time`, each axis of the sweep moves alone. Otherwise the axes form a grid.
    """
    # A scenario without cases has one, with no name and no keys of its own.
    cases = study.cases or {"": {}}
    point_count = len(cases) * count_steps(study.axes, one_at_a_time)
    if point_count > limits.POINTS:
        size = f"{point_count:,}" if point_count < 1e15 else "over 10^15"
        raise FdlinkError(f"the sweep and the cases make {size} points; the limit is {limits.POINTS:,}.")
    files = ChannelFiles()
    # Fitting a power amplifier's model to the user's files of its input and output is done once for all the
    # points that share the fit.
    read_once = cache(read_amplifier)

    def point_at(case: str, step: Step, mistakes: list[str]) -> Point:
        document = apply_layer(study.base, cases[case], mistakes)
        document = apply_layer(document, step.layer, mistakes)
        point = make_point(document, files.read, read_once, mistakes)
        # A cell's pattern of downlink and uplink slots must, as a trial starts, have a slot for each user.
        mistakes.extend(check_first_patterns(point.settings, point.cells, point.users))
        return replace(point, case=case, swept=step.labels)

    steps = sweep_steps(study.axes, one_at_a_time)
    grid = [(case, step) for case in cases for step in steps]
    # The last point and the first stand for all the others, so that a huge job is refused before it is built.
    if point_count > 1:
        last_case, last_step = grid[-1]
        _check_size(point_at(last_case, last_step, mistakes=[]), copies=point_count)

    points: list[Point] = []
    states: list[Point] = []  # every point, as it starts and after each event
    points_by_mistake: dict[str, list[Point]] = {}
    for case, step in grid:
        mistakes: list[str] = []
        point = point_at(case, step, mistakes)
        # The first point stands for all of them. Each later one is checked alone.
        _check_size(point, copies=1 if points else point_count)
        points.append(point)
        states += [point, *_states_after_events(point, mistakes)]
        for mistake in dict.fromkeys(mistakes):
            points_by_mistake.setdefault(mistake, []).append(point)
        if (points_by_mistake or study.mistakes) and len(points) >= MAX_POINTS_WITH_MISTAKES:
            break

    _report_mistakes(study, points_by_mistake, len(points))
    # An ineffective key is one that the user wrote but that changes no point. A key may only seem so because
    # of another mistake, such as a misspelt key for a measured channel's file.
    if not study.mistakes:
        report_ineffective_keys(states, study.mistakes, study.warnings)
        study.warnings += unswept_key_warnings(study.unswept, points)
    # Hints are the warnings that concern all points together, such as an SNR sweep whose effect on the bit
    # error rate is hidden by adaptive modulation.
    study.warnings += hints(points)
    points = _with_warm_up_warnings(points)
    study.warnings += [warning for state in (*points, *states) for warning in state.warnings]
    return tuple(points)


def _with_warm_up_warnings(points: list[Point]) -> list[Point]:
    """Return the points, with a warning added to each one that needs a longer warm-up.

    A warm-up is some time slots at the start of a trial that are left out of every result, in which the
    queues, the scheduler's averages and link adaptation settle.
    All of these warnings name the longest warm-up that any point needs, so that one edit satisfies them all.
    """
    advice_by_point = [warm_up_advice(point.settings, point.cells, point.users) for point in points]
    slots = max((advice.slots for advice in advice_by_point if advice), default=0)
    warned = []
    for point, advice in zip(points, advice_by_point, strict=True):
        if advice:
            point = replace(point, warnings=(*point.warnings, warm_up_warning(advice.cause, slots)))
        warned.append(point)
    return warned


def _check_size(point: Point, copies: int) -> None:
    """Raise FdlinkError if this many points like this one would exceed the limits."""
    states = copies * (1 + len(point.settings.events))
    if states > limits.STATES:
        raise FdlinkError(
            f"the scenario is too large: points × (events + 1) is {states:,}; "
            f"the limit is {limits.STATES:,}. Split the sweep."
        )
    radios = states * (len(point.cells) + len(point.users))
    if radios > limits.RADIOS_IN_ALL:
        raise FdlinkError(
            f"the scenario is too large: points × (events + 1) × (cells + users) is {radios:,}; "
            f"the limit is {limits.RADIOS_IN_ALL:,}. Split the sweep."
        )


def _states_after_events(point: Point, mistakes: list[str]) -> list[Point]:
    """Return the point as each event leaves it, and append the events' own mistakes to `mistakes`."""
    states = []
    earlier_mistakes = set(mistakes)
    for event in point.settings.events:
        found: list[str] = []
        # `set` holds the keys that the event changes, with their new values.
        if not event.set:
            found.append('it changes nothing. Add keys to change, such as set = { "node.power_dbm" = 20 }.')
        # An error in this block is added to `found`, and the loop goes on.
        with collecting(found):
            point = point.changed(event.set)
            states.append(point)
        mistakes.extend(
            f"the event at {event.at_s:g} s: {mistake}"
            for mistake in found
            if mistake not in earlier_mistakes
        )
    return states


def _report_mistakes(study: Study, points_by_mistake: dict[str, list[Point]], point_count: int) -> None:
    """Append each mistake to the study once. One that only some points have says which they are."""
    for mistake, points in points_by_mistake.items():
        if mistake in study.mistakes:
            continue
        if len(points) == point_count:
            study.mistakes.append(mistake)
        else:
            study.mistakes.append(f"with {_describe(points)}: {mistake}")


def _describe(points: list[Point]) -> str:
    """Return the case and the swept values that these points share, or else those of the first."""
    descriptions = []
    for point in points:
        parts = [f"case {point.case}"] if point.case else []
        parts += [f"{key} = {shown(value)}" for key, value in point.swept.items()]
        descriptions.append(parts)
    first = descriptions[0]
    shared = [part for part in first if all(part in other for other in descriptions)]
    return ", ".join(shared or first)
