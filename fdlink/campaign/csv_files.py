"""CSV in which names stay text.

A spreadsheet runs a cell that starts with `=`, `+`, `-` or `@` as a formula. Such text gets an apostrophe
in front, as does text that starts with one, and `read_table` takes it off again.
"""

import csv
import json
from collections.abc import Iterable
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    import pandas as pd

_NEEDS_APOSTROPHE = ("=", "+", "-", "@", "\t", "\r", "\n", "'")

# Read as text whatever they look like: a case may be called "8" or "NA".
TEXT_COLUMNS = frozenset(
    {"case", "cell", "user", "dl_user", "ul_user", "name", "direction", "kind", "link", "event"}
    | {"stopped_by", "notes"}
)


def cell(value: Any) -> Any:
    """What stands in the file for a value: nothing for None or NaN, and JSON for a list."""
    if isinstance(value, str):
        return "'" + value if value.startswith(_NEEDS_APOSTROPHE) else value
    if isinstance(value, list | tuple | dict):
        return json.dumps(value)
    return "" if value is None or value != value else value


def csv_writer(file: TextIO) -> Any:
    """A writer whose bytes are the same on every system."""
    return csv.writer(file, lineterminator="\n")


def write_table(file: TextIO, rows: Iterable[dict[str, Any]]) -> None:
    """Write rows that all have the same keys."""
    writer = csv_writer(file)
    for index, row in enumerate(rows):
        if index == 0:
            writer.writerow(map(cell, row))
        writer.writerow(map(cell, row.values()))


def read_table(source: Path | IO[bytes]) -> "pd.DataFrame":
    """A table with every number and name as it was written. Empty text is "", and an empty number NaN."""
    import pandas as pd

    # Before 3.1, pandas' usual parser gets the last digit of a float wrong.
    exact = {"float_precision": "round_trip"} if tuple(pd.__version__.split(".")[:2]) < ("3", "1") else {}
    text = dict.fromkeys(TEXT_COLUMNS, str)
    table = pd.read_csv(source, dtype=text, keep_default_na=False, na_values=[""], low_memory=False, **exact)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        names = table[column].fillna("") if column in TEXT_COLUMNS else table[column]
        table[column] = names.map(lambda name: name.removeprefix("'") if isinstance(name, str) else name)
    return table
