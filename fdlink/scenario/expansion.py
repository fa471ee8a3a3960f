"""From a study to its points, checking every one, and every event at it."""

from dataclasses import replace

from fdlink.errors import FdlinkError
from fdlink.scenario import limits
from fdlink.scenario.channels import Files
from fdlink.scenario.hints import hints
from fdlink.scenario.idle import note_idle_keys
from fdlink.scenario.keys import apply
from fdlink.scenario.mistakes import noting
from fdlink.scenario.point import Point, make_point
from fdlink.scenario.study import Study
from fdlink.scenario.sweep import Step, count_steps, sweep_steps
from fdlink.wording import shown

# A scenario that is bound to be refused is not searched to its end.
MOST_POINTS_WITH_MISTAKES = 300


def expand(study: Study, one_at_a_time: bool) -> tuple[Point, ...]:
    """The points, cases outermost. What is wrong goes to the study's mistakes and warnings."""
    cases = study.cases or {"": {}}
    total = len(cases) * count_steps(study.axes, one_at_a_time)
    if total > limits.POINTS:
        size = f"{total:,}" if total < 1e15 else "over 10^15"
        raise FdlinkError(f"the sweep and the cases make {size} points; the limit is {limits.POINTS:,}.")
    files, steps = Files(), sweep_steps(study.axes, one_at_a_time)

    def point_at(case: str, step: Step, mistakes: list[str]) -> Point:
        document = apply(apply(study.base, cases[case], mistakes), step.layer, mistakes)
        return replace(make_point(document, files.read, mistakes), case=case, swept=step.labels)

    places = [(case, step) for case in cases for step in steps]
    # The first point and the last tell the size of the job, before the rest are built.
    if total > 1:
        _check_size(point_at(*places[-1], []), total)
    points: list[Point] = []
    states: list[Point] = []
    found_at: dict[str, list[Point]] = {}
    for case, step in places:
        mistakes: list[str] = []
        point = point_at(case, step, mistakes)
        _check_size(point, 1 if points else total)
        states += [point, *_after_events(point, mistakes)]
        points.append(point)
        for mistake in dict.fromkeys(mistakes):
            found_at.setdefault(mistake, []).append(point)
        if (found_at or study.mistakes) and len(points) >= MOST_POINTS_WITH_MISTAKES:
            break
    for mistake, where in found_at.items():
        if mistake not in study.mistakes:
            study.mistakes.append(mistake if len(where) == len(points) else f"{_place(where)}: {mistake}")
    # A key may only seem idle because of another mistake, such as a misspelt `file`.
    if not study.mistakes:
        note_idle_keys(states, study.mistakes, study.warnings)
    study.warnings += hints(points)
    study.warnings += [warning for state in states for warning in state.warnings]
    return tuple(points)


def _check_size(point: Point, points: int) -> None:
    states, radios = points * (1 + len(point.settings.events)), len(point.cells) + len(point.users)
    if states > limits.STATES:
        raise FdlinkError(
            f"points × (events + 1) is {states:,}; the limit is {limits.STATES:,}. Split the sweep."
        )
    if states * radios > limits.RADIOS_IN_ALL:
        raise FdlinkError(
            f"points × (events + 1) × (cells + users) is {states * radios:,}; "
            f"the limit is {limits.RADIOS_IN_ALL:,}. Split the sweep."
        )


def _after_events(point: Point, mistakes: list[str]) -> list[Point]:
    """The point as each event leaves it. An event is not blamed for what was wrong before it."""
    states, before = [], set(mistakes)
    for event in point.settings.events:
        found: list[str] = (
            [] if event.set else ['it changes nothing. Add set = { "node.power_dbm" = 20 } or the like.']
        )
        with noting(found):
            point = point.changed(event.set)
            states.append(point)
        mistakes.extend(
            f"the event at {event.at_s:g} s: {mistake}" for mistake in found if mistake not in before
        )
    return states


def _place(points: list[Point]) -> str:
    """What the points with a mistake have in common, or else the first of them."""
    described = [
        ([f"case {point.case}"] if point.case else [])
        + [f"{key} = {shown(value)}" for key, value in point.swept.items()]
        for point in points
    ]
    common = [part for part in described[0] if all(part in other for other in described)]
    return "with " + ", ".join(common or described[0])
