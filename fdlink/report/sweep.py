"""Rows of the summary that form a grid, and the ways to slice them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fdlink.report.axis import CASE, Axis
from fdlink.report.words import aside

Item = TypeVar("Item")


@dataclass(frozen=True)
class Sweep:
    """`axes` are those along which the rows differ, cases first."""

    rows: pd.DataFrame
    axes: tuple[Axis, ...]

    @classmethod
    def over(cls, rows: pd.DataFrame, axes: Iterable[Axis]) -> "Sweep":
        return cls(rows, tuple(axis for axis in axes if rows[axis.key].nunique() > 1))

    @property
    def keys(self) -> list[str]:
        return [axis.key for axis in self.axes]

    @property
    def leading(self) -> list[str]:
        """The columns that a table about this sweep starts with."""
        return ["case", *(axis.key for axis in self.others(CASE))]

    def find(self, *endings: str) -> Axis | None:
        """The first axis with a key that ends in one of these."""
        return next((axis for axis in self.axes if any(key.endswith(endings) for key in axis.keys)), None)

    def across(self, *endings: str) -> Axis:
        """The axis to draw across: one that ends so, or else the numeric one with the most values."""
        return self.find(*endings) or max(self.axes, key=self._merit, default=CASE)

    def others(self, *axes: Axis | None) -> list[Axis]:
        return [axis for axis in self.axes if axis not in axes]

    def where(self, chosen: "pd.Series[bool]") -> "Sweep":
        return Sweep.over(self.rows[chosen], self.axes)

    def split(self, axes: Sequence[Axis | None]) -> list[tuple[str, "Sweep"]]:
        """A named part for each combination of these axes' values, in the scenario's order."""
        by = [axis for axis in axes if axis in self.axes]
        if not by:
            return [("", self)]
        parts = self.rows.groupby([axis.key for axis in by if axis], sort=False, dropna=False)
        rest = tuple(self.others(*by))
        return [(describe(rows.iloc[0], by), Sweep(rows, rest)) for _, rows in parts]

    def middle(self, axis: Axis) -> Any:
        """The middle one of the values that the most cases have."""
        cases = self.rows.groupby(axis.key, sort=False)["case"].nunique()
        values = cases.index[cases == cases.max()]
        return values[len(values) // 2] if len(values) else None

    def at_middle(self, axes: Iterable[Axis]) -> "Sweep":
        """The rows at the middle of each of these axes, and those in which it plays no part."""
        sweep = self
        for axis in axes:
            values = sweep.rows[axis.key]
            sweep = sweep.where(values.isna() | (values == sweep.middle(axis)))
        return sweep

    def _merit(self, axis: Axis) -> tuple[bool, bool, int]:
        values = self.rows[axis.key]
        return axis != CASE, is_numeric(values), values.nunique()


def is_numeric(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf"


def untied(axis: Axis, rows: pd.DataFrame) -> list[Axis]:
    """An axis of its own for each of its keys that tells rows apart, where the keys before it do not.

    >>> rows = pd.DataFrame({"a": [1, 1, 2], "b": [5, 6, 5], "c": [7, 7, 9]})
    >>> [part.keys for part in untied(Axis(("a", "b", "c")), rows)]
    [('a', 'c'), ('b',)]
    """
    counts = [len(rows.drop_duplicates(list(axis.keys[: end + 1]))) for end in range(len(axis.keys))]
    free = [key for key, more in zip(axis.keys[1:], np.diff(counts), strict=True) if more]
    return [Axis(tuple(key for key in axis.keys if key not in free)), *(Axis((key,)) for key in free)]


def describe(row: pd.Series, axes: Iterable[Axis | None]) -> str:
    """A row's place on the axes, such as "SoftNull, transmit power 30 dBm"."""
    placed = [axis for axis in axes if axis and pd.notna(row[axis.key]) and row[axis.key] != ""]
    return ", ".join(axis.describe(row[axis.key]) for axis in placed)


def bracketed(row: pd.Series, axes: Iterable[Axis]) -> str:
    """Words that end a sentence, such as " (transmit power 30 dBm)", or "" for a lone point."""
    return aside(describe(row, axes))


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many of the items, evenly spaced from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(place)] for place in places]
