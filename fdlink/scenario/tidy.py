"""Bringing what a user wrote into one form: plain data, keys in lower case, and absolute paths."""

import os
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from fdlink.errors import FdlinkError
from fdlink.paths import expanded
from fdlink.scenario import limits
from fdlink.scenario.keys import Layer, apply, flatten
from fdlink.scenario.toml import TOO_DEEP
from fdlink.wording import shown


def plain(table: Mapping[str, Any]) -> dict[str, Any]:
    """A copy made of dicts, lists and Python's own numbers, within the limits on size and nesting."""
    if not isinstance(table, Mapping):
        raise FdlinkError(f"{shown(table)} is not a dict of keys and their values.")
    seen = count()

    def copied(value: Any, depth: int) -> Any:
        if depth > limits.NESTING:
            raise FdlinkError(TOO_DEEP)
        if next(seen) + getattr(value, "size", 0) > limits.VALUES:
            raise FdlinkError(f"it holds more than {limits.VALUES:,} values, which is the limit.")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {_text(str(key)): copied(item, depth + _parts(str(key))) for key, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [copied(item, depth + 1) for item in value]
        if isinstance(value, int) and abs(value) > 1e300:
            raise FdlinkError("it holds a number of more than 300 digits.")
        return _text(os.fspath(value)) if isinstance(value, str | Path) else value

    return copied(table, 0)


def _parts(key: str) -> int:
    """A sweep's axis may name several keys."""
    return max(one.count(".") + 1 for one in key.split(","))


def _text(text: str) -> str:
    if text.encode(errors="replace").decode() != text:
        raise FdlinkError(f"{text!a} is not valid Unicode text.")
    return text


def tidy_layer(table: Mapping[str, Any], folders: tuple[Path, ...]) -> Layer:
    """Dotted keys. A file is looked for in each of the folders in turn."""
    return {key: tidy_value(key, value, folders) for key, value in flatten(table).items()}


def tidy_value(key: str, value: Any, folders: tuple[Path, ...]) -> Any:
    if key.rpartition(".")[2] == "file":
        return _located(value, folders)
    if key in ("cells", "users", "events") and isinstance(value, list):
        return [_entry(entry, key, folders) if isinstance(entry, dict) else entry for entry in value]
    return value


def _entry(entry: dict[str, Any], kind: str, folders: tuple[Path, ...]) -> dict[str, Any]:
    layer = tidy_layer(entry, folders)
    if kind == "events":
        changes = {key.removeprefix("set."): value for key, value in layer.items() if key.startswith("set.")}
        return {
            "set": flatten(changes),
            **{key: value for key, value in layer.items() if not key.startswith("set.")},
        }
    mistakes: list[str] = []
    nested = apply({}, layer, mistakes)
    if mistakes:
        raise FdlinkError(f"{kind}: {mistakes[0]}")
    return nested


def _located(file: Any, folders: tuple[Path, ...]) -> Any:
    if isinstance(file, list):
        return [_located(item, folders) for item in file]
    if not isinstance(file, str) or not file.strip() or "\0" in file:
        return file
    spellings = [expanded(path) for path in (file, file.strip().replace("\\", "/"))]
    places = [folder / spelling for folder in folders for spelling in spellings]
    # A link keeps its own name, and so its extension. Unlike Path, os.path takes a name of any length.
    paths = [Path(os.path.realpath(place.parent), place.name).as_posix() for place in places]
    return next(filter(os.path.exists, paths), paths[0])
