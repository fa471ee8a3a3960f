"""A CSV file that holds one matrix: a row for each RX chain, a complex number in each cell."""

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
    rows, first_column = _without_labels(rows[start:], rows[start - 1].cells if start else [])
    numbers, width = Numbers(), len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise FdlinkError(
                f"line {row.line} has {len(row.cells)} cells, but line {rows[0].line} has {width}."
            )
    return np.array([[numbers.complex(row, column) for column in range(first_column, width)] for row in rows])


def _fit(lines: list[tuple[int, str]], delimiter: str) -> tuple[int, int]:
    """How many lines come apart into numbers, after a label at most, and how many numbers that gives."""
    rows = [[as_number(cell) is not None for cell in split(line, delimiter) if cell] for _, line in lines]
    numeric = [sum(row) for row in rows if any(row) and all(row[1:])]
    return len(numeric), sum(numeric)


def _starts_table(row: Row, width: int) -> bool:
    """A title may hold a number too, but it is not as wide as the table, or not mostly numbers."""
    filled = [cell for cell in row.cells if cell]
    count = sum(as_number(cell) is not None for cell in filled)
    return count > 0 and (count == len(filled) or (len(row.cells) == width and 2 * count >= len(filled)))


def _without_labels(rows: list[Row], heading: list[str]) -> tuple[list[Row], int]:
    """The rows below any numbered heading, and the first column to the right of any labels."""
    first = [cell for cell in rows[0].cells if cell]
    counts_up = first in ([str(start + step) for step in range(len(first))] for start in (0, 1))
    has_corner = not rows[0].cells[0]
    below_is_complex = len(rows) > 1 and any((as_number(cell) or 0).imag for cell in rows[1].cells)
    # pandas heads the columns 0, 1, 2, and leaves the corner empty above its row numbers.
    if (
        counts_up
        and len(rows) > 1
        and (has_corner or (first[0] == "0" and len(first) > 2 and below_is_complex))
    ):
        heading, rows = rows[0].cells, rows[1:]
    margin = min(next(column for column, cell in enumerate([*row.cells, "end"]) if cell) for row in rows)
    labels = [row.cells[margin] if margin < len(row.cells) else "" for row in rows]
    is_named = all(as_number(label) is None for label in labels)
    is_numbered = len(heading) == len(rows[0].cells) and not heading[margin] and all(map(str.isdigit, labels))
    return rows, margin + ((is_named or is_numbered) and len(rows[0].cells) > margin + 1)
