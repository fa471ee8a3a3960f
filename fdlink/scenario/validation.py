"""Checking a scenario, the user's settings, against the declared keys, with error messages in plain words.

A key is one setting, and a table is a section of the TOML file. A dotted key, such as `node.power_dbm`, is
the path to a setting, and a `Document` is the whole file as nested dicts. `Settings` declares every table,
and gives each key a `Rule` for its values. Pydantic is the validation library that applies them. This file
rewrites each of its errors as a mistake: a message that names the key and suggests a remedy.

`[[cells]]` and `[[users]]` (the keys of IMPLIED_ENTRIES) are lists of tables, whose entries describe base
stations (nodes) and users. One entry may describe a group of like users, and `[layout]` a hexagonal grid
of base stations. Their `members` hold the settings that differ for one of them. `[sweep]` lists values to
step through, and `[cases]` holds named variants. ADC stands for analog-to-digital converter, IIP3 for input
third-order intercept point, and TX and RX for transmit and receive.

A rule's `read` returns the value if it is allowed and otherwise None, and `allowed` says in words what is.
`Table` is the base class of the tables: `rule(name)` gives a key's rule, and `model_fields` lists its keys. A
chain is the signal path of one antenna, and the cancellers remove a base station's self-interference.
"""

import re
from typing import Any, NamedTuple

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from fdlink.scenario.keys import IMPLIED_ENTRIES, Document, entry_name
from fdlink.scenario.schema.rules import Choice, Either, Rule, is_number
from fdlink.scenario.schema.settings import Settings
from fdlink.scenario.schema.table import Table
from fdlink.wording import did_you_mean, listed, shown

# Pydantic's path to a value: the keys and the list indices that lead to it.
Location = tuple[int | str, ...]
MAX_ERRORS_EXPLAINED = 200
# A message lists at most this many of a table's keys.
MAX_KEYS_LISTED = 40

# Key names, with any unit such as _db, that mean different things in different tables. The ADC's `bits` are
# not suggested for the transmitter's.
GENERIC_NAME = re.compile(
    r"(bits|mode|model|kind|method|policy|order|error|rate|threshold|noise|backoff|margin|spacing|delays?"
    r"|max_delay|antennas|exponent|shared|start)(_[a-z]{1,3})?"
)

# The physical parts that each table describes. The IIP3 of a receiver is not that of a transmitter, and the
# node's I/Q imbalance is not a user's, so a suggestion never leads from one part to another.
_NODE_PARTS = {"TX chains", "RX chains", "analog canceller", "digital canceller"}
PARTS = {
    "node": _NODE_PARTS,
    "cells": _NODE_PARTS,
    "layout": _NODE_PARTS,
    "transmitter": {"TX chains"},
    "receiver": {"RX chains"},
    "adc": {"RX chains"},
    "oscillator": {"TX chains", "RX chains"},
    "canceller": {"analog canceller"},
    "digital_canceller": {"digital canceller"},
    "downlink": {"downlink user"},
    "uplink": {"uplink user"},
    "users": {"downlink user", "uplink user"},
    "self_interference": {"self-interference channel"},
    "inter_node": {"user-to-user channel"},
}


class Validated(NamedTuple):
    """Settings in which each bad key has its default.

    rejected_keys: the last part of each dotted key whose value was refused, such as `bits` for `adc.bits`.
    """

    settings: Settings
    rejected_keys: set[str]


def validate(document: Document, mistakes: list[str]) -> Validated:
    """Return a document's Settings, and append a message to `mistakes` for each unknown key or bad value.

    Those keys are left out, so that the rest of the scenario can still be checked.
    """
    rejected_keys: set[str] = set()
    while True:
        try:
            return Validated(Settings.model_validate(document), rejected_keys)
        except ValidationError as failure:
            errors = failure.errors(include_url=False)
        mistakes.extend(_message(document, error) for error in errors[:MAX_ERRORS_EXPLAINED])
        # "loc" is the error's Location, and a "value_error" is a value that its key's rule refused.
        rejected_keys |= {str(error["loc"][-1]) for error in errors if error["type"] == "value_error"}
        document = _without(document, [error["loc"] for error in errors])


def _without(container: Any, locations: list[Location]) -> Any:
    """Return a copy of nested dicts and lists without the values at these locations."""
    locations_within: dict[Any, list[Location]] = {}
    for first, *rest in locations:
        locations_within.setdefault(first, []).append(tuple(rest))

    kept = {}
    items = container.items() if isinstance(container, dict) else enumerate(container)
    for place, item in items:
        if place not in locations_within:
            kept[place] = item
        elif () not in locations_within[place]:  # The empty location is the item itself.
            kept[place] = _without(item, locations_within[place])
    return kept if isinstance(container, dict) else list(kept.values())


def _message(document: Document, error: ErrorDetails) -> str:
    """Return the message for one of pydantic's errors."""
    location = error["loc"]
    value = error["input"]
    key = _dotted_key(document, location)
    name = str(location[-1])
    table = _table_at(location[:-1])

    # This is pydantic's name for a key that is not declared.
    if error["type"] == "extra_forbidden":
        kind = "table" if isinstance(value, dict) else "key"
        return f"{key} is not a known {kind}.{_suggestion(name, table, str(location[0]))}"
    if error["type"] == "too_long":
        return f"{key} has {len(value):,} entries; the limit is {error['ctx']['max_length']:,}."
    rule = table.rule(name)
    if rule:
        return f"{key} is {shown(value)}; it must be {rule.allowed()}.{_value_hint(value, rule)}"
    # Pydantic reports "tuple_type" where a list of tables was expected.
    shape = f"tables written [[{key}]]" if error["type"] == "tuple_type" else "a table of keys"
    return f"{key} is {shown(value)}; it must be {shape}."


def _value_hint(value: Any, rule: Rule) -> str:
    """Return advice on a value that a rule refuses, with a space before it, or "" if there is none."""
    if isinstance(value, str):
        if _is_valid_without_quotes(value, rule):
            return " Leave out the quotes."
        # A Choice allows one of several words. An Either joins two rules, and has any Choice first.
        choice = rule.first if isinstance(rule, Either) else rule
        return did_you_mean(value, choice.words) if isinstance(choice, Choice) else ""
    if isinstance(value, list) and value and all(rule.read(item) is not None for item in value):
        return " To run several values, put the key under [sweep]."
    return ""


def _is_valid_without_quotes(text: str, rule: Rule) -> bool:
    """Return whether the text spells a number or a Boolean value that the rule would accept."""
    try:
        return is_number(rule.read(float(text)))
    except ValueError:
        return text.lower() in ("true", "false") and rule.read(True) is not None


def _suggestion(name: str, table: type[Table], written_in: str) -> str:
    """Return advice on an unknown key: the same name in another table, a similar one here, or a list.

    `table` is the class of the table that lacks the key, and `written_in` the first part of the dotted key.
    """
    if Settings.rule(name):
        return f" Put {name} above the first table."

    is_top_level = table is Settings
    # An owner is another table that has a key of this name.
    elsewhere = [
        f"{owner}.{name}" for owner in _tables_with(name) if _describes_same_part(written_in, owner, name)
    ]
    if elsewhere and (is_top_level or not GENERIC_NAME.fullmatch(name)):
        return f" Did you mean {' or '.join(elsewhere)}?"

    known = list(table.model_fields)
    if is_top_level:
        known += ["sweep", "cases"]
    return did_you_mean(name, known) or f" The choices are {listed(known, MAX_KEYS_LISTED)}."


def _tables_with(name: str) -> list[str]:
    """Return the names of the tables that have this key, apart from `[[cells]]` and `[[users]]`."""
    # inner() gives the class of a table, or None for a plain key.
    tables = {owner: Settings.inner(owner) for owner in Settings.model_fields if owner not in IMPLIED_ENTRIES}
    return [owner for owner, table in tables.items() if table and table.rule(name)]


def _describes_same_part(written_in: str, owner: str, name: str) -> bool:
    """Return whether the key `name` of the table `owner` can be what was meant in the table `written_in`."""
    # These two keys describe the recording of a measured amplifier, and not the simulated radio.
    if owner == "amplifier" and name in ("power_dbm", "sample_rate_hz"):
        return False
    if written_in not in PARTS or owner not in PARTS:
        return True
    if (written_in, owner, name) == ("downlink", "node", "power_dbm"):  # The node transmits the downlink.
        return True
    return not PARTS[written_in].isdisjoint(PARTS[owner])


def _table_at(location: Location) -> type[Table]:
    """Return the class of the table at a location. List indices and members' names do not change it."""
    table: type[Table] = Settings
    for part in location:
        table = table.inner(str(part)) or table
    return table


def _dotted_key(document: Document, location: Location) -> str:
    """Return a location as the user would write it, with an entry's name in place of its index."""
    parts = [str(part) for part in location]
    if len(location) > 1 and isinstance(location[1], int):
        kind = parts[0]
        index = location[1]
        entry = document[kind][index]
        if kind in IMPLIED_ENTRIES and isinstance(entry, dict):
            parts[1] = entry_name(kind, entry)
        else:
            parts[:2] = [f"{kind}[{index + 1}]"]
    return ".".join(parts).replace(".members.", ".")
