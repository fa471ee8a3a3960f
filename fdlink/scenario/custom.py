"""The table `[custom]`: the names, and never the code, of the user's functions that a scenario needs."""

from collections.abc import Collection, Mapping
from typing import Any, TypeVar

from fdlink.wording import did_you_mean, listed, shown

ROLES = ("design", "objective", "scheduler", "script")

Item = TypeVar("Item")

# For each role, one function's name for every case, or a name for each of some cases.
CustomNames = dict[str, str | dict[str, str]]


def for_case(table: Mapping[str, Item | dict[str, Item]], case: str) -> dict[str, Item]:
    """What each role has in one case, be it names or functions.

    >>> for_case({"design": {"mine": "nulling"}, "script": "fade"}, "theirs")
    {'script': 'fade'}
    """
    found = {role: entry.get(case) if isinstance(entry, dict) else entry for role, entry in table.items()}
    return {role: item for role, item in found.items() if item is not None}


def lay_custom(
    old: CustomNames, tables: list[Any], cases: Collection[str], mistakes: list[str]
) -> CustomNames:
    """Lay what a scenario or its overrides say over `old`. A case that has gone takes its entries with it."""
    new: dict[str, Any] = {
        role: {case: entry[case] for case in entry if case in cases} if isinstance(entry, dict) else entry
        for role, entry in old.items()
    }
    for table in tables:
        if table in (None, {}):
            new = {}
        elif not isinstance(table, dict):
            mistakes.append(f"custom is {shown(table)}; write it as a table, [custom].")
        else:
            for key, entry in table.items():
                role, dot, case = key.partition(".")
                if dot:
                    others = new[role] if isinstance(new.get(role), dict) else {}
                    entry = {
                        name: item for name, item in (others | {case: entry}).items() if item is not None
                    }
                if mistake := _mistake(role, entry, cases):
                    mistakes.append(mistake)
                else:
                    new[role] = entry
    return {role: entry for role, entry in new.items() if entry}


def _mistake(role: str, entry: Any, cases: Collection[str]) -> str:
    if role not in ROLES:
        return f"custom.{role} is not a key.{did_you_mean(role, ROLES)} The keys are {listed(ROLES)}."
    names = entry if isinstance(entry, dict) else {} if entry is None else {None: entry}
    for case, name in names.items():
        if not (isinstance(name, str) and name):
            return f"custom.{role} holds {shown(name)}; it takes a function's name, or one for each case."
        if case is not None and case not in cases:
            return f"custom.{role}: {no_such_case(case, cases)}"
    return ""


def no_such_case(case: Any, cases: Collection[str]) -> str:
    named = [name for name in cases if name]
    if not named:
        return f"there is no case {shown(case)}, as the scenario has none. Add a table [cases.{case}]."
    return f"there is no case {shown(case)}.{did_you_mean(str(case), named)} The cases are {listed(named)}."
