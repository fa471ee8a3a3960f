"""Which rows lead in a figure, and which only seem to."""

import pandas as pd

from fdlink.report.axis import Axis
from fdlink.report.numbers import estimate
from fdlink.report.quantities import THROUGHPUT
from fdlink.report.sweep import Sweep, describe, is_numeric

MOST_NAMED = 3


def leading(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """The row with the highest value, then those whose 95% intervals overlap its own.

    >>> list(leading(pd.DataFrame({"x": [8, 9, 10], "x_ci95": [0.6, 0.6, 0.6]}), "x")["x"])
    [10, 9]
    """
    rows = rows.dropna(subset=column).sort_values(column, ascending=False, kind="stable")
    half_widths = rows[f"{column}_ci95"].fillna(0)
    return rows[rows[column] + half_widths >= (rows[column] - half_widths).head(1).max()]


def ranking(sweep: Sweep, across: Axis) -> list[str]:
    """A finding on which curve has the most sum throughput, where the curves differ most."""
    rows = sweep.where(sweep.rows[THROUGHPUT].notna())
    # Runs that are compared may share no point along the axis, and are then ranked as a whole.
    shared = is_numeric(rows.rows[across.key]) and rows.rows[across.key].dropna().duplicated().any()
    along = [across] if shared else []
    named = sweep.others(*along)
    places = [(place, part) for place, part in rows.split(along) if len(part.rows) > 1]
    if not places:
        return []
    place, part = max(
        places, key=lambda pair: pair[1].rows[THROUGHPUT].max() - pair[1].rows[THROUGHPUT].min()
    )
    ahead, last = leading(part.rows, THROUGHPUT), part.rows.loc[part.rows[THROUGHPUT].idxmin()]
    names = [_name(row, named) for _, row in ahead.iterrows()]
    opening = f"At {place}, {'where they differ most, ' * (len(places) > 1)}the" if place else "The"
    most, least = estimate(ahead.iloc[0], THROUGHPUT), estimate(last, THROUGHPUT)
    if len(ahead) == len(part.rows):
        return [f"{opening} sum throughputs tie within their intervals, from {least} to {most} bit/s/Hz."]
    finding = f"{opening} sum throughput is highest for {names[0]}, {most} bit/s/Hz"
    if len(names) > 1:
        tied = " and ".join(names[1:]) if len(names) <= MOST_NAMED else f"{len(names) - 1} others"
        finding += f" (tied with {tied})"
    finding += f", and lowest for {_name(last, named)}, {least}"
    for elsewhere, other in places:
        rivals = [_name(row, named) for _, row in leading(other.rows, THROUGHPUT).iterrows()]
        if names[0] not in rivals and names[0] in (_name(row, named) for _, row in other.rows.iterrows()):
            return [f"{finding}; at {elsewhere} it is highest for {rivals[0]}."]
    return [f"{finding}."]


def _name(row: pd.Series, axes: list[Axis]) -> str:
    first, *rest = [words for axis in axes if (words := describe(row, [axis]))] or [""]
    return f"{first} with {' and '.join(rest)}" if rest else first
