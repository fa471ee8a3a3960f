"""Evaluate the columns of the result tables for a batch of slots, for a trial, and for a trial's users.

Every column is a ratio of two sums, such as bit errors over bits. `COLUMNS` and `USER_COLUMNS` map each
column's name to the functions that give those sums. A column is listed if the tables show it. A trial is one
Monte Carlo realisation, and a cell is one base station and its users. A slot is the scheduler's unit of time,
and `SentSlots` is a batch of slots that were computed together. `TrialActivity` and `UserActivity` count the
time and the delivered bits of a trial's cells and of one user.

Sums travel as arrays whose last two axes are (columns, 2): each column's numerator and denominator. A
column's `from_slots` gives its sums for each slot of a batch, `from_cells` combines the cells' totals into a
trial's, and `from_user` gives one user's. Its `value` turns the two sums into the number that a table shows.

`UNAVAILABLE` is the pair of sums that marks a column as empty. `NEEDS_UPLINK_FORMULA` lists the columns that
need the closed-form uplink SINR, which does not exist after some digital self-interference cancellers. A
`Configuration` has the settings of the simulation (the run).
"""

from collections.abc import Iterable, Sequence

import numpy as np

from fdlink.arrays import Real
from fdlink.columns.activity import TrialActivity, UserActivity
from fdlink.columns.declaration import UNAVAILABLE, Sums
from fdlink.columns.sent_slots import SentSlots
from fdlink.columns.table import COLUMNS
from fdlink.columns.user_table import USER_COLUMNS
from fdlink.errors import FdlinkError
from fdlink.link.configuration import Configuration
from fdlink.numerics.finite import all_finite, require_finite
from fdlink.scenario.checks import NEEDS_UPLINK_FORMULA
from fdlink.wording import did_you_mean

_NUMERATOR = 0
_DENOMINATOR = 1


def empty_sums() -> Real:
    """Return the sums of a cell that has sent nothing yet, (columns, 2)."""
    return np.zeros((len(COLUMNS), 2))


def slot_sums(sent: SentSlots) -> Real:
    """Return what each slot adds to every column, (slots, columns, 2)."""
    sums = np.zeros((len(COLUMNS), 2, len(sent)))
    unavailable = _unavailable(sent.layout.configuration)
    for own, (name, column) in zip(sums, COLUMNS.items(), strict=True):
        if name in unavailable:
            own[_NUMERATOR], own[_DENOMINATOR] = UNAVAILABLE
            continue
        found = column.from_slots(sent) if column.from_slots else None
        if found is not None:
            own[_NUMERATOR] = found.numerator
            own[_DENOMINATOR] = found.denominator
    _require_finite(sums)
    return np.ascontiguousarray(sums.transpose(2, 0, 1))


def trial_sums(trial: TrialActivity, cells: Sequence[Real]) -> Real:
    """Return a trial's sums, (columns, 2), from each cell's total of `slot_sums`."""
    sums = sum(cells[1:], cells[0].copy())
    by_cell = [cell.tolist() for cell in cells]
    for index, column in enumerate(COLUMNS.values()):
        if column.from_cells:
            sums[index] = column.from_cells(trial, [Sums(*cell[index]) for cell in by_cell])
    for name in _unavailable(trial.configuration):
        sums[position(name, COLUMNS)] = UNAVAILABLE
    _require_finite(sums)
    return sums


def user_sums(users: Sequence[UserActivity]) -> Real:
    """Return each user's sums for a trial, (users, user columns, 2)."""
    flat = [value for user in users for column in USER_COLUMNS.values() for value in column.from_user(user)]
    return np.array(flat, float).reshape(len(users), len(USER_COLUMNS), 2)


def sums_of(name: str, sums: Real) -> Sums:
    """Return one column's sums, out of (columns, 2)."""
    return Sums(*sums[position(name, COLUMNS)].tolist())


def value_of(name: str, sums: Real) -> float:
    """Return one column's value, from sums of (columns, 2)."""
    own = sums_of(name, sums)
    return COLUMNS[name].value(own)


def listed_values(sums: Real) -> dict[str, float]:
    """Return the value of every listed column by name, from sums of (columns, 2)."""
    columns = zip(COLUMNS.items(), sums.tolist(), strict=True)
    return {name: column.value(Sums(*own)) for (name, column), own in columns if column.listed}


def position(name: str, names: Iterable[str]) -> int:
    """Return a column's place among some names. A name that is not there is an error, and never a zero.

    >>> position("ul_sinr_bd", COLUMNS)
    Traceback (most recent call last):
    fdlink.errors.FdlinkError: ul_sinr_bd is not a result column. Did you mean ul_sinr_db?
    """
    known = list(names)
    if name not in known:
        raise FdlinkError(f"{name} is not a result column.{did_you_mean(name, known)}")
    return known.index(name)


def _unavailable(configuration: Configuration) -> tuple[str, ...]:
    """Return the columns that a run's settings leave empty, since its digital canceller has no formula."""
    return NEEDS_UPLINK_FORMULA if configuration.lacks_uplink_formula else ()


def _require_finite(sums: Real) -> None:
    """Fail with the name of the first column that holds a NaN, in sums of (columns, ...)."""
    if not all_finite(sums):
        for name, own in zip(COLUMNS, sums, strict=True):
            require_finite(f"the column {name}", own)
