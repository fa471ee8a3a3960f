"""A CSV file that holds a long table: a header, and then a line for each time, rx and tx."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime
from itertools import product
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.errors import FdlinkError
from fdlink.measured.csv_cells import DELIMITERS, Numbers, Row, is_comment, split
from fdlink.wording import listed

HEADER_LINES = 200
# A column has the first role for which its heading holds one of these words.
ROLES = {
    "re": {"re", "real", "realteil", "i"},
    "im": {"im", "imag", "imaginary", "imaginärteil", "imaginaerteil", "q"},
    "db": {"db"},
    "degrees": {"deg", "degree", "degrees", "grad", "°"},
    "radians": {"rad", "radians"},
    "magnitude": {"mag", "magnitude", "abs", "amplitude", "betrag"},
    "rx": {"rx", "receiver", "row"},
    "tx": {"tx", "transmitter", "col", "column"},
    "time": {"time", "t", "timestamp", "snapshot", "sample", "zeit"},
    "complex": {"h", "value", "gain", "channel"},
}
VALUE_COLUMNS = (
    ("re", "im"),
    ("db", "degrees"),
    ("db", "radians"),
    ("magnitude", "degrees"),
    ("magnitude", "radians"),
)


class Header(NamedTuple):
    position: int  # among the lines
    delimiter: str
    cells: list[str]

    def columns(self, role: str) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if _role(cell) == role]

    def column(self, role: str) -> int:
        columns = self.columns(role)
        if len(columns) > 1:
            names = listed(self.cells[column] for column in columns)
            raise FdlinkError(f"its columns {names} could each be {role}. Rename or remove all but one.")
        return columns[0]


def _role(heading: str) -> str | None:
    words = set(re.findall(r"[^\W\d_]+|°", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading).lower()))
    return next((role for role, names in ROLES.items() if words & names), None)


def find_header(lines: list[tuple[int, str]]) -> Header | None:
    """The last line near the top that names the columns rx and tx, and more. A title may stand above it."""
    for position, (_, line) in reversed(list(enumerate(lines[:HEADER_LINES]))):
        for delimiter in DELIMITERS:
            header = Header(position, delimiter, split(line.lstrip("#%! "), delimiter))
            roles = [_role(cell) for cell in header.cells]
            below = split(lines[position + 1][1], delimiter) if position + 1 < len(lines) else header.cells
            is_prose = delimiter == " " and (len(below) != len(roles) or len(set(roles) - {None}) < 3)
            if roles.count("rx") == roles.count("tx") == 1 and len(roles) > 2 and not is_prose:
                # A matrix may have headings too, such as rx, tx1, h.
                has_digits = any(re.search(r"\d", header.cells[roles.index(role)]) for role in ("rx", "tx"))
                if not has_digits:
                    return header
    return None


def read_table(lines: list[tuple[int, str]], header: Header) -> Complex:
    """(time, rx, tx), each in rising order of its column."""
    body = lines[header.position + 1 :]
    rows = [Row(number, split(line, header.delimiter)) for number, line in body if not is_comment(line)]
    if not rows:
        raise FdlinkError("it has a header, but no lines below it.")
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise FdlinkError(
                f"line {row.line} has {len(row.cells)} cells, but the header has {len(header.cells)}."
            )
    numbers = Numbers()
    values = _values(rows, header, numbers)
    axes = [_labels(rows, header, role, numbers) for role in ("time", "rx", "tx")]
    places = list(zip(*axes, strict=True))
    ranges = [sorted(set(labels)) for labels in axes]
    _check_complete(places, ranges, rows)
    return values[np.lexsort(axes[::-1])].reshape([len(labels) for labels in ranges])


def _values(rows: list[Row], header: Header, numbers: Numbers) -> Complex:
    def reals(role: str) -> Real:
        column = header.column(role)
        return np.array([numbers.real(row, column) for row in rows])

    match next((pair for pair in VALUE_COLUMNS if all(map(header.columns, pair))), None):
        case ("re", "im"):
            return np.asarray(reals("re") + 1j * reals("im"), dtype=complex)
        case (size, angle):
            magnitude = 10 ** (reals(size) / 20) if size == "db" else reals(size)
            if magnitude.min() < 0:
                raise FdlinkError(
                    "it has a negative magnitude. If that column is in dB, put dB in its heading."
                )
            phase = np.deg2rad(reals(angle)) if angle == "degrees" else reals(angle)
            return np.asarray(magnitude * np.exp(1j * phase), dtype=complex)
    if header.columns("complex") and all(
        _role(cell) in ("time", "rx", "tx", "complex") for cell in header.cells
    ):
        column = header.column("complex")
        return np.array([numbers.complex(row, column) for row in rows])
    raise FdlinkError(
        f"its header is {listed(header.cells)}, which does not say what the values are. "
        "Name two columns real and imag, or dB and degrees."
    )


def _labels(rows: list[Row], header: Header, role: str, numbers: Numbers) -> list[float]:
    if not header.columns(role):
        return [0.0] * len(rows)
    column = header.column(role)

    def label(row: Row) -> float:
        cell = "".join(row.cells[column : column + 1])
        if named := re.fullmatch(r"(?:rx|tx|ant|port)[ _-]?(\d+)", cell, re.IGNORECASE):
            return float(named[1])
        if role == "time" and re.match(r"\d{4}-\d\d-", cell):
            with suppress(ValueError):
                moment = datetime.fromisoformat(cell)
                return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        if not math.isfinite(value := numbers.real(row, column)):
            raise FdlinkError(f"line {row.line} has {role} = {cell}; it must be finite.")
        return value

    return [label(row) for row in rows]


def _check_complete(places: list[tuple[float, ...]], ranges: list[list[float]], rows: list[Row]) -> None:
    def named(place: tuple[float, ...]) -> str:
        return (f"time {place[0]:.15g}, " if ranges[0] != [0] else "") + f"rx {place[1]:g}, tx {place[2]:g}"

    line_of: dict[tuple[float, ...], int] = {}
    for place, row in zip(places, rows, strict=True):
        if line_of.setdefault(place, row.line) != row.line:
            raise FdlinkError(
                f"lines {line_of[place]} and {row.line} are both for {named(place)}. "
                "Keep one frequency, and put snapshots in a column named time."
            )
    if missing := next((place for place in product(*ranges) if place not in line_of), None):
        raise FdlinkError(f"it has no line for {named(missing)}. Every antenna pair needs one at every time.")
