"""Split the text of a CSV file into lines and cells, and read the numbers in the cells.

A cell is one field of a line, between two delimiters. The readers of measured channels and of recorded
samples both start here. Their files come from instruments, spreadsheets and scripts in many countries, so the
delimiter and the decimal mark are detected. A label is a cell of words, such as RX1 or TX2 for a receive or a
transmit antenna.

`names.antenna_side` says whether a word means receive or transmit, and `shown` quotes a value for a message.
"""

import cmath
import csv
import re
import unicodedata
from typing import NamedTuple

from fdlink.errors import FdlinkError
from fdlink.measured import names
from fdlink.measured.number_text import is_bracketed_real, is_number, parse_number
from fdlink.wording import shown

# In order of preference. A comma may also be a decimal mark, and a space may lie inside a cell.
DELIMITERS = ("\t", ";", "|", ",", " ")

_COMMENT_MARKS = ("#", "%", "!", "//", "```")

# A spreadsheet's error value, such as #DIV/0! or #N/A, starts like a comment but is a cell.
_SPREADSHEET_ERROR = re.compile(r'\s*"?#[A-Z/0]+[!?]|\s*#N/?[AV]')

# Office software writes a minus sign as U+2212 or as a dash. It also adds invisible characters and
# apostrophes to numbers that it keeps as text. This table restores the hyphen and deletes the rest.
_PLAIN_CHARACTERS = str.maketrans("\u2212\u2013", "--", "\u200b\u200e\u200f'")

# A whole cell in double quotes, which may contain line breaks.
_QUOTED_CELL = re.compile(r'(?m)(?:^|(?<=[,;\t|])) *"(?:[^"]|""){0,5000}+"(?= *(?:[,;\t|]|$))')

# A network analyser's S-, H-, Z- or Y-parameter with a comma between its ports, such as S(2,1) or S[Port2,
# Port1].
_PARAMETER_WITH_COMMA = re.compile(r"(?i)\b([shzy])[(\[](?:port)?(\d+), ?(?:port)?(\d+)[)\]]")

_LINES_TO_DETECT_DELIMITER = 100
_BYTES_TO_DETECT_ENCODING = 100_000

# The encodings that Windows uses for Chinese and for Japanese text.
_EAST_ASIAN_ENCODINGS = ("gb18030", "cp932")


class Line(NamedTuple):
    """A line of a file, with its number counted from 1."""

    number: int
    text: str


class Cell(NamedTuple):
    """The text of a cell, and where it is in the file."""

    text: str
    line_number: int
    column: int  # counted from 0

    @property
    def location(self) -> str:
        """The cell's position for a message, as in "line 2, column 1"."""
        return f"line {self.line_number}, column {self.column + 1}"


class Row(NamedTuple):
    """A line that has been split into cells."""

    line_number: int
    cells: list[str]

    def cell(self, column: int) -> Cell:
        """Return the cell in a column. A cell beyond the end of the row is empty."""
        text = self.cells[column] if column < len(self.cells) else ""
        return Cell(text, self.line_number, column)


def content_lines(text: str) -> list[Line]:
    """Return the lines that contain more than delimiters. A line break in a quoted cell becomes a space."""
    text = with_plain_characters(text)
    # Until the text is split, a carriage return stands for a line break inside a cell.
    text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\r"), text)
    text = _PARAMETER_WITH_COMMA.sub(_parameter_without_comma, text)

    lines = []
    number = 1
    for line in text.split("\n"):
        if line.strip(' \t;,|"'):
            lines.append(Line(number, line.replace("\r", " ")))
        number += 1 + line.count("\r")
    return lines


def with_plain_characters(text: str) -> str:
    """Return text with look-alike characters, such as full-width digits or a dash, replaced by plain ones."""
    # NFKC is Unicode's standard mapping from variant forms of characters to their ordinary ones.
    return unicodedata.normalize("NFKC", text).translate(_PLAIN_CHARACTERS)


def _parameter_without_comma(match: re.Match[str]) -> str:
    """Respell S(2,1) as S21 and S(12,1) as S12x1, so that the comma does not split the cell."""
    letter, row, column = match.groups()
    separator = "" if len(row) == len(column) == 1 else "x"
    return f"{letter}{row}{separator}{column}"


def detect_label_encoding(data: bytes) -> str | None:
    """Return the Chinese or Japanese encoding in which a file has words for RX or TX, if there is one."""
    for encoding in _EAST_ASIAN_ENCODINGS:
        text = data[:_BYTES_TO_DETECT_ENCODING].decode(encoding, errors="replace")
        non_latin_words = re.findall(r"[^\0-\xff]+", text)
        if any(map(names.antenna_side, non_latin_words)):
            return encoding
    return None


def is_comment(line: str) -> bool:
    """Return whether a line is a comment."""
    return line.lstrip(' \t"').startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def split_cells(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, without any empty cells at its end.

    >>> split_cells('1; "a;b";;', ";"), split_cells("1 + 2j  Freq (Hz)", " ")
    (['1', 'a;b'], ['1+2j', 'Freq(Hz)'])
    """
    if delimiter == " ":
        # A unit in brackets belongs to the heading before it.
        line = re.sub(r"(?<=\w)\s+(?=[(\[][^\W\d]*°?[)\]])", "", line)
        # A sign with a space after it lies inside a number, as in 1 + 2j.
        cells = re.sub(r"\s*([-+])\s+", r"\1", line).split()
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)

    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_headings(line: str, delimiter: str) -> list[str]:
    """Return the cells of a header, which may be written as a comment."""
    return split_cells(line.lstrip("#%! "), delimiter)


def is_label(cell: str) -> bool:
    """Return whether a cell is empty or contains words. Numbers split at the wrong delimiter are neither."""
    if not cell:
        return True
    # A label starts with a letter or a character outside ASCII, and contains no other delimiter.
    return not is_number(cell) and re.fullmatch(r"(?:[^\W\d]|[^\0-~])[^;|\t]*", cell) is not None


def detect_delimiter(lines: list[Line]) -> str:
    """Return the delimiter that best splits the lines near the end of `lines` into numbers and labels."""

    def score(delimiter: str) -> tuple[int, int]:
        """Return how many lines split into numbers and labels alone, and how many numbers they contain."""
        clean_lines = 0
        numbers = 0
        for line in lines[-_LINES_TO_DETECT_DELIMITER:]:
            values = [cell for cell in split_cells(line.text, delimiter) if not is_label(cell)]
            if values and all(map(is_number, values)):
                clean_lines += 1
                numbers += len(values)
        return clean_lines, numbers

    return max(DELIMITERS, key=score)


class NumberReader:
    """Reads the numbers in one file's cells, and checks that they all use the same decimal mark.

    In a file with both marks, one of them may separate thousands, and 1.000 could mean 1 or 1000.
    """

    def __init__(self) -> None:
        self._first_cell_by_mark: dict[str, Cell] = {}

    def read_complex(self, cell: Cell) -> complex:
        """Return the real or complex number in a cell."""
        value = parse_number(cell.text)
        if is_bracketed_real(cell.text):
            raise FdlinkError(
                f"The cell at {cell.location} is {shown(cell.text)}, but it must be a number. A spreadsheet "
                "puts a negative number in brackets, so write it with a minus sign, or else without brackets."
            )
        if value is None or cmath.isnan(value):
            contents = shown(cell.text) if cell.text else "empty"
            raise FdlinkError(f"The cell at {cell.location} is {contents}, but it must be a number.")

        for mark in ".,":
            if mark in cell.text:
                self._first_cell_by_mark.setdefault(mark, cell)
        if len(self._first_cell_by_mark) > 1:
            examples = " and ".join(
                f"{shown(first.text)} on line {first.line_number}"
                for first in self._first_cell_by_mark.values()
            )
            raise FdlinkError(
                f"The file has both {examples}. Use one decimal mark throughout, and no thousands separator."
            )
        return value

    def read_real(self, cell: Cell) -> float:
        """Return the real number in a cell."""
        value = self.read_complex(cell)
        if value.imag:
            raise FdlinkError(
                f"The cell at {cell.location} is {shown(cell.text)}, but its column must hold real numbers."
            )
        return value.real
