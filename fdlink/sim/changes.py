"""A cache of the settings that result from changes during a Monte Carlo trial.

A `Point` is the user's settings at one point of a parameter sweep, and a `Configuration` is what the
simulator derives from them. An event is a change of settings at a given time, and a script is a user's own
function that makes such changes. Each change leads to a new point and a new configuration. A setting is named
by a dotted key, such as `node.power_dbm` for the base station's power.

The channels and signals of several trials are computed together, in one batch of arrays, only if they have
the same layout, the object that holds the matrix shapes. Trials whose points differ only in their levels
(powers, noise and path losses) are therefore given configurations that have their layouts in common.
`shape_key` identifies everything in a point but its levels. Every trial goes through the same events, so each
outcome is cached too, which saves validating it again.

`Configuration.coherences` says how fast each channel changes, and where its current coherence interval began.
`with_levels` copies a configuration with the levels of another point. Python's `id` identifies a point
object, which is cheaper than comparing its settings.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

from fdlink.link.configuration import Configuration
from fdlink.link.levels import shape_key
from fdlink.scenario import Point

_MAX_ENTRIES = 256  # in each cache


class _Entry(NamedTuple):
    """A cached value.

    It keeps alive the point whose id is in its key, so that no other point can take that id.
    """

    point: Point
    value: Any


class ChangeCache:
    """The changes that the trials of one point have made."""

    def __init__(self) -> None:
        self._outcomes: dict[Hashable, _Entry] = {}
        self._by_shape: dict[Hashable, Configuration] = {}

    def changed_point(self, point: Point, changes: dict[str, Any]) -> Point:
        """Return the point after these dotted keys have been set."""
        key = id(point), repr(changes)
        if key not in self._outcomes:
            _store(self._outcomes, key, _Entry(point, point.changed(changes)))
        return self._outcomes[key].value

    def next_configuration(self, old: Configuration, point: Point, now: int) -> Configuration:
        """Return the configuration of `point` that takes over from `old` at `now`, a time in symbols.

        A channel whose coherence time changes carries on from its fading state at `now`, so only then does
        the result depend on the time. The cache identifies `old` by `without_powers_or_losses`, a copy with
        NaN for its levels, which is the same object for all configurations that `with_levels` derives from
        one another.
        """
        at_any_time = old.without_powers_or_losses, id(point)
        at_this_time = old.without_powers_or_losses, id(point), now
        for key in (at_any_time, at_this_time):
            if key in self._outcomes:
                return self._outcomes[key].value

        new = self._with_shape_of(point, old, now).with_levels(point)
        key = at_any_time if new.coherences == old.coherences else at_this_time
        _store(self._outcomes, key, _Entry(point, new))
        return new

    def _with_shape_of(self, point: Point, old: Configuration, now: int) -> Configuration:
        """Return a configuration that has all but the levels of `point`. Reuse one if there is any."""
        shape = shape_key(point)
        if shape == shape_key(old.resolved_settings):  # `resolved_settings` is a configuration's `Point`.
            return old
        # The user's own functions (hooks), if any, stay as they were.
        new = Configuration(point, old.hooks, old, now)
        key = shape, tuple(new.coherences)
        if key not in self._by_shape:
            _store(self._by_shape, key, new)
        return self._by_shape[key]


def _store(cache: dict[Hashable, Any], key: Hashable, value: Any) -> None:
    """Add an entry to a cache, and drop the oldest if it is full."""
    if len(cache) >= _MAX_ENTRIES:
        del cache[next(iter(cache))]
    cache[key] = value
