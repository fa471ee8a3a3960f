"""The tables of single trials and of differences between cases, which the user gets from a run's `Results`.

`RunTables` holds a run's saved tables. Its summary has a row for each point, which is one case (a named
variant of the settings) at one value of each swept key (setting). A row is a mean over Monte Carlo trials.
Each result is a ratio, to which a trial adds a numerator and a denominator, and `KeptTrials` has that pair
(`Sums`) for each of a row's first trials, which are said to be kept. `COLUMNS` declares how the two become
the number shown, and `MEASURE` does so for a column that the user's own function added.

A difference of two rows is paired if their trials drew the same random numbers, so that they can be compared
trial by trial. A name that ends in `ci95` is the half-width of a 95% confidence interval.
"""

import warnings

import numpy as np
import pandas as pd

from fdlink.arrays import Real
from fdlink.campaign.pairing import kept_trials, row_difference, why_unpaired
from fdlink.campaign.tables import RunTables
from fdlink.columns.declaration import Sums
from fdlink.columns.measures import MEASURE, measure_columns
from fdlink.columns.table import COLUMNS
from fdlink.errors import FdlinkError
from fdlink.wording import did_you_mean, listed


def trials_table(tables: RunTables) -> pd.DataFrame:
    """Return a row for each kept trial of each point, or an empty table if none was kept."""
    summary = tables.summary
    kept = kept_trials(tables)
    counts = [trials.count for trials in kept]
    if not any(counts):
        return pd.DataFrame()

    points = summary.loc[summary.index.repeat(counts), ["case", *tables.swept_keys]]
    # Trials are numbered from 0, but `fdlink.start` simulates a single trial whose number the user chooses.
    first = tables.info.get("first_trial", 0)
    columns: dict[str, Real] = {"trial": np.concatenate([first + np.arange(count) for count in counts])}
    built_in = [name for name in summary.columns if name in COLUMNS]
    for name in built_in + measure_columns(summary.columns):
        # `figure` is the declaration of a result, not a plot.
        figure = COLUMNS.get(name, MEASURE)
        sums = np.concatenate([trials.sums(name) for trials in kept])
        columns[name] = np.array([figure.value(Sums(*trial)) for trial in sums.tolist()], float)
    return pd.concat([points.reset_index(drop=True), pd.DataFrame(columns)], axis="columns")


def difference_table(tables: RunTables, column: str, against: str) -> pd.DataFrame:
    """Return each other case's value in a column minus that of the case `against`, at equal swept values."""
    summary = tables.summary
    _check_column(summary, column)
    _check_case(summary, against)
    kept = kept_trials(tables)
    keys = list(tables.swept_keys)

    # Rows with the same swept values get the same number.
    steps = summary.groupby(keys, dropna=False, sort=False).ngroup() if keys else pd.Series(0, summary.index)
    is_baseline = summary["case"] == against
    baseline_by_step = {steps[index]: index for index in summary.index[is_baseline]}

    rows = []
    for index in summary.index[~is_baseline]:
        baseline = baseline_by_step.get(steps[index])
        if baseline is None:
            rows.append((np.nan, np.nan, False, f"{against} has no row with these swept values"))
            continue
        trials = (kept[index], kept[baseline])
        estimate = row_difference(summary.iloc[index], summary.iloc[baseline], column, trials)
        reason = why_unpaired(*trials, column)
        note = f"the interval is unpaired: {reason}" if reason else ""
        rows.append((estimate.value, estimate.ci95, not reason, note))

    differences = pd.DataFrame(rows, columns=["difference", "difference_ci95", "paired", "notes"])
    for note in differences.loc[~differences["paired"], "notes"].unique():
        warnings.warn(f"In the difference of {column}, {note}.", RuntimeWarning, stacklevel=3)
    points = summary.loc[~is_baseline, ["case", *keys]].reset_index(drop=True)
    return pd.concat([points, differences], axis="columns")


def _check_column(summary: pd.DataFrame, column: str) -> None:
    """Raise FdlinkError unless the summary has this column and its confidence interval."""
    with_interval = [name for name in summary.columns if f"{name}_ci95" in summary.columns]
    if column in with_interval:
        return
    if column in list(summary.columns):
        raise FdlinkError(f"{column} has no confidence interval, so its difference has none either.")
    raise FdlinkError(f"The results have no column {column!r}.{did_you_mean(str(column), with_interval)}")


def _check_case(summary: pd.DataFrame, against: str) -> None:
    """Raise FdlinkError unless the summary has this case and another one."""
    cases = list(summary["case"].unique())
    if len(cases) < 2:
        raise FdlinkError(
            "A difference needs two cases or more. Add [cases] to the scenario, or join runs with compare."
        )
    if against not in cases:
        hint = did_you_mean(str(against), cases)
        raise FdlinkError(f"The results have no case {against!r}.{hint} The cases are {listed(cases)}.")
