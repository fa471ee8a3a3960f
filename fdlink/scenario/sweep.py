"""The `[sweep]` table: its axes, and the points that they make."""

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
from fdlink.scenario.mistakes import noting, repeated
from fdlink.scenario.schema.rules import is_number
from fdlink.scenario.schema.settings import Settings
from fdlink.scenario.tidy import tidy_value
from fdlink.wording import shown

RANGE_KEYS = ("from", "to", "step")


class Step(NamedTuple):
    """The values to set at one point, and the same as the results show them."""

    layer: Layer
    labels: dict[str, Any]


@dataclass(frozen=True)
class Axis:
    """Keys that move together. Each row is one step, with a value for each key."""

    keys: tuple[str, ...]
    rows: list[list[Any]]

    @property
    def name(self) -> str:
        return ", ".join(self.keys)

    def as_written(self) -> list[Any]:
        shared = all(value == row[0] for row in self.rows for value in row)
        return [row[0] for row in self.rows] if shared else self.rows

    def steps(self) -> list[Step]:
        columns = [_labels(key, [row[index] for row in self.rows]) for index, key in enumerate(self.keys)]
        return [
            Step(dict(zip(self.keys, row, strict=True)), dict(zip(self.keys, labels, strict=True)))
            for row, labels in zip(self.rows, zip(*columns, strict=True), strict=True)
        ]


def _labels(key: str, values: list[Any]) -> list[Any]:
    """The values as the results show them: words in their standard form, and paths cut short."""
    if key.endswith(".file") and all(isinstance(value, str) for value in values):
        folders = zip(*(Path(value).parent.parts for value in values), strict=False)
        shared = len(list(takewhile(lambda names: len(set(names)) == 1, folders)))
        return ["/".join(Path(value).parts[shared:]) for value in values]
    rule = rule_of(key)
    standard = [None if is_number(value) or not rule else rule.read(value) for value in values]
    return [value if label is None else label for label, value in zip(standard, values, strict=True)]


def read_axes(table: Any, folders: tuple[Path, ...], mistakes: list[str]) -> list[Axis]:
    if not isinstance(table, dict):
        mistakes.append(f"sweep is {shown(table)}; it must be a table of keys, each with a list of values.")
        return []
    axes = []
    for name, written in _entries(table, ""):
        keys = tuple(standard_key(key) for key in name.split(","))
        with noting(mistakes, f"sweep: {name} "):
            rows = [_row(keys, value, folders) for value in _values(written)]
            if twice := repeated(map(repr, rows)):
                raise FdlinkError(f"has {twice[0][1:-1]} twice. Keep one.")
            axes.append(Axis(keys, rows))
    return axes


def _row(keys: tuple[str, ...], value: Any, folders: tuple[Path, ...]) -> list[Any]:
    """A value for all the keys, or a list with one for each."""
    row = [value] * len(keys)
    if (
        len(keys) > 1
        and isinstance(value, list)
        and any((rule := rule_of(key)) and rule.read(value) is None for key in keys)
    ):
        row = value
    if len(row) != len(keys):
        raise FdlinkError(
            f"has {shown(value)}; a step is one value for all {len(keys)} keys, or one for each."
        )
    for key, item in zip(keys, row, strict=True):
        if item is None or isinstance(item, dict) or Settings.inner(key):
            raise FdlinkError(
                f"has {shown(item)}, but only single keys are swept. Put whole tables in [cases]."
            )
    return [tidy_value(key, item, folders) for key, item in zip(keys, row, strict=True)]


def _entries(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """TOML nests a dotted key that is not quoted."""
    for name, value in table.items():
        if isinstance(value, dict) and value and not any(key.lower() in RANGE_KEYS for key in value):
            yield from _entries(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _values(written: Any) -> list[Any]:
    if isinstance(written, dict):
        return _range({name.lower(): value for name, value in written.items()})
    if not isinstance(written, list) or not written:
        raise FdlinkError(f"is {shown(written)}; it must be a list of values, or {{ from, to, step }}.")
    if len(written) > limits.POINTS:
        raise FdlinkError(f"has {len(written):,} values; the limit is {limits.POINTS:,} points.")
    return written


def _range(ends: dict[str, Any]) -> list[Any]:
    if ends.keys() != set(RANGE_KEYS) or not all(
        is_number(end) and abs(end) < 1e300 for end in ends.values()
    ):
        raise FdlinkError(f"is {shown(ends)}; a range has three finite numbers: {{ from, to, step }}.")
    # In decimal, three steps of 0.1 reach 0.3 exactly.
    start, stop, step = (Decimal(repr(ends[name])) for name in RANGE_KEYS)
    if step == 0 or (stop - start) / step < 0:
        raise FdlinkError(f"never gets from {start} to {stop} in steps of {step}. Change the step.")
    steps = (stop - start) / step + Decimal("1e-9")
    if steps >= limits.POINTS:
        raise FdlinkError(f"has {steps + 1:.6g} values; the limit is {limits.POINTS:,} points.")
    kind = int if isinstance(ends["from"], int) and isinstance(ends["step"], int) else float
    return [kind(start + index * step) for index in range(int(steps) + 1)]


def count_steps(axes: list[Axis], one_at_a_time: bool) -> int:
    lengths = [len(axis.rows) for axis in axes]
    return sum(lengths) if one_at_a_time and axes else math.prod(lengths)


def sweep_steps(axes: list[Axis], one_at_a_time: bool) -> list[Step]:
    """Every point of the sweep. The first axis moves slowest."""
    if one_at_a_time and axes:
        return [step for axis in axes for step in axis.steps()]
    steps = [Step({}, {})]
    for axis in axes:
        inner = axis.steps()
        steps = [Step(step.layer | last.layer, step.labels | last.labels) for step in steps for last in inner]
    return steps
