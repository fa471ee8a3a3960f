"""The summary of a run as a text table that fits a terminal.

Each row is one point of the simulation: a named variant (case) of the user's settings, at one combination of
values of the swept settings (keys). Label columns on the left say which point it is, and metric columns on
the right give its results, averaged over Monte Carlo trials. `RunTables` holds the run's settings and
summary.csv, where X_ci95 is the half-width of the 95% confidence interval of X. Notes, printed below the
table, are sentences that warn of a reason to doubt a row.
"""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

from rich.cells import cell_len

from fdlink.cli.text import printable, wrapped

if TYPE_CHECKING:
    import pandas as pd

    from fdlink.campaign.tables import RunTables


class _Metric(NamedTuple):
    """How a column of summary.csv is shown."""

    column: str
    heading: str
    unit: str
    number_format: str


class _Column(NamedTuple):
    """One column of the text table: two lines of heading, and an entry for each row."""

    heading: str
    subheading: str
    entries: list[str]

    @property
    def lines(self) -> list[str]:
        """The column's text from top to bottom: two headings, then the entries."""
        return [self.heading, self.subheading, *self.entries]

    @property
    def width(self) -> int:
        """The width in a terminal, where some characters take two places."""
        # `cell_len`, from the library rich, counts the places that a text takes.
        return max(map(cell_len, self.lines))


# The metrics in the order in which they are shown. In a narrow terminal, the later ones are dropped first.
# DL is the downlink, UL the uplink, and SI the self-interference.
_METRICS = (
    # The Shannon rates, and the bits that the downlink and the uplink together deliver in full duplex (fd).
    _Metric("dl_rate_bps_hz", "DL rate", "b/s/Hz", ".2f"),
    _Metric("ul_rate_bps_hz", "UL rate", "b/s/Hz", ".2f"),
    _Metric("fd_throughput_bps_hz", "throughput", "b/s/Hz", ".2f"),
    # The SINR by formula, and as measured from simulated symbols.
    _Metric("ul_sinr_db", "UL SINR", "dB", ".1f"),
    _Metric("ul_sinr_measured_db", "UL measured", "dB", ".1f"),
    _Metric("dl_ber", "DL BER", "", ".1e"),
    _Metric("ul_ber", "UL BER", "", ".1e"),
    # The share of the time with the residual SI power under the threshold that the user has set for the
    # receiver, and the share of the time that is not spent on data.
    _Metric("si_ok_fraction", "SI ok", "", ".0%"),
    _Metric("overhead_fraction", "overhead", "", ".1%"),
    # The share of spatial streams and time slots whose SINR is under a threshold that the user sets.
    _Metric("dl_outage", "DL outage", "", ".1%"),
    _Metric("ul_outage", "UL outage", "", ".1%"),
    _Metric("dl_sinr_db", "DL SINR", "dB", ".1f"),
    _Metric("dl_sinr_measured_db", "DL measured", "dB", ".1f"),
    # The residual SI power on the worst receive chain.
    _Metric("si_dbm", "residual", "dBm", ".1f"),
    # The mean number of spatial streams.
    _Metric("dl_streams", "DL streams", "", ".1f"),
    _Metric("ul_streams", "UL streams", "", ".1f"),
)

_GAP = "  "
# This marks an error rate whose confidence interval cannot be trusted, as most errors are in few trials.
_UNRELIABLE_MARK = "?"
_MAX_LABEL_LENGTH = 32
_MAX_ROWS = 40
_MAX_NOTES = 8
_MAX_ROWS_NAMED_IN_A_NOTE = 6


def result_table(tables: "RunTables", width: int) -> list[str]:
    """Return the lines of the table, at most `width` characters wide, followed by its footnotes and notes.

    A metric that is the same in every row is given once, below the table.
    """
    summary = tables.summary
    rows = summary.head(_MAX_ROWS)
    varying, constant = _metric_columns(rows)
    labels, shown = _fit_to_width(_label_columns(tables, rows), varying, rows, width)

    aligned = [_left_aligned(column) for column in labels]
    aligned += [_right_aligned(column) for column in shown.values()]
    lines = [_GAP.join(entries).rstrip() for entries in zip(*aligned, strict=True)]

    if constant:
        values = [f"{column.heading} {column.entries[0]} {column.subheading}".strip() for column in constant]
        lines += wrapped(f"In every row above: {', '.join(values)}.", width)
    if _has_several_cells(tables):
        lines += wrapped("The rates and the throughput are sums over all cells.", width)
    dropped = [column.heading for name, column in varying.items() if name not in shown]
    if dropped:
        lines += wrapped(f"No room for {', '.join(dropped)}: see summary.csv.", width)
    if any(_UNRELIABLE_MARK in entry for column in [*constant, *shown.values()] for entry in column.entries):
        lines.append(f"{_UNRELIABLE_MARK} A few trials hold most of these errors. Run more trials.")
    if len(summary) > len(rows):
        lines.append(f"and {len(summary) - len(rows):,} more rows, in summary.csv")
    return lines + _note_lines(list(summary["notes"]), width)


def _has_several_cells(tables: "RunTables") -> bool:
    """Return whether the run's users belong to more than one cell, which is a base station with its users."""
    users = tables.users  # This is users.csv, which gives the results of each user separately.
    return "cell" in users and users["cell"].nunique() > 1


def _metric_columns(rows: "pd.DataFrame") -> tuple[dict[str, _Column], list[_Column]]:
    """Of the metrics that have any value, return those that vary between rows, by name, and the rest."""
    from fdlink.columns.measures import measure_columns

    varying = {}
    constant = []
    # The columns of the user's own function (a measure) come first, so that they are the last to be dropped.
    measures = [_Metric(name, name, "", ".4g") for name in measure_columns(rows.columns)]
    for metric in (*measures, *_METRICS):
        if metric.column not in rows or rows[metric.column].isna().all():
            continue
        column = _Column(metric.heading, metric.unit, _metric_entries(rows, metric))
        if len(rows) > 1 and len(set(column.entries)) == 1:
            constant.append(column)
        else:
            varying[metric.column] = column
    return varying, constant


def _metric_entries(rows: "pd.DataFrame", metric: _Metric) -> list[str]:
    """Format a metric in each row, and mark each value whose confidence interval is unreliable."""
    from fdlink.campaign.estimates import Estimate
    from fdlink.campaign.stopping import is_unreliable

    estimates = list(map(Estimate, rows[metric.column], rows[f"{metric.column}_ci95"]))
    marks = [_UNRELIABLE_MARK if is_unreliable(metric.column, estimate) else "" for estimate in estimates]
    mark_width = max(map(len, marks))
    return [
        _format_number(estimate.value, metric.number_format) + mark.ljust(mark_width)
        for estimate, mark in zip(estimates, marks, strict=True)
    ]


def _format_number(value: float, number_format: str) -> str:
    """Format a metric for the terminal. A missing value (NaN) becomes a dash."""
    if math.isnan(value):
        return "-"
    if value == 0 and number_format.endswith("e"):
        return "0"
    return format(value, number_format)


def _fit_to_width(
    labels: list[_Column], metrics: dict[str, _Column], rows: "pd.DataFrame", width: int
) -> tuple[list[_Column], dict[str, _Column]]:
    """Return the labels and the metrics that fit in `width`. At least one metric is kept, if there is any."""
    # A metric that varies only within its confidence intervals is dropped before any other.
    significant = [name for name in metrics if _varies_significantly(rows, name)]
    kept = significant + [name for name in metrics if name not in significant]
    labels = list(labels)

    def table_width(metric_names: list[str]) -> int:
        columns = labels + [metrics[name] for name in metric_names]
        return sum(column.width for column in columns) + len(_GAP) * (len(columns) - 1)

    while labels and table_width(kept[:1]) > width:
        labels.pop()
    while len(kept) > 1 and table_width(kept) > width:
        kept.pop()
    return labels, {name: column for name, column in metrics.items() if name in kept}


def _varies_significantly(rows: "pd.DataFrame", name: str) -> bool:
    """Return True if a metric's range over the rows exceeds its median 95% half-width."""
    spread = rows[name].max() - rows[name].min()
    return spread > rows[f"{name}_ci95"].fillna(0).median()


def _label_columns(tables: "RunTables", rows: "pd.DataFrame") -> list[_Column]:
    """Return the columns that tell the rows apart: the case, the swept keys and the number of trials."""
    labels = []
    if rows["case"].any():
        # The user may give each case a label to show in place of its name.
        case_labels = tables.settings.get("report", {}).get("labels", {})
        labels.append(_Column("case", "", [_label(case_labels.get(case, case)) for case in rows["case"]]))

    # An axis of the sweep is one list of values, for one key or for several that move together. The keys
    # after its first are shown only if they are needed to tell the rows apart.
    axes = [[key.strip() for key in axis.split(",")] for axis in tables.settings.get("sweep", {})]
    first_keys = [axis[0] for axis in axes]
    other_keys = [key for axis in axes for key in axis[1:]]
    # A one-at-a-time sweep varies each axis alone, whereas the default takes every combination.
    if len(axes) > 1 and tables.settings["run"].get("sweep") == "one_at_a_time":
        labels += _one_at_a_time_columns(rows, first_keys)
    else:
        for key in first_keys:
            if tables.summary[key].nunique(dropna=False) > 1:
                labels.append(_key_column(rows, key))
    for key in other_keys:
        column = _key_column(rows, key)
        if _count_distinct_rows([*labels, column]) > _count_distinct_rows(labels):
            labels.append(column)

    if tables.summary["trials"].nunique() > 1:
        labels.append(_Column("trials", "", [str(trials) for trials in rows["trials"]]))
    return labels


def _one_at_a_time_columns(rows: "pd.DataFrame", keys: list[str]) -> list[_Column]:
    """Return a column that names the one key that each row sweeps, and a column with that key's value."""
    names = []
    values = []
    for position in range(len(rows)):
        labels = {key: _label(rows[key].iloc[position]) for key in keys}
        swept_key = next((key for key in keys if labels[key]), keys[0])
        names.append(_label(swept_key))
        values.append(labels[swept_key])
    return [_Column("swept", "", names), _Column("value", "", values)]


def _key_column(rows: "pd.DataFrame", key: str) -> _Column:
    """Return the column of a swept key. For run.slots, the headings are its section "run" and "slots"."""
    table, _, name = key.rpartition(".")
    return _Column(_label(table), _label(name), [_label(value) for value in rows[key]])


def _count_distinct_rows(columns: list[_Column]) -> int:
    """Count the rows that these columns can tell apart, which is at least one."""
    rows = zip(*(column.entries for column in columns), strict=True)
    return max(len(set(rows)), 1)


def _label(value: Any) -> str:
    """Return a name or a swept value as one short line. Long text loses its middle, and NaN is empty."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:g}"
    text = printable(str(value)).replace("\n", " ")
    if len(text) <= _MAX_LABEL_LENGTH:
        return text
    half = _MAX_LABEL_LENGTH // 2 - 1
    return f"{text[:half]}..{text[-half:]}"


def _left_aligned(column: _Column) -> list[str]:
    """Return a column's lines, padded on the right to one width."""
    width = column.width
    return [text + " " * (width - cell_len(text)) for text in column.lines]


def _right_aligned(column: _Column) -> list[str]:
    """Return a column's lines, padded on the left to one width."""
    width = column.width
    return [" " * (width - cell_len(text)) + text for text in column.lines]


def _note_lines(notes: list[str], width: int) -> list[str]:
    """Return each distinct note once, with the rows that have it. `notes` is the summary's column."""
    from fdlink.campaign.summary import UNRELIABLE
    from fdlink.report.notes import rows_by_note

    rows_with_note = dict(rows_by_note(notes))
    rows_with_note.pop(UNRELIABLE, None)  # The table marks those values itself.
    if not rows_with_note:
        return []

    lines = [""]
    for note, rows in list(rows_with_note.items())[:_MAX_NOTES]:
        prefix = "Note" if len(rows) == len(notes) else _name_rows(rows)
        lines += wrapped(f"{prefix}: {note}", width)
    if len(rows_with_note) > _MAX_NOTES:
        lines.append(f"and {len(rows_with_note) - _MAX_NOTES:,} more notes, in summary.csv")
    return lines


def _name_rows(rows: list[int]) -> str:
    """Return text such as "Rows 1, 3" for the row indices [0, 2]."""
    numbers = [str(row + 1) for row in rows[:_MAX_ROWS_NAMED_IN_A_NOTE]]
    if len(rows) > _MAX_ROWS_NAMED_IN_A_NOTE:
        numbers.append("...")
    noun = "Row" if len(rows) == 1 else "Rows"
    return f"{noun} {', '.join(numbers)}"
