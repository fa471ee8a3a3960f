"""Writing files so that a kill or a full disk leaves the old one, or the whole new one."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from fdlink.errors import FdlinkError

# The ending of a file that is still being written.
PARTIAL = ".partial"

Writer = Callable[[TextIO], object]


class WriteError(FdlinkError):
    """The disk refused a write. This ends the run, whichever point met it."""


class HeldOpen(WriteError):
    """Another program has a file open, and the system will not let it be replaced meanwhile."""


def write_failure(path: object, error: OSError) -> WriteError:
    # Windows says "access denied" of a file in use, and a share that is mounted from it says "busy".
    if error.errno in (errno.EACCES, errno.EBUSY) and _may_replace(Path(str(path))):
        return HeldOpen(
            f"Cannot replace {path}: another program, such as Excel, seems to have it open. "
            "Finished work is kept. Close the file, then run the same command again."
        )
    return WriteError(
        f"Cannot write {path}: {error.strerror or error}. Finished work is kept. "
        "Make room or put the cause right, then run the same command to go on."
    )


def _may_replace(path: Path) -> bool:
    return os.access(path, os.W_OK) and os.access(path.parent, os.W_OK) and path.is_file()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` if the block ends well."""
    partial = path.with_name(path.name + PARTIAL)
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: Path, write: Writer) -> None:
    try:
        path.parent.mkdir(exist_ok=True)
        with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
            write(file)
    except OSError as error:
        raise write_failure(path, error) from error
