"""Dotted keys, such as `users.phone.traffic`, and how a layer of them is laid over a document.

A document is a scenario as nested dicts. A layer is a flat dict of dotted keys: a case, a point of a
sweep, the overrides, an event. No function here changes the document that it is given.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from fdlink.errors import FdlinkError
from fdlink.scenario import limits
from fdlink.scenario.mistakes import noting
from fdlink.scenario.schema.network import CellEntry, UserEntry
from fdlink.scenario.schema.rules import Rule
from fdlink.scenario.schema.settings import Settings
from fdlink.scenario.schema.table import Table
from fdlink.wording import did_you_mean, listed

Document = dict[str, Any]
Layer = dict[str, Any]

# Several ways to say one thing. A later layer that sets one drops the others.
ALTERNATIVES = (
    ("coherence_s", "doppler_hz", "speed_kmh"),
    ("path_loss_db", "snr_db"),
    ("position_m", "radius_m"),
    ("duplex", "pattern"),
)
RIVALS = {name: set(names) - {name} for names in ALTERNATIVES for name in names}
RIVALS |= {"profile": {"delays_s", "powers_db"}, "delays_s": {"profile"}}
IMPLIED_ENTRIES = {"cells": [{}], "users": [{"direction": "downlink"}, {"direction": "uplink"}]}
NAMING_PARTS = ("cells", "users", "members", "cases", "labels")


def standard_key(key: str) -> str:
    """In lower case, but for the names in it."""
    parts: list[str] = []
    is_name = False
    for part in key.split("."):
        parts.append(part.strip() if is_name else part.strip().lower())
        is_name = not is_name and parts[-1] in NAMING_PARTS
    return ".".join(parts)


def flatten(table: Mapping[str, Any]) -> Layer:
    """Nested tables as dotted keys. An empty table stays a value."""
    layer: Layer = {}
    for written, value in _leaves(table, ""):
        key = standard_key(written)
        if key in layer:
            raise FdlinkError(f"{key} is given twice. Keep one.")
        layer[key] = value
    if len(layer) > limits.KEYS:
        raise FdlinkError(f"there are {len(layer):,} keys; the limit is {limits.KEYS:,}.")
    return layer


def _leaves(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        # A range is one value, which takes the place of a list or a name. So are the labels, as the name
        # of a case may hold dots.
        is_whole = (prefix + name).lower().endswith(("frequencies_hz", "report.labels"))
        if isinstance(value, dict) and value and not is_whole:
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def rivals(key: str) -> set[str]:
    table, dot, name = key.rpartition(".")
    return {table + dot + rival for rival in RIVALS.get(name, ())}


def rule_of(key: str) -> Rule | None:
    """What a dotted key may hold, or None if it is not a key."""
    first, *rest = key.split(".")
    if not rest:
        return Settings.rule(first)
    entries: dict[str, type[Table]] = {"cells": CellEntry, "users": UserEntry}
    table = entries.get(first) or Settings.inner(first)
    return table.rule(rest[-1]) if table else None


def overlaid(keys: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """One table's keys with later ones laid over them. A later None takes its key away."""
    dropped = {rival for name, value in later.items() if value is not None for rival in rivals(name)}
    if "coherence_s" in dropped and keys.get("variation") != "jakes":
        dropped.add("variation")
    kept = {name: value for name, value in keys.items() if name not in dropped}
    return {name: value for name, value in {**kept, **later}.items() if value is not None}


def apply(document: Document, layer: Layer, mistakes: list[str]) -> Document:
    """The document with the layer laid over it. Keys that lead nowhere are added to `mistakes`."""
    tables: dict[str, dict[str, Any]] = {"": {}}
    for key, value in layer.items():
        table, _, name = key.rpartition(".")
        tables.setdefault(table, {})[name] = value
    for table, keys in tables.items():
        with noting(mistakes, f"{table}.{next(iter(keys), '')}: "):
            document = _with_keys(document, table.split(".") if table else [], keys)
    return document


def _with_keys(document: Document, path: list[str], keys: dict[str, Any]) -> Document:
    if not path or path[0] not in IMPLIED_ENTRIES:
        return _with_nested(document, path, keys)
    kind, *rest = path
    if not rest:
        raise FdlinkError(f"write each entry under [[{kind}]], or name one, as in {kind}.NAME.key.")
    if kind == "cells" and "layout" in document:
        return _with_nested(document, ["layout", "members", *rest], keys)
    entries = document.get(kind) or IMPLIED_ENTRIES[kind]
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise FdlinkError(f"{kind} must be written as [[{kind}]] tables.")
    names = [entry_name(kind, entry) for entry in entries]
    name, inside = rest[0], rest[1:]
    group = re.sub(r"_\d+$", "", name)
    if name not in names and kind == "users" and group in names:
        name, inside = group, ["members", *rest]
    if name not in names:
        hint = did_you_mean(name, names) or f" There is {listed(names)}."
        raise FdlinkError(f'there is no {kind[:-1]} named "{name}".{hint}')
    entries = list(entries)
    entries[names.index(name)] = _with_nested(entries[names.index(name)], inside, keys)
    return {**document, kind: entries}


def _with_nested(table: Any, path: list[str], keys: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise FdlinkError("this leads into a value that is not a table.")
    if not path:
        # An empty table makes sure that the table is there, and takes nothing from it.
        return overlaid(
            table, {name: value for name, value in keys.items() if value != {} or name not in table}
        )
    return {**table, path[0]: _with_nested(table.get(path[0], {}), path[1:], keys)}


def entry_name(kind: str, entry: Mapping[str, Any]) -> str:
    implied = "cell" if kind == "cells" else str(entry.get("direction", "downlink")).lower()
    return str(entry.get("name") or implied)
