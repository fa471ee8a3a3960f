"""The section that opens the HTML report if the setting `report.metric` names a result column.

A `Run` holds a simulation's results, with a row for each point: one case (a named variant of the settings) at
one combination of swept values. An `Axis` is a swept setting or the case, and a `Sweep` is a set of points
with the axes along which they differ. A run has several sweeps if it varies its settings one at a time.

A finding is a result stated in sentences, and a caution is one that is shown as a warning. A `Metric` is a
column with its name and unit in words. `ranking` writes a finding that orders curves by it.
"""

import pandas as pd

from fdlink.columns.table import COLUMNS
from fdlink.report.axis import Axis
from fdlink.report.content import Chart, Section
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.intervals import best_and_tied, lowest_and_tied
from fdlink.report.quantities import Metric, Quantity, heading
from fdlink.report.ranking import ranking
from fdlink.report.run import Run
from fdlink.report.sweep import Sweep, describe, describe_in_brackets, is_numeric
from fdlink.report.words import joined_with_and, split_unit
from fdlink.wording import did_you_mean


def chosen_metric(run: Run) -> Section:
    """Return a finding and a chart of the chosen column for each sweep.

    If no column was chosen, the section is empty and has no title.
    """
    column = run.tables.settings.get("report", {}).get("metric")
    if not column:
        return Section("")
    section = Section(heading(column))
    if column not in run.rows or not is_numeric(run.rows[column]) or run.rows[column].isna().all():
        hint = "" if column in run.rows else did_you_mean(column, list(run.rows.columns))
        section.cautions.append(f"report.metric names {column}, which this run did not measure.{hint}")
        return section

    name, unit = split_unit(column)
    metric = Metric(column, name, unit)
    for sweep in run.sweeps:
        measured = sweep.with_rows(sweep.rows.dropna(subset=column))
        if measured.rows.empty:
            continue
        x_axis = sweep.x_axis() if sweep.axes else run.cases
        chart_name = f"metric_{x_axis.key}" if len(run.sweeps) > 1 else "metric"
        section.findings.append(_finding(measured, x_axis, metric) + _unmeasured_cases(sweep, measured))
        section.charts += _chart(chart_name, sweep, x_axis, metric)
    return section


def _finding(sweep: Sweep, x_axis: Axis, metric: Metric) -> str:
    """Rank the sweep's curves if it has several or its x values are names, or else describe its curve."""
    rows = sweep.rows
    if len(sweep.axes) == 1 and len(rows) > 1 and is_numeric(rows[x_axis.key]):
        return _trend(rows, x_axis, metric)
    # Less may be better in this metric, so the finding also names the curves that tie with the lowest,
    # meaning that the confidence intervals cannot tell them apart. It is None if no two rows can be compared.
    ranked = ranking(sweep, x_axis, metric, names_lowest_ties=True)
    row = rows.iloc[0]
    return ranked or f"The {metric.name} is {metric.value_of(row)}{describe_in_brackets(row, sweep.axes)}."


def _unmeasured_cases(sweep: Sweep, measured: Sweep) -> str:
    """Return a sentence that names the cases of a sweep with no row among those measured, or ""."""
    lacking = sweep.rows[~sweep.rows["case"].isin(measured.rows["case"])].drop_duplicates("case")
    names = [describe(row, [sweep.case_axis]) for _, row in lacking.iterrows()]
    return f" It was not measured for {joined_with_and(names)}." if names else ""


def _trend(rows: pd.DataFrame, x_axis: Axis, metric: Metric) -> str:
    """Say how the metric changes between the ends of a curve, and whether it has an extreme inside it."""
    ordered = rows.sort_values(x_axis.key)
    first = ordered.iloc[0]
    last = ordered.iloc[-1]
    finding = (
        f"Over the sweep of {x_axis.name} from {x_axis.format_value(first[x_axis.key])} to "
        f"{x_axis.format_value(last[x_axis.key])}, the {metric.name} goes from {metric.value_of(first)} to "
        f"{metric.value_of(last)}."
    )
    # Each table holds the extreme row, and then the rows that are within statistical error of it.
    extremes = {"highest": best_and_tied(rows, metric.column), "lowest": lowest_and_tied(rows, metric.column)}
    for word, tied in extremes.items():
        # A row's `name` is its index in the table.
        if first.name not in tied.index and last.name not in tied.index:
            finding += f" It is {word} in between, at {metric.value_of(tied.iloc[0])}."
    return finding


def _chart(name: str, sweep: Sweep, x_axis: Axis, metric: Metric) -> list[Chart]:
    """Return the chart of the metric's column, drawn as markers. An error rate gets a logarithmic scale."""
    is_error_rate = metric.column in COLUMNS and COLUMNS[metric.column].error_rate
    is_logarithmic = is_error_rate and bool((sweep.rows[metric.column] > 0).any())
    quantity = Quantity(heading(metric.column), marker_column=metric.column, log=is_logarithmic)
    caption = f"The {metric.name}, which is the column {metric.column}. Bars are 95% confidence intervals."
    return curves_chart(name, caption, [Panel.of(sweep, x_axis, quantity)])
