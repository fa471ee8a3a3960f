"""The `[sweep]` table of the user's settings file: reading its axes, and combining them into steps.

An axis is a line such as `"node.power_dbm" = [20, 30]`, for the base station's transmit power: a dotted key,
which is the path to one setting, with the values to simulate. Keys that are joined by commas change together,
as one axis. A step is one combination of values from the axes, and is simulated once for each case (named
variant) of the settings, which makes a point.

A `Layer` is a dict of dotted keys and their values. A key's rule checks a value, and its `read` returns the
standard form (a word in its declared spelling, for example), or None if the value is not allowed. `Folders`
are where relative paths are looked for. A mistake is an error message for the user, and `collecting` turns a
raised error into one.

`standard_key` puts a key into lower case, and `normalised_value` makes the paths in a value absolute.
`repeated` returns the items that occur twice, and `shown` quotes a value for a message. With `one_at_a_time`,
each axis is varied alone while the other keys keep their unswept values.

`limits.POINTS` is the most points that one simulation may have.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from fdlink.errors import FdlinkError
from fdlink.scenario import limits
from fdlink.scenario.keys import Layer, rule_of, standard_key
from fdlink.scenario.mistakes import collecting, repeated
from fdlink.scenario.normalising import Folders, normalised_value
from fdlink.scenario.schema.rules import is_number
from fdlink.scenario.schema.settings import Settings
from fdlink.wording import shown

RANGE_KEYS = ("from", "to", "step")


class Step(NamedTuple):
    """One step of a sweep. `layer` has the value of each swept key, and `labels` what the results show."""

    layer: Layer
    labels: dict[str, Any]


@dataclass(frozen=True)
class Axis:
    """Dotted keys that are swept together. `rows[i][j]` is the value of key j at the axis's step i."""

    keys: tuple[str, ...]
    rows: list[list[Any]]

    @property
    def name(self) -> str:
        """The axis's key in the `[sweep]` table."""
        return ", ".join(self.keys)

    def as_written(self) -> list[Any]:
        """Return the axis's value in the `[sweep]` table: one value for each step, if all keys share it."""
        keys_share_values = all(value == row[0] for row in self.rows for value in row)
        return [row[0] for row in self.rows] if keys_share_values else self.rows

    def steps(self) -> list[Step]:
        """Return the steps of this axis alone."""
        labels = {
            key: _labels(key, [row[column] for row in self.rows]) for column, key in enumerate(self.keys)
        }
        return [
            Step(dict(zip(self.keys, row, strict=True)), {key: labels[key][index] for key in self.keys})
            for index, row in enumerate(self.rows)
        ]


def _labels(key: str, values: list[Any]) -> list[Any]:
    """Return a key's values as the results show them: words in their standard form, and paths cut short."""
    # Such a key names the file of a measured channel.
    if key.endswith(".file") and all(isinstance(value, str) for value in values):
        return _without_shared_folders(values)
    rule = rule_of(key)
    labels = []
    for value in values:
        standard = rule.read(value) if rule and not is_number(value) else None
        labels.append(value if standard is None else standard)
    return labels


def _without_shared_folders(paths: list[str]) -> list[str]:
    """Return the paths without the leading folders that all of them share."""
    folders_at_each_depth = zip(*(Path(path).parent.parts for path in paths), strict=False)
    shared = list(takewhile(lambda folders: len(set(folders)) == 1, folders_at_each_depth))
    return ["/".join(Path(path).parts[len(shared) :]) for path in paths]


def read_axes(table: Any, folders: Folders, mistakes: list[str]) -> list[Axis]:
    """Return the valid axes of a `[sweep]` table, and append a message to `mistakes` for each other one."""
    if not isinstance(table, dict):
        mistakes.append(f"sweep is {shown(table)}; it must be a table of keys, each with a list of values.")
        return []

    axes = []
    for name, written in _named_axes(table, ""):
        keys = tuple(standard_key(key) for key in name.split(","))
        # The messages that are raised in here continue this prefix.
        with collecting(mistakes, f"sweep: {name} "):
            rows = [_row(keys, value, folders) for value in _axis_values(written)]
            duplicates = repeated(", ".join(map(repr, row)) for row in rows)
            if duplicates:
                raise FdlinkError(f"has {duplicates[0]} twice. Remove one of them.")
            axes.append(Axis(keys, rows))
    return axes


def _named_axes(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """Yield each axis's dotted name and its values. TOML turns an unquoted dotted key into tables."""
    for name, value in table.items():
        is_nested = isinstance(value, dict) and value and not any(key.lower() in RANGE_KEYS for key in value)
        if is_nested:
            yield from _named_axes(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _row(keys: tuple[str, ...], value: Any, folders: Folders) -> list[Any]:
    """Return a value for each key, from one step as it is written: one value for all, or a list of them."""
    row = value if _has_value_for_each_key(keys, value) else [value] * len(keys)
    if len(row) != len(keys):
        raise FdlinkError(
            f"has {shown(value)}; a step is one value for all {len(keys)} keys, or one for each."
        )
    for key, item in zip(keys, row, strict=True):
        # Settings.inner() finds a key that names a whole table.
        if item is None or isinstance(item, dict) or Settings.inner(key):
            raise FdlinkError(
                f"has {shown(item)}, but only single keys are swept. Put whole tables in [cases]."
            )
    return [normalised_value(key, item, folders) for key, item in zip(keys, row, strict=True)]


def _has_value_for_each_key(keys: tuple[str, ...], value: Any) -> bool:
    """Return whether a step lists one value for each key, and is not one shared list, like a position."""
    if len(keys) == 1 or not isinstance(value, list):
        return False
    rules = [rule_of(key) for key in keys]
    return any(rule and rule.read(value) is None for rule in rules)


def _axis_values(written: Any) -> list[Any]:
    """Return the values of an axis that is written as a list, or as a range."""
    if isinstance(written, dict):
        return _range_values({name.lower(): value for name, value in written.items()})
    if not isinstance(written, list) or not written:
        raise FdlinkError(f"is {shown(written)}; it must be a list of values, or {{ from, to, step }}.")
    if len(written) > limits.POINTS:
        raise FdlinkError(f"has {len(written):,} values; the limit is {limits.POINTS:,} points.")
    return written


def _range_values(written: dict[str, Any]) -> list[Any]:
    """Return the values of { from, to, step }, with both ends included."""
    are_finite = all(is_number(value) and abs(value) < 1e300 for value in written.values())
    if written.keys() != set(RANGE_KEYS) or not are_finite:
        raise FdlinkError(f"is {shown(written)}; a range has three finite numbers: {{ from, to, step }}.")

    # In decimal arithmetic, three steps of 0.1 reach 0.3 exactly.
    start = Decimal(repr(written["from"]))
    stop = Decimal(repr(written["to"]))
    step = Decimal(repr(written["step"]))
    if step == 0 or (stop - start) / step < 0:
        raise FdlinkError(f"never gets from {start} to {stop} in steps of {step}. Change the step.")
    # The small addition keeps the last value where the user rounded up the spacing, `step`.
    increments = (stop - start) / step + Decimal("1e-9")
    if increments >= limits.POINTS:
        raise FdlinkError(f"has {increments + 1:.6g} values; the limit is {limits.POINTS:,} points.")

    number_type = int if isinstance(written["from"], int) and isinstance(written["step"], int) else float
    return [number_type(start + index * step) for index in range(int(increments) + 1)]


def count_steps(axes: list[Axis], one_at_a_time: bool) -> int:
    """Return how many steps `sweep_steps` would give, without building them."""
    lengths = [len(axis.rows) for axis in axes]
    return sum(lengths) if one_at_a_time and axes else math.prod(lengths)


def sweep_steps(axes: list[Axis], one_at_a_time: bool) -> list[Step]:
    """Return every step of the sweep: each axis alone, or their grid with the first axis outermost."""
    if one_at_a_time and axes:
        return [step for axis in axes for step in axis.steps()]

    grid = [Step(layer={}, labels={})]
    for axis in axes:
        axis_steps = axis.steps()
        grid = [
            Step(outer.layer | inner.layer, outer.labels | inner.labels)
            for outer in grid
            for inner in axis_steps
        ]
    return grid
