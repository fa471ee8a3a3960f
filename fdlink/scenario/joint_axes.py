"""Messages about joint axes: lines of `[sweep]` that name several keys, joined by commas, to vary together.

A scenario is the user's settings, and a dotted key such as `node.power_dbm` is the path to one setting. An
override is a key that the command line or the caller of `fdlink.load` sets on top of the scenario's file.
Overriding one key of a joint axis removes the whole axis. The other keys then return to the values that they
have outside the sweep, which may be defaults that the author never meant to use.

A point is one case (a named variant of the scenario) at one combination of swept values. A cell is a base
station with its users. `shown` writes a value as TOML would, and `listed` joins words into a list.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from fdlink.scenario.keys import IMPLIED_ENTRIES, rule_of, standard_key
from fdlink.scenario.point import Point
from fdlink.scenario.sweep import Axis
from fdlink.wording import listed, shown

_MAX_VALUES_LISTED = 4


def misplaced_axis_mistake(name: str) -> str | None:
    """Return an error message if a name outside `[sweep]` joins several keys, as only an axis may."""
    first_key, comma, _ = name.partition(",")
    # `rule_of` says which values a key accepts, and returns None if there is no such key.
    if not comma or rule_of(standard_key(first_key)) is None:
        return None
    return (
        f'"{name}" joins several keys, which only an axis of the sweep may do. Put it under [sweep], '
        f"or write --set 'sweep.{name}=[...]'."
    )


def unswept_key_warnings(unswept: dict[str, Axis], points: Sequence[Point]) -> Iterator[str]:
    """Yield a warning for each key that lost its joint axis, with the value that the key now has.

    unswept: the removed axis of each such key. A key that another axis sweeps gets no warning.
    """
    for key, axis in unswept.items():
        if any(key in point.swept for point in points):
            continue
        values = [shown(value) for point in points for value in _values_of(point, key) if value is not None]
        state = listed(dict.fromkeys(values), most=_MAX_VALUES_LISTED) if values else "not set"
        yield (
            f'An override removes the axis "{axis.name}", so {key} is not swept either, and is now {state}. '
            f"To choose its value, add --set {key}=VALUE. To sweep the keys together, write "
            f"--set 'sweep.{axis.name}=[...]'."
        )


def _values_of(point: Point, key: str) -> list[Any]:
    """Return a key's value at a point, or its value for each user or cell that it names. None means unset."""
    first, *rest = key.split(".")
    # IMPLIED_ENTRIES has the default contents of the lists "cells" and "users". Only its keys matter here.
    if first not in IMPLIED_ENTRIES:
        return [_nested_attribute(point.settings, [first, *rest])]

    name, *path = rest
    # The users of a group called phone are phone_1, phone_2 and so on.
    names = re.compile(rf"{re.escape(name)}(_\d+)?")
    if first == "cells":
        return [_nested_attribute(cell, path) for cell in point.cells if cell.name == name]
    # A user's keys that describe its channel are kept in its `channel`.
    users = [user for user in point.users if names.fullmatch(user.name)]
    return [_nested_attribute(owner, path) for user in users for owner in (user, user.channel)]


def _nested_attribute(owner: Any, path: list[str]) -> Any:
    """Return owner.a.b for the path ["a", "b"], or None if there is no such attribute."""
    for name in path:
        owner = getattr(owner, name, None)
    return owner
