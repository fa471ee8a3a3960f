"""The summary as a table that fits a terminal."""

import math
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len

from fdlink.cli.text import printable, wrapped

if TYPE_CHECKING:
    import pandas as pd

    from fdlink.campaign.tables import RunTables

# Column, heading, unit and format, in the order shown. The last are the first to go in a narrow terminal.
_HEADLINES = (
    ("dl_rate_bps_hz", "DL rate", "b/s/Hz", ".2f"),
    ("ul_rate_bps_hz", "UL rate", "b/s/Hz", ".2f"),
    ("fd_throughput_bps_hz", "throughput", "b/s/Hz", ".2f"),
    ("ul_sinr_db", "UL SINR", "dB", ".1f"),
    ("ul_sinr_measured_db", "UL measured", "dB", ".1f"),
    ("dl_ber", "DL BER", "", ".1e"),
    ("ul_ber", "UL BER", "", ".1e"),
    ("si_ok_fraction", "SI ok", "", ".0%"),
    ("overhead_fraction", "overhead", "", ".1%"),
    ("dl_outage", "DL outage", "", ".1%"),
    ("ul_outage", "UL outage", "", ".1%"),
    ("dl_sinr_db", "DL SINR", "dB", ".1f"),
    ("dl_sinr_measured_db", "DL measured", "dB", ".1f"),
    ("si_dbm", "residual", "dBm", ".1f"),
    ("dl_streams", "DL streams", "", ".1f"),
    ("ul_streams", "UL streams", "", ".1f"),
)
_GAP = "  "
_LONGEST_NAME = 32
_MOST_ROWS = 40
_MOST_NOTES = 8


def result_table(tables: "RunTables", width: int) -> list[str]:
    """The first rows of the summary, in the columns that vary. Then the other figures, and the notes."""
    summary = tables.summary
    rows = summary.head(_MOST_ROWS)
    labels = _labels(tables, rows)
    figures, alike = {}, []
    for column, heading, unit, style in _HEADLINES:
        if column in rows and rows[column].notna().any():
            cells = _figures(rows, column, style)
            if len(set(cells)) == 1 < len(rows):
                alike.append(f"{heading} {cells[0]} {unit}".strip())
            else:
                figures[column] = [heading, unit, *cells]
    # A column that moves only within its intervals is the first to go.
    kept = sorted(
        figures,
        key=lambda column: (
            not rows[column].max() - rows[column].min() > rows[f"{column}_ci95"].fillna(0).median()
        ),
    )
    while labels and _width(labels + [figures[column] for column in kept[:1]]) > width:
        labels.pop()
    while len(kept) > 1 and _width(labels + [figures[column] for column in kept]) > width:
        kept.pop()
    shown = [cells for column, cells in figures.items() if column in kept]
    columns = [_padded(cells, left=True) for cells in labels] + [
        _padded(cells, left=False) for cells in shown
    ]
    lines = [_GAP.join(cells).rstrip() for cells in zip(*columns, strict=True)]
    if alike:
        lines += wrapped(f"In every row above: {', '.join(alike)}.", width)
    if left_out := [cells[0] for column, cells in figures.items() if column not in kept]:
        lines += wrapped(f"No room for {', '.join(left_out)}: see summary.csv.", width)
    if "?" in "".join([*alike, *(text for cells in shown for text in cells)]):
        lines.append("? A few trials hold most of these errors. Run more trials.")
    if len(summary) > len(rows):
        lines.append(f"and {len(summary) - len(rows):,} more rows, in summary.csv")
    return lines + _notes(list(summary["notes"]), width)


def _labels(tables: "RunTables", rows: "pd.DataFrame") -> list[list[str]]:
    """The columns that tell the rows apart. An axis's first key stands for the rest, where it can."""
    names = tables.settings.get("report", {}).get("labels", {})
    labels = (
        [["case", "", *(_label(names.get(case, case)) for case in rows["case"])]]
        if rows["case"].any()
        else []
    )
    axes = [[key.strip() for key in axis.split(",")] for axis in tables.settings.get("sweep", {})]
    keys = [axis[0] for axis in axes]
    if len(keys) > 1 and tables.settings["run"].get("sweep") == "one_at_a_time":
        swept = [next((key for key in keys if _label(row[key])), keys[0]) for _, row in rows.iterrows()]
        labels.append(["swept", "", *map(_label, swept)])
        labels.append(["value", "", *(_label(rows[key].iloc[place]) for place, key in enumerate(swept))])
    else:
        varied = [key for key in keys if tables.summary[key].nunique(dropna=False) > 1]
        labels += [_key_column(rows, key) for key in varied]
    for column in (_key_column(rows, key) for axis in axes for key in axis[1:]):
        if _distinct([*labels, column]) > _distinct(labels):
            labels.append(column)
    if tables.summary["trials"].nunique() > 1:
        labels.append(["trials", "", *map(str, rows["trials"])])
    return labels


def _key_column(rows: "pd.DataFrame", key: str) -> list[str]:
    return [*map(_label, key.rpartition(".")[::2]), *map(_label, rows[key])]


def _distinct(columns: list[list[str]]) -> int:
    """How many different rows these have, under their two of headings."""
    return max(len(set(list(zip(*columns, strict=True))[2:])), 1)


def _notes(notes: list[str], width: int) -> list[str]:
    """Each note once, with the rows that have it. The table itself marks unreliable figures."""
    from fdlink.campaign.summary import UNRELIABLE
    from fdlink.report.notes import rows_by_note

    places = {note: rows for note, rows in rows_by_note(notes).items() if note != UNRELIABLE}
    lines = [""] if places else []
    for note, rows in list(places.items())[:_MOST_NOTES]:
        which = ", ".join(str(row + 1) for row in rows[:6]) + (", ..." if len(rows) > 6 else "")
        where = "Note" if len(rows) == len(notes) else f"Row{'s' if len(rows) > 1 else ''} {which}"
        lines += wrapped(f"{where}: {note}", width)
    if len(places) > _MOST_NOTES:
        lines.append(f"and {len(places) - _MOST_NOTES:,} more notes, in summary.csv")
    return lines


def _label(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:g}"
    text = printable(str(value)).replace("\n", " ")
    half = _LONGEST_NAME // 2 - 1
    return text if len(text) <= _LONGEST_NAME else f"{text[:half]}..{text[-half:]}"


def _figures(rows: "pd.DataFrame", column: str, style: str) -> list[str]:
    from fdlink.campaign.estimates import Estimate
    from fdlink.campaign.stopping import is_unreliable

    estimates = list(map(Estimate, rows[column], rows[f"{column}_ci95"]))
    marks = ["?" if is_unreliable(column, estimate) else "" for estimate in estimates]
    return [
        _figure(each.value, style) + mark.ljust(any(marks))
        for each, mark in zip(estimates, marks, strict=True)
    ]


def _figure(value: float, style: str) -> str:
    if math.isnan(value):
        return "-"
    return "0" if value == 0 and style.endswith("e") else format(value, style)


def _width(columns: list[list[str]]) -> int:
    return sum(max(map(cell_len, cells)) + len(_GAP) for cells in columns) - len(_GAP)


def _padded(cells: list[str], left: bool) -> list[str]:
    width = max(map(cell_len, cells))
    spaces = [" " * (width - cell_len(text)) for text in cells]
    return [text + space if left else space + text for text, space in zip(cells, spaces, strict=True)]
