"""A CSV file that holds one matrix: a row for each RX chain, a complex number in each cell."""

import re

import numpy as np

from fdlink.arrays import Complex
from fdlink.errors import FdlinkError
from fdlink.measured.csv_cells import DELIMITERS, Numbers, Row, as_number, is_comment, split

SAMPLED_LINES = 100


def read_matrix(lines: list[tuple[int, str]]) -> Complex:
    lines = [(number, line) for number, line in lines if not is_comment(line)]
    delimiter = max(DELIMITERS, key=lambda delimiter: _fit(lines[-SAMPLED_LINES:], delimiter))
    rows = [Row(number, split(line, delimiter)) for number, line in lines]
    start = next((index for index, row in enumerate(rows) if _starts_table(row, len(rows[-1].cells))), None)
    if start is None:
        raise FdlinkError(
            "it holds neither a matrix of numbers such as 1+2i, "
            "nor a table with a header such as time,rx,tx,re,im."
        )
    if start + 1 < len(rows) and _numbers_columns(rows[start], rows[start + 1]):
        start += 1
    heading, rows = rows[start - 1].cells if start else [], rows[start:]
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise FdlinkError(
                f"line {row.line} has {len(row.cells)} cells, "
                f"but line {rows[0].line} has {len(rows[0].cells)}."
            )
    numbers, columns = Numbers(), _value_columns(rows, heading)
    return np.array([[numbers.complex(row, column) for column in columns] for row in rows])


def _is_label(cell: str) -> bool:
    """Empty, or words. Pieces of a line that was split at the wrong character are neither."""
    return not cell or (as_number(cell) is None and re.fullmatch(r"[^\W\d][^;|\t]*", cell) is not None)


def _fit(lines: list[tuple[int, str]], delimiter: str) -> tuple[int, int]:
    """How many lines come apart into numbers and labels, and how many numbers that gives."""
    rows = [[cell for cell in split(line, delimiter) if not _is_label(cell)] for _, line in lines]
    counts = [len(row) for row in rows if row and None not in map(as_number, row)]
    return len(counts), sum(counts)


def _starts_table(row: Row, width: int) -> bool:
    """A title may hold a number too, but it is not as wide as the table, or not mostly numbers."""
    filled = [cell for cell in row.cells if cell]
    count = sum(as_number(cell) is not None for cell in filled)
    return count > 0 and (count == len(filled) or (len(row.cells) == width and 2 * count >= len(filled)))


def _numbers_columns(row: Row, below: Row) -> bool:
    """pandas heads the columns 0, 1, 2, and leaves the corner empty above its row numbers."""
    filled = [cell for cell in row.cells if cell]
    from_zero, from_one = ([str(first + step) for step in range(len(filled))] for first in (0, 1))
    if not row.cells[0] and below.cells[0]:
        return filled in (from_zero, from_one)
    return (
        filled == from_zero and len(filled) > 2 and any((as_number(cell) or 0).imag for cell in below.cells)
    )


def _value_columns(rows: list[Row], heading: list[str]) -> range:
    """Without the labels, notes and empty columns on either side."""
    columns = list(zip(*(row.cells for row in rows), strict=True))
    values = [index for index, column in enumerate(columns) if not all(map(_is_label, column))]
    has_corner = len(heading) == len(columns) and not heading[values[0]]
    if has_corner and len(values) > 1 and all(map(str.isdigit, columns[values[0]])):
        del values[0]
    return range(values[0], values[-1] + 1)
