"""The section `[custom]` of a scenario file, which names the user's Python functions that it needs.

A scenario is the user's settings for a simulation, and a case is a named variant of it. The user may pass
functions to `fdlink.run` that take over parts of the simulator. Each such part is a role. Here, a table is a
section of the TOML file, read as a dict, and a mistake is an error message that is collected for the user.
`shown`, `listed` and `did_you_mean` word a value, a list and a spelling suggestion for such messages.

A scenario file never contains or runs code. The names only let a saved scenario refuse to run without them.
"""

from collections.abc import Collection, Mapping
from typing import Any, TypeVar

from fdlink.wording import did_you_mean, listed, shown

# The arguments of `fdlink.run` that take a function.
ROLES = (
    "design",  # chooses the base station's self-interference canceller and beamformers
    "objective",  # scores the candidate cancellers and beamformers that a search compares
    "scheduler",  # chooses the users to serve
    "script",  # changes settings while the simulation runs
    "channel",  # gives the propagation paths between two radios
    "transmitter",  # transforms the base station's signal samples after its power amplifiers
    "receiver",  # transforms the base station's signal samples after its low-noise amplifiers
    "canceller",  # subtracts the self-interference digitally
    "measure",  # computes result columns from the matrices and samples of a Monte Carlo trial
)

Item = TypeVar("Item")

# Each role has one function's name for all cases, or a dict from some cases to their functions' names.
CustomNames = dict[str, str | dict[str, str]]


def for_case(table: Mapping[str, Item | dict[str, Item]], case: str) -> dict[str, Item]:
    """Return what each role has in one case. The table may contain names, or the functions themselves.

    Here the function `nulling` serves only the case "mine", and the function `fade` serves every case:

    >>> for_case({"design": {"mine": "nulling"}, "script": "fade"}, "theirs")
    {'script': 'fade'}
    """
    items = {role: entry.get(case) if isinstance(entry, dict) else entry for role, entry in table.items()}
    return {role: item for role, item in items.items() if item is not None}


def updated_custom(
    old: CustomNames, tables: list[Any], cases: Collection[str], mistakes: list[str]
) -> CustomNames:
    """Return `old` updated by each `[custom]` table in turn, and append what is wrong to `mistakes`.

    Names for cases that are not among `cases` are dropped. An empty table, or None, clears all names.
    """
    names: dict[str, Any] = {}
    for role, entry in old.items():
        if isinstance(entry, dict):
            names[role] = {case: name for case, name in entry.items() if case in cases}
        else:
            names[role] = entry

    for table in tables:
        if table in (None, {}):
            names = {}
        elif isinstance(table, dict):
            for key, entry in table.items():
                _set_entry(names, key, entry, cases, mistakes)
        else:
            mistakes.append(f"custom is {shown(table)}; write it as a table, [custom].")
    return {role: entry for role, entry in names.items() if entry}


def _set_entry(
    names: dict[str, Any], key: str, entry: Any, cases: Collection[str], mistakes: list[str]
) -> None:
    """Set one entry of `names` in place. `key` is a role, or "role.case" to change that case alone.

    An `entry` of None removes the function's name from that role or case.
    """
    role, dot, case = key.partition(".")
    if dot:
        other_cases = names[role] if isinstance(names.get(role), dict) else {}
        by_case = other_cases | {case: entry}
        entry = {case: name for case, name in by_case.items() if name is not None}

    mistake = _mistake_in_entry(role, entry, cases)
    if mistake:
        mistakes.append(mistake)
    else:
        names[role] = entry


def _mistake_in_entry(role: str, entry: Any, cases: Collection[str]) -> str:
    """Return what is wrong with one role's entry, or "" if nothing is."""
    if role not in ROLES:
        return f"custom.{role} is not a known key.{did_you_mean(role, ROLES)} The keys are {listed(ROLES)}."
    if entry is None:
        return ""
    by_case = entry if isinstance(entry, dict) else {None: entry}
    for case, name in by_case.items():
        if not (isinstance(name, str) and name):
            return f"custom.{role} holds {shown(name)}; it takes a function's name, or one for each case."
        if case is not None and case not in cases:
            return f"custom.{role}: {no_such_case(case, cases)}"
    return ""


def no_such_case(case: Any, cases: Collection[str]) -> str:
    """Return the message for a name that is not among a scenario's cases.

    A scenario that defines no cases counts as having one, whose name is empty.
    """
    named = [name for name in cases if name]
    if not named:
        return f"there is no case {shown(case)}, as the scenario has none. Add a table [cases.{case}]."
    return f"there is no case {shown(case)}.{did_you_mean(str(case), named)} The cases are {listed(named)}."
