"""The result columns that a user's own function, a measure, adds to the summary.

The summary is the main table of results, with a row for each combination of settings. `COLUMNS` declares its
built-in results. Each is declared by a `Figure`, which is a description of a number and not a plot. A result
may have a column NAME_ci95 for its 95% confidence interval. A trial is one Monte Carlo realisation, and a
cell is one base station and its users.
"""

from collections.abc import Collection

from fdlink.columns.declaration import Figure
from fdlink.columns.table import COLUMNS

MEASURE = Figure("A value of the user's own measure, averaged over the trials and cells that gave one.")

# The summary's other columns, and the columns that are always read back from a results CSV file as text.
# They are listed only so that no measure takes their names.
_RESERVED = frozenset(
    {"trials", "fairness", "seed", "stopped_by", "notes"}
    | {"case", "cell", "user", "dl_user", "ul_user", "name", "direction", "kind", "link", "event"}
)


def is_measure_name(name: str) -> bool:
    """Return whether a measure may give this name to a column.

    >>> is_measure_name("evm_db"), is_measure_name("ul_ber")
    (True, False)
    """
    return name not in COLUMNS and name not in _RESERVED and not name.endswith("_ci95")


def measure_columns(summary_columns: Collection[str]) -> list[str]:
    """Return those of a summary's columns that a measure added, without their intervals."""
    return [name for name in summary_columns if is_measure_name(name) and f"{name}_ci95" in summary_columns]
