"""Paths as a user gives them."""

import os
from pathlib import Path

from fdlink.errors import FdlinkError


def expanded(path: str | os.PathLike[str]) -> str:
    """With the home folder in place of a leading ~. As in a shell, nobody's ~name stays as it is."""
    return os.path.expanduser(path)  # noqa: PTH111 (Path's own raises for such a name)


def given_path(argument: str, path: object, kind: str = "folder") -> Path:
    """An argument as a path. `argument` and `kind` are what a refusal calls it."""
    if not isinstance(path, str | os.PathLike):
        raise FdlinkError(f"{argument} must be the path of a {kind}, not {path!r}.")
    return Path(expanded(path))
