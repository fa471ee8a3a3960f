"""Giving one key a value of the caller's choice, in a scenario that is already loaded.

A scenario is the user's settings, and a key is one setting, such as `adc.bits`. A point of the scenario is
one case (a named variant) at one combination of swept values. An axis of the sweep lists the values of one
key, or of several keys whose names are joined by commas. A document is a set of keys as nested dicts.
Alternatives are keys that set the same quantity, such as a path loss and an SNR. `fdlink.find` uses this
module to try values of a key, as it searches for the one at which conditions on the results begin or cease to
hold.
"""

import warnings
from dataclasses import replace
from typing import Any

from fdlink.errors import FdlinkError
from fdlink.scenario.keys import alternatives_to
from fdlink.scenario.loading import Scenario, load
from fdlink.scenario.point import Point
from fdlink.scenario.schema.rules import Steps


def without_key(scenario: Scenario, key: str, value: float) -> Scenario:
    """Return the scenario with no sweep or case that sets a key, and warn if one did.

    The key then has `value`, which must be one that it allows. Keys that were swept with it stay swept.
    """
    varied = set(scenario.swept_keys).union(*scenario.document.get("cases", {}).values())
    replaced = sorted(varied & {key, *alternatives_to(key)})
    if not replaced:
        return scenario
    warnings.warn(
        f"The search of {key} replaces the values that the sweep or the cases give to {replaced[0]}.",
        RuntimeWarning,
        stacklevel=1,
    )
    document = scenario.document
    if "sweep" in document:
        document["sweep"] = _sweep_without(document["sweep"], replaced)
    reloaded = load(document, {key: value})
    return replace(reloaded, name=scenario.name, _source_file=scenario._source_file)


def _sweep_without(sweep: dict[str, Any], removed_keys: list[str]) -> dict[str, Any]:
    """Return a sweep's table with some keys taken out of its joint axes, which vary several keys together."""
    axes = dict(sweep)
    for name, steps in sweep.items():
        keys = [key.strip() for key in name.split(",")]
        kept = [position for position, key in enumerate(keys) if key not in removed_keys]
        if len(kept) in (0, len(keys)):
            continue
        del axes[name]
        kept_name = ", ".join(keys[position] for position in kept)
        # With `run.sweep = "one_at_a_time"`, each axis is varied alone, so axes may share a key. The
        # remaining keys may then already have an axis, which grows.
        earlier = axes.get(kept_name, [])
        kept_steps = list(Steps.values(earlier) if isinstance(earlier, dict) else earlier)
        for step in steps:
            values = [step[position] for position in kept]
            kept_step = values if len(kept) > 1 else values[0]
            if kept_step not in kept_steps:
                kept_steps.append(kept_step)
        axes[kept_name] = kept_steps
    return axes


def can_take(point: Point, key: str, value: float) -> bool:
    """Return whether a point can run with a key set to a value."""
    try:
        point_with(point, key, value)
    except FdlinkError:
        return False
    return True


def point_with(point: Point, key: str, value: float) -> Point:
    """Return a point with a key set to a value. Raise FdlinkError if the point cannot run with it."""
    try:
        # None removes the table [report]. Its legend labels name cases, and a point's document has none.
        scenario = load(point._document, {key: value, "report": None})
    except FdlinkError as error:
        raise FdlinkError(f"The search cannot try {key} = {value:g}. {error}") from error
    (changed,) = scenario.points
    # The scenario's warnings include the point's own, and those about keys that have no effect.
    return replace(changed, case=point.case, swept=point.swept, warnings=scenario.warnings)
