"""The `[sweep]` table: its axes, and the layers that they make."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import product
from pathlib import Path
from typing import Any

from fdlink.errors import FdlinkError
from fdlink.scenario import limits
from fdlink.scenario.keys import Layer, rule_of, standard_key
from fdlink.scenario.mistakes import noting
from fdlink.scenario.schema.rules import is_number
from fdlink.wording import shown

RANGE_KEYS = ("from", "to", "step")


@dataclass(frozen=True)
class Axis:
    """Keys that take each of the values together."""

    keys: tuple[str, ...]
    values: list[Any]

    @property
    def name(self) -> str:
        return ", ".join(self.keys)

    def labels(self) -> list[Any]:
        """The values as the results show them: words in their standard form, and paths cut short."""
        rule = rule_of(self.keys[0])
        if self.keys[0].endswith(".file") and all(isinstance(value, str) for value in self.values):
            shared = os.path.commonprefix([Path(value).parent.parts for value in self.values])
            return ["/".join(Path(value).parts[len(shared) :]) for value in self.values]
        standard = [None if is_number(value) or not rule else rule.read(value) for value in self.values]
        return [value if label is None else label for label, value in zip(standard, self.values, strict=True)]


def read_axes(table: Any, mistakes: list[str]) -> list[Axis]:
    if not isinstance(table, dict):
        mistakes.append(f"sweep is {shown(table)}; it must be a table of keys, each with a list of values.")
        return []
    axes = []
    for name, written in _entries(table, ""):
        with noting(mistakes, f"sweep: {name} "):
            axes.append(Axis(tuple(standard_key(key) for key in name.split(",")), _values(written)))
    return axes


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
    if not isinstance(written, list) or not written or None in written:
        raise FdlinkError(f"is {shown(written)}; it must be a list of values, or {{ from, to, step }}.")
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


def count_points(axes: list[Axis], one_at_a_time: bool) -> int:
    lengths = [len(axis.values) for axis in axes]
    return sum(lengths) if one_at_a_time and axes else math.prod(lengths)


def sweep_layers(axes: list[Axis], one_at_a_time: bool) -> list[tuple[Layer, Layer]]:
    """For each point, the values to set and their labels. The first axis moves slowest."""
    steps = [[(axis, *step) for step in zip(axis.values, axis.labels(), strict=True)] for axis in axes]
    points = [(step,) for axis in steps for step in axis] if one_at_a_time and axes else product(*steps)
    return [
        (
            {key: value for axis, value, _ in point for key in axis.keys},
            {key: label for axis, _, label in point for key in axis.keys},
        )
        for point in points
    ]
