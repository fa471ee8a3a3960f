"""Writing files so that a kill or a full disk leaves the old one, or the whole new one."""

from collections.abc import Callable
from pathlib import Path
from typing import TextIO

from fdlink.errors import FdlinkError

# The ending of a file that is still being written.
PARTIAL = ".partial"

Writer = Callable[[TextIO], object]


class WriteError(FdlinkError):
    """The disk refused a write. This ends the run, whichever point met it."""


def write_failure(path: object, error: OSError) -> WriteError:
    return WriteError(
        f"Cannot write {path}: {error.strerror or error}. Finished work is kept. "
        "Make room or put the cause right, then run the same command to go on."
    )


def write_atomically(path: Path, write: Writer) -> None:
    partial = path.with_name(path.name + PARTIAL)
    try:
        path.parent.mkdir(exist_ok=True)
        try:
            with partial.open("w", encoding="utf-8", newline="") as file:
                write(file)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise write_failure(path, error) from error
