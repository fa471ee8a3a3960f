"""Bringing what a user wrote into one form: plain Python data, keys in lower case, and absolute paths.

A scenario, the user's settings, arrives as TOML or as a Python dict. A table is a dict of settings, and a
dotted key, such as `node.power_dbm` (the base station's power), is the path to one of them. A `Layer` is a
flat dict of dotted keys: `flatten` makes one from nested tables, and `apply_layer` nests it again. `cells`,
`users` and `events` are lists of tables (entries), which describe base stations, users, and changes of
settings at set times. The key `file` names a measured channel. Its path is made absolute, so that a saved
scenario works from any folder.

The standard spelling of a key is in lower case, which `flatten` sees to. An event lists its new values under
the key `set`. `limits` holds the caps on a scenario's depth of nesting and number of values, `shown` formats
a value for a message, and a mistake is an error message for the user.
"""

import os
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from fdlink.errors import FdlinkError
from fdlink.measured.recordings.opening import split_source
from fdlink.paths import expanded
from fdlink.scenario import limits
from fdlink.scenario.keys import Layer, apply_layer, flatten
from fdlink.scenario.schema.amplifier import AMPLIFIER_FILE_KEYS
from fdlink.scenario.toml import TOO_DEEP
from fdlink.wording import shown

# The folders in which a relative path is looked for, in turn.
Folders = tuple[Path, ...]


def plain_copy(table: Mapping[str, Any]) -> dict[str, Any]:
    """Return a deep copy made of dicts, lists, strings and Python's own numbers.

    Raise FdlinkError if the table exceeds the limits on size or nesting.
    """
    if not isinstance(table, Mapping):
        raise FdlinkError(f"{shown(table)} is not a dict of keys and their values.")
    values_seen = count()

    def copied(value: Any, depth: int) -> Any:
        if depth > limits.NESTING:
            raise FdlinkError(TOO_DEEP)
        array_size = getattr(value, "size", 0)
        if next(values_seen) + array_size > limits.VALUES:
            raise FdlinkError(f"the scenario holds more than {limits.VALUES:,} values, which is the limit.")

        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {
                _valid_text(str(key)): copied(item, depth + _key_depth(str(key)))
                for key, item in value.items()
            }
        if isinstance(value, list | tuple | range):
            return [copied(item, depth + 1) for item in value]
        if isinstance(value, str | Path):
            return _valid_text(os.fspath(value))
        # A larger integer could overflow when it is converted to a float.
        if isinstance(value, int) and abs(value) > 1e300:
            raise FdlinkError("the scenario holds a number of more than 300 digits.")
        return value

    return copied(table, 0)


def _key_depth(key: str) -> int:
    """Return the levels of nesting in a dotted key. Commas join keys that a sweep varies together."""
    return max(part.count(".") + 1 for part in key.split(","))


def _valid_text(text: str) -> str:
    """Return the text, unless it has invalid Unicode characters, which could not be saved as UTF-8."""
    if text.encode(errors="replace").decode() != text:
        raise FdlinkError(f"{text!a} is not valid Unicode text.")
    return text


def normalised_layer(table: Mapping[str, Any], folders: Folders) -> Layer:
    """Return nested tables as dotted keys in their standard spelling, with absolute paths."""
    return {key: normalised_value(key, value, folders) for key, value in flatten(table).items()}


def normalised_value(key: str, value: Any, folders: Folders) -> Any:
    """Return a key's value with absolute paths, and with standard keys inside a list of entries."""
    _, _, name = key.rpartition(".")
    if name == "file":
        return _absolute_paths(value, folders)
    # These keys name the recordings of a power amplifier's input and output.
    if name in AMPLIFIER_FILE_KEYS:
        return _absolute_recording(value, folders)
    if key in ("cells", "users", "events") and isinstance(value, list):
        return [
            _normalised_entry(entry, key, folders) if isinstance(entry, dict) else entry for entry in value
        ]
    return value


def _normalised_entry(entry: dict[str, Any], kind: str, folders: Folders) -> dict[str, Any]:
    """Return a cell's or a user's entry as nested tables, or an event with its changes in `set`."""
    layer = normalised_layer(entry, folders)
    if kind == "events":
        changes = {key.removeprefix("set."): value for key, value in layer.items() if key.startswith("set.")}
        other_keys = {key: value for key, value in layer.items() if not key.startswith("set.")}
        return {"set": flatten(changes), **other_keys}

    mistakes: list[str] = []
    nested = apply_layer(document={}, layer=layer, mistakes=mistakes)
    if mistakes:
        raise FdlinkError(f"{kind}: {mistakes[0]}")
    return nested


def _absolute_recording(source: Any, folders: Folders) -> Any:
    """Return a recording's name, `FILE` or `FILE:VARIABLE[CHAIN]`, with the file's path made absolute.

    VARIABLE picks an array in the file, and CHAIN one antenna's signal in that array.
    """
    # No path can contain the null character.
    if not isinstance(source, str) or "\0" in source:
        return source
    whole = _absolute_paths(source, folders)
    file, variable, chain = split_source(source)
    if os.path.exists(whole):  # noqa: PTH110 (Path.exists raises for a name that is too long)
        return whole
    selection = f":{variable}" if variable else ""
    if chain is not None:
        selection += f"[{chain}]"
    return _absolute_paths(file, folders) + selection


def _absolute_paths(file: Any, folders: Folders) -> Any:
    """Return the value of a `file` key with each path made absolute. Validation refuses what is no path.

    A path is tried in each folder, as written and then with Windows's backslashes turned round. If it exists
    nowhere, the first of those is returned, so that the error on opening it can name it.
    """
    if isinstance(file, list):
        return [_absolute_paths(item, folders) for item in file]
    if not isinstance(file, str) or not file.strip() or "\0" in file:
        return file

    # expanded() replaces a leading ~ by the home folder.
    spellings = [expanded(file), expanded(file.strip().replace("\\", "/"))]
    candidates = [folder / spelling for folder in folders for spelling in spellings]
    # Symbolic links (aliases) are followed only in the folder's path, so that a file keeps its own name and
    # extension. Unlike Path, os.path takes a name of any length.
    paths = [Path(os.path.realpath(candidate.parent), candidate.name).as_posix() for candidate in candidates]
    return next(filter(os.path.exists, paths), paths[0])
