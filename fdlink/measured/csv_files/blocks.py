"""Find the table of a measured radio channel's complex gains in a CSV file, among its titles, comments and
remarks.

A *block* is a header with the rows below it. Most files have one. A network analyser writes one for each of
its measurement set-ups or frequency ranges, often between lines that say BEGIN and END.

The reader of measured channels calls `find_blocks` with the file's numbered lines. A *cell* is one field of a
line, and a `Row` is a line that has been split into cells. A `Header` holds the columns' headings, and gives
each a *role*: the kind of quantity that its words suggest, or None. A role is a coordinate (time, frequency
or antenna), a whole "complex" gain, or a part of one, such as its real part "re" or its magnitude "db"
(PART_ROLES). A *trace* is one measured quantity, such as S21. The *preamble* is the text above a header. A
*delimiter* is the character between cells, such as a comma.
"""

import re
from typing import NamedTuple

from fdlink.errors import FdlinkError
from fdlink.measured import names
from fdlink.measured.csv_files.cells import DELIMITERS, Line, Row, is_comment, split_cells, split_headings
from fdlink.measured.csv_files.header import Header
from fdlink.measured.number_text import PLAIN_NUMBER, is_number

# A line that starts with the word BEGIN, or whose first cell is END.
_BEGIN_OR_END = re.compile(r'(?i)[\s,;"]*(?:begin\b.*|end"?\s*(?:[,;\t].*)?)')

# A cell that holds a number. No header has one, so this quickly rules out the lines of data.
_NUMBER_CELL = re.compile(r'(?:^|[,;\t|])\s*(?:"[-+(]*\.?\d|[-+(]*\.?\d[-+\d.eE]*(?:[,;|\sij]|$))')

# A cell in a row of units, such as "GHz", "[dB]" or "-".
_UNIT = re.compile(
    r"(?i)[(\[]?(?:[-/]*|[mµμun]?s|sec|[kmg]?hz|dbm?|deg(?:rees?)?|°|rad|u|v|lin|re(?:al)?|im(?:ag)?)[)\]]?"
)

# How far below a header its numbers must start, and how far into a file to look for the comment that lists
# each trace's S-parameter.
_LOOKAHEAD_LINES = 19
_PREAMBLE_LINES = 200


class Block(NamedTuple):
    """A header, and the rows of data below it."""

    header: Header
    rows: list[Row]


def find_blocks(lines: list[Line]) -> list[Block]:
    """Return the blocks of a table. The list is empty if the file has no table header."""
    blocks: list[Block] = []
    is_in_block = False
    for position, line in enumerate(lines):
        if _BEGIN_OR_END.fullmatch(line.text):
            # BEGIN may stand between a header and its rows, so only END closes a block.
            if "begin" not in line.text.lower():
                is_in_block = False
            continue

        if is_in_block and not blocks[-1].rows:
            header = _merge_units(blocks[-1].header, line.text)
            if header:
                blocks[-1] = Block(header, [])
                continue

        if not _NUMBER_CELL.search(line.text):
            header = _parse_header(line.text, lines[position + 1 : position + 1 + _LOOKAHEAD_LINES])
            if header:
                preamble = lines[: min(position, _PREAMBLE_LINES)]
                blocks.append(Block(_name_numbered_traces(header, preamble), []))
                is_in_block = True
                continue

        if is_in_block and not is_comment(line.text):
            block = blocks[-1]
            block.rows.append(Row(line.number, split_cells(line.text, block.header.delimiter)))

    blocks_with_rows = [block for block in blocks if block.rows]
    if blocks and not blocks_with_rows:
        raise FdlinkError("The file has a header, but no data below it. Export it again with its data.")
    return blocks_with_rows


def _parse_header(line: str, following: list[Line]) -> Header | None:
    """Return the line as a table's header, or None if it is not one with any delimiter."""
    for delimiter in DELIMITERS:
        # A line with a comma and a space is prose or comma-separated, so it is not split at spaces.
        if delimiter == " " and ", " in line:
            continue
        header = Header(split_headings(line, delimiter), delimiter)
        if header.looks_like_table_header() and _is_confirmed(header, line, following):
            return header
    return None


def _is_confirmed(header: Header, line: str, following: list[Line]) -> bool:
    """Return whether a likely header, parsed from `line`, is a header and not a title with the same words."""
    has_value_heading = any(role in names.PART_ROLES or role == "complex" for role in header.roles)
    may_be_prose = header.delimiter == " " or is_comment(line)
    if has_value_heading and not may_be_prose:
        return True
    if not _is_as_wide_as_data(header, following):
        return False
    if has_value_heading:
        return True

    # No heading names a gain, so the line may be a title, such as "Sample,dipole" for the device measured.
    # It is a header only if the next line, if there is one, starts with a real number, such as a time.
    next_cells = split_cells(following[0].text, header.delimiter) if following else []
    starts_with_real = not next_cells or PLAIN_NUMBER.fullmatch(next_cells[0].replace(",", ".")) is not None
    return starts_with_real and not may_be_prose


def _is_as_wide_as_data(header: Header, following: list[Line]) -> bool:
    """Return whether the first line with a number, if there is one, has as many cells as the header."""
    for line in following:
        if is_comment(line.text):
            continue
        cells = split_cells(line.text, header.delimiter)
        if any(map(is_number, cells)):
            return len(cells) == len(header.headings)
    return True


def _merge_units(header: Header, line: str) -> Header | None:
    """Return the header with each unit added to its heading, or None if `line` is not a row of units."""
    units = line.split() if header.delimiter == " " else split_cells(line, header.delimiter)
    if len(units) > len(header.headings):
        return None
    # A column without a role may have any text in this row.
    relevant_units = [unit for unit, role in zip(units, header.roles, strict=False) if role]
    if not any(relevant_units) or not all(map(_UNIT.fullmatch, relevant_units)):
        return None

    units += [""] * (len(header.headings) - len(units))
    headings = [f"{heading} {unit}".strip() for heading, unit in zip(header.headings, units, strict=True)]
    return Header(headings, header.delimiter)


def _name_numbered_traces(header: Header, preamble: list[Line]) -> Header:
    """Return the header with S-parameters added to the headings of numbered traces.

    Anritsu analysers write headings such as LOGMAG2, for the magnitude in dB of trace 2. They list the
    S-parameter of each trace in a comment.
    """
    listing = next((line.text for line in preamble if line.text.upper().startswith("!PARAMETER")), "")
    # The stem of a heading is what remains without words such as LOGMAG, here the trace's number.
    parameters = re.findall(r"S\d\d", listing)
    parameter_by_number = {str(number): parameter for number, parameter in enumerate(parameters, start=1)}
    headings = [
        f"{heading} {parameter_by_number.get(names.stem(heading), '')}".strip() for heading in header.headings
    ]
    return Header(headings, header.delimiter)
