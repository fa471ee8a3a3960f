"""The summary as a table that fits a terminal."""

import math
from collections import defaultdict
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
    ("dl_ber", "DL BER", "", ".1e"),
    ("ul_ber", "UL BER", "", ".1e"),
    ("si_ok_fraction", "SI ok", "", ".0%"),
    ("ul_sinr_db", "UL SINR", "dB", ".1f"),
    ("ul_sinr_measured_db", "measured", "dB", ".1f"),
    ("dl_sinr_db", "DL SINR", "dB", ".1f"),
    ("dl_sinr_measured_db", "measured", "dB", ".1f"),
)
_GAP = "  "
_LONGEST_NAME = 24
_MOST_ROWS = 40
_MOST_NOTES = 8


def result_table(tables: "RunTables", width: int) -> list[str]:
    """The first rows and the main columns of the summary, then its notes."""
    summary = tables.summary
    rows = summary.head(_MOST_ROWS)
    labels = [["case", "", *map(_label, rows["case"])]] if rows["case"].any() else []
    labels += [[*map(_label, key.rpartition(".")[::2]), *map(_label, rows[key])] for key in tables.swept_keys]
    if summary["trials"].nunique() > 1:
        labels.append(["trials", "", *map(str, rows["trials"])])
    figures = [
        [heading, unit, *_figures(rows, column, style)]
        for column, heading, unit, style in _HEADLINES
        if rows[column].notna().any()
    ]
    while labels and _width(labels + figures[:2]) > width:
        labels.pop()
    while _width(labels + figures) > width and len(figures) > 1:
        figures.pop()
    columns = [_padded(cells, left=True) for cells in labels] + [
        _padded(cells, left=False) for cells in figures
    ]
    lines = [_GAP.join(cells).rstrip() for cells in zip(*columns, strict=True)]
    if any(text.endswith("?") for cells in figures for text in cells):
        lines.append("? A few trials hold most of these errors. Run more trials.")
    if len(summary) > len(rows):
        lines.append(f"and {len(summary) - len(rows):,} more rows, in summary.csv")
    return lines + _notes(list(summary["notes"]), width)


def _notes(notes: list[str], width: int) -> list[str]:
    """Each note once, with the rows that have it. The table itself marks unreliable figures."""
    from fdlink.campaign.summary import UNRELIABLE

    rows_by_note = defaultdict(list)
    for number, row in enumerate(notes, start=1):
        for note in row.split("; "):
            if note and not note.startswith(UNRELIABLE):
                rows_by_note[note].append(number)
    lines = [""] if rows_by_note else []
    for note, rows in list(rows_by_note.items())[:_MOST_NOTES]:
        which = ", ".join(map(str, rows[:6])) + (", ..." if len(rows) > 6 else "")
        where = "Note" if len(rows) == len(notes) else f"Row{'s' if len(rows) > 1 else ''} {which}"
        lines += wrapped(f"{where}: {note}", width)
    if len(rows_by_note) > _MOST_NOTES:
        lines.append(f"and {len(rows_by_note) - _MOST_NOTES:,} more notes, in summary.csv")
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
