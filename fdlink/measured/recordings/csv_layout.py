"""Find where the samples lie in a CSV file of a radio's in-phase and quadrature (IQ) samples.

Instruments put their settings above the samples, then perhaps a header and a row of units. Beside the samples
there may be columns of text, such as a status or a time of day. A *cell* is one field of a line, and the
*delimiter* separates cells. A heading's *role* is the kind of quantity that its words suggest, such as "re"
for a real part and "im" for an imaginary one. The bare letters "r" and "i" are roles too, because I is the
real part beside Q, but the imaginary part beside R.
"""

import re
from collections import Counter
from typing import NamedTuple

from fdlink.errors import FdlinkError
from fdlink.measured import names
from fdlink.measured.complex_parts import pair_columns
from fdlink.measured.csv_files.cells import (
    DELIMITERS,
    Line,
    detect_delimiter,
    is_comment,
    split_cells,
    split_headings,
)
from fdlink.measured.number_text import is_bracketed_real, is_number
from fdlink.measured.recordings.csv_rates import SECONDS_PER_UNIT

MAX_PREAMBLE_LINES = 200  # The samples must start within this many lines.

_HEADER_ROWS = 2  # A header may have a row of units below it.

# Of the lines read from the top of the file, this many at the end show which columns contain numbers.
_LINES_TO_FIND_COLUMNS = 20

# One line may contain all of an antenna's samples, so only this many characters of each are used to detect
# the delimiter.
_CHARACTERS_TO_DETECT_DELIMITER = 2000

_DATE_OR_TIME = re.compile(r"(?:\d{4}-\d\d-\d\d|\d+/\d+/\d+|\d\d?\.\d\d?\.\d{4}|\d\d?:\d\d:\d\d)[\w:.+-]*")

# A voltage's unit, alone or at the end of a heading, and the volts that each prefix stands for.
_VOLTAGE_UNIT = re.compile(r"(?i)(?:^|[\s_/(\[])(?P<prefix>[munµμ]?)v(?:olts?)?[)\]]?$")
_VOLTS_PER_PREFIX = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}

# Units that do not change a column's role. These are volts, arbitrary units (a.u.), ADC counts, least
# significant bits (lsb) and full scale (fs).
_PLAIN_UNIT = r"(?i:[munµμ]?v(?:olts?)?|a\.?u\.?|counts?|lsb|fs|n/?a|units?|-*)"
# A unit in brackets at the end of a heading, as in "I (V)".
_PLAIN_UNIT_IN_HEADING = re.compile(rf"\s*[(\[]{_PLAIN_UNIT}[)\]]$")


class Layout(NamedTuple):
    """Where the numbers are in a CSV file."""

    delimiter: str
    data_start: int  # the index of the first line of samples
    width: int  # the number of columns, with those of text
    number_columns: list[int]  # the columns that are not text, counted from 0
    headings: list[str]  # one for each of `number_columns`, and all empty if there is no header
    scales: list[float]  # for each of `number_columns`, the factor that brings it to the unit of the others

    @property
    def has_text(self) -> bool:
        """Whether any column contains text."""
        return len(self.number_columns) < self.width


def find_layout(first_lines: list[Line]) -> Layout:
    """Return the layout of a file, given its first lines that are not empty.

    >>> lines = ["XDelta,5e-8", "I,Q,status", "V,V,", "1,2,ok", "3,4,ok"]
    >>> layout = find_layout([Line(number, text) for number, text in enumerate(lines, start=1)])
    >>> layout.data_start, layout.number_columns, layout.headings
    (3, [0, 1], ['I', 'Q'])
    """
    delimiter = _find_delimiter(first_lines)
    rows = [[] if is_comment(line.text) else split_cells(line.text, delimiter) for line in first_lines]
    data_start = _find_data_start(rows)
    preamble = first_lines[:data_start]
    width = _find_width(rows, data_start, delimiter)
    headings = _find_headings(preamble, delimiter, width)

    # A column whose heading names a part of a complex number must contain numbers, so it is never passed
    # over.
    number_columns = [
        column
        for column, heading in enumerate(headings)
        if names.role(heading) in ("re", "im", "i", "r") or _holds_numbers(rows[data_start:], column)
    ]
    headings = [headings[column] for column in number_columns]
    return Layout(
        delimiter, data_start, width, number_columns, headings, _scales(preamble, delimiter, number_columns)
    )


def _find_delimiter(lines: list[Line]) -> str:
    """Return the delimiter that best splits the lines into numbers and words."""
    simplified = []
    for line in lines:
        text = line.text
        if len(text) > _CHARACTERS_TO_DETECT_DELIMITER:
            # The line is cut after a delimiter, so that no number is cut in two.
            text = text[:_CHARACTERS_TO_DETECT_DELIMITER]
            text = text[: max(map(text.rfind, ",;\t ")) + 1]
        if not is_comment(text):
            simplified.append(Line(line.number, _DATE_OR_TIME.sub("time", text)))

    def numbers_found(delimiter: str) -> int:
        last_lines = simplified[-_LINES_TO_FIND_COLUMNS:]
        return sum(len(_numeric_columns(split_cells(line.text, delimiter))) for line in last_lines)

    delimiter = detect_delimiter(simplified)
    # `detect_delimiter` fails if a column of text contains more than words. The delimiter that yields the
    # most numbers is then taken.
    return delimiter if numbers_found(delimiter) else max(DELIMITERS, key=numbers_found)


def _is_numeric(cell: str) -> bool:
    """Return whether a cell is meant as a number, even if it is in a spelling that will be refused."""
    # A real number in brackets, such as (1.5), is refused because a spreadsheet may mean -1.5 by it.
    return is_number(cell) or is_bracketed_real(cell)


def _holds_numbers(rows: list[list[str]], column: int) -> bool:
    """Return whether a column contains a number in any of the rows."""
    return any(_is_numeric(row[column]) for row in rows if column < len(row))


def _find_data_start(rows: list[list[str]]) -> int:
    """Return the index of the first row of samples: it has only numbers, or has them where most rows do."""
    counts = Counter(_numeric_columns(row) for row in rows[-_LINES_TO_FIND_COLUMNS:])
    counts.pop((), None)
    if not counts:
        raise FdlinkError(
            f"None of the first {MAX_PREAMBLE_LINES} lines holds samples. Write a line for each sample, "
            "as I,Q or as 1+2j."
        )
    usual_columns = max(counts, key=lambda columns: (counts[columns], len(columns)))

    def holds_samples(row: list[str]) -> bool:
        columns = _numeric_columns(row)
        return columns == usual_columns or 0 < len(columns) == len(row)

    start = next(index for index, row in enumerate(rows) if holds_samples(row))

    # Rows with some numbers, between a header and that row, are damaged samples. They must not be skipped.
    earliest = start
    while earliest > 0 and _numeric_columns(rows[earliest - 1]):
        earliest -= 1
    is_under_header = any(map(pair_columns, rows[:earliest][-_HEADER_ROWS:]))
    return earliest if is_under_header else start


def _find_width(rows: list[list[str]], data_start: int, delimiter: str) -> int:
    """Return the number of columns: those in the first row of samples, and any that it leaves empty."""
    width = len(rows[data_start])
    # A header may name a last column, for remarks, that is empty in most rows.
    above = rows[:data_start][-_HEADER_ROWS:]
    headers = [row for row in above if names.PART_ROLES & set(map(names.role, row[:width]))]
    if headers and delimiter != " " and not _holds_numbers(rows[data_start:], width):
        return max(width, len(headers[0]))
    return width


def _numeric_columns(row: list[str]) -> tuple[int, ...]:
    """Return the columns in which a row has numbers."""
    return tuple(column for column, cell in enumerate(row) if _is_numeric(cell))


def _find_headings(preamble: list[Line], delimiter: str, width: int) -> list[str]:
    """Return a heading for each of `width` columns. All are empty unless the preamble ends in a header."""
    rows = [split_headings(line.text, delimiter) for line in preamble[-_HEADER_ROWS:]]
    units: list[str] = []
    if _ends_in_units(rows):
        units = [_unit(cell) or "" for cell in rows.pop()]

    # A setting such as "XDelta,5e-08", an instrument's sample period, is no header. A table library may
    # number its columns, as in ",0,1".
    is_setting = bool(rows) and any(rows[-1][:1]) and any(map(is_number, rows[-1]))
    if not rows or is_setting or len(rows[-1]) != width:
        return [""] * width
    headings = [_PLAIN_UNIT_IN_HEADING.sub("", heading) for heading in rows[-1]]
    units += [""] * (len(headings) - len(units))
    return [f"{heading} {unit}".strip() for heading, unit in zip(headings, units, strict=False)]


def _scales(preamble: list[Line], delimiter: str, columns: list[int]) -> list[float]:
    """Return factors that turn columns with different units of voltage into volts.

    Columns that all have one unit keep the scale at which they were saved.
    """
    rows = [split_headings(line.text, delimiter) for line in preamble[-_HEADER_ROWS:]]
    volts_by_column = {}
    for row in rows if _ends_in_units(rows) else rows[-1:]:
        for column, cell in enumerate(row):
            if column in columns and (unit := _VOLTAGE_UNIT.search(cell.strip())):
                volts_by_column[column] = _VOLTS_PER_PREFIX[unit["prefix"].lower()]
    if len(set(volts_by_column.values())) == 1:
        volts_by_column = {}
    return [volts_by_column.get(column, 1.0) for column in columns]


def _ends_in_units(rows: list[list[str]]) -> bool:
    """Return whether the last of the rows above the samples is a row of units."""
    if not rows:
        return False
    cells = rows[-1]
    # Under a header that names the parts of the samples, only the cells of those parts need be units.
    pairs = pair_columns(rows[0]) if len(rows) == _HEADER_ROWS else []
    if pairs:
        part_columns = {column for pair in pairs for column in (pair.first_column, pair.second_column)}
        cells = [cell for column, cell in enumerate(cells) if column in part_columns]
    return all(_unit(cell) is not None for cell in cells)


def _unit(cell: str) -> str | None:
    """Return a cell's unit if it changes how a column is read, "" if it does not, and None for no unit."""
    unit = cell.strip("()[] ")
    if unit.lower() in SECONDS_PER_UNIT or unit.lower() in ("db", "dbm", "deg", "degrees", "°", "rad"):
        return unit
    return "" if re.fullmatch(_PLAIN_UNIT, unit) else None
