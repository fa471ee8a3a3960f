"""The results folder: whose it is, who is using it, and putting a run's files in it."""

import errno
import json
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from fdlink.campaign.files import PARTIAL, HeldOpen, Writer, write_atomically, write_failure
from fdlink.errors import FdlinkError
from fdlink.version import __version__

# The version of the folder's layout, store included.
FORMAT = 1

STORE = "store"

# Where a run's files go while another program holds one of the last run's open.
_PENDING = f"{STORE}/pending"

_LOCK = ".fdlink.lock"
_MANIFEST = "run.json"

# What a folder may hold and still count as empty.
_HARMLESS = {_LOCK, _MANIFEST + PARTIAL, ".gitkeep", ".DS_Store"}

# Files of an earlier run that this one may not write again, and that would pass for its own.
_OPTIONAL_OUTPUTS = ("slots.csv", "events.csv", "details/*.csv", "report.html")

# Recordings of batches that never finished.
_LEFTOVERS = f"{STORE}/*{PARTIAL}"


def read_info(folder: Path) -> dict[str, Any]:
    """A folder's run.json, if this release can use the folder."""
    path = folder / _MANIFEST
    try:
        info = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise FdlinkError(f"{folder} has no {_MANIFEST}. Give a folder that `fdlink run` wrote.") from None
    except OSError as error:
        raise FdlinkError(f"Cannot read {path}: {error.strerror}.") from error
    except ValueError:
        info = None
    if not isinstance(info, dict) or not isinstance(info.get("format"), int):
        raise NotAManifest(f"{path} is damaged, or is not fdlink's. Run the scenario again to write it.")
    if info["format"] > FORMAT:
        raise FdlinkError(
            f"{folder} is in format {info['format']}, from a newer fdlink. This one ({__version__}) "
            f"reads up to format {FORMAT}: upgrade fdlink, or use another folder."
        )
    return info


class NotAManifest(FdlinkError):
    """A run.json that fdlink did not write, or that was cut off."""


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make or reopen a results folder, and keep other runs out of it meanwhile."""
    # The operating system holds the lock, so it goes with a killed process.
    lock = FileLock(folder / _LOCK, blocking=False)
    try:
        _refuse_if_foreign(folder)
        folder.mkdir(parents=True, exist_ok=True)
        if _has_locks(folder):
            lock.acquire()
        else:
            warnings.warn(
                f"The file system of {folder} has no locks, so a second run cannot be kept out of it. "
                "Start only one run at a time in this folder.",
                RuntimeWarning,
                stacklevel=1,
            )
    except Timeout:
        raise FdlinkError(f"Another run is using {folder}. Wait for it, or use another folder.") from None
    except OSError as error:
        raise FdlinkError(f"Cannot use {folder} for results: {error.strerror}.") from error
    try:
        _prepare(folder)
        yield
    finally:
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Lustre and NFS may have none. filelock then fails, or leaves a lock that outlives a kill."""
    if sys.platform != "win32":
        import fcntl

        with (folder / _LOCK).open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                fcntl.flock(file, fcntl.LOCK_UN)
            except OSError as error:
                return error.errno in (errno.EWOULDBLOCK, errno.EACCES)
    return True


def _refuse_if_foreign(folder: Path) -> None:
    if (folder / _MANIFEST).exists():
        try:
            read_info(folder)
        except NotAManifest:
            if not any((folder / STORE).glob("*.log")):
                raise FdlinkError(
                    f"{folder} holds a {_MANIFEST} that is not fdlink's. Use a new or empty folder."
                ) from None
    elif folder.exists() and (others := sorted({path.name for path in folder.iterdir()} - _HARMLESS)):
        raise FdlinkError(
            f"{folder} holds other files (such as {others[0]}) and no {_MANIFEST}, so it is not a results "
            "folder. Use a new or empty one."
        )


def _prepare(folder: Path) -> None:
    if not (folder / _MANIFEST).exists():
        write_info(folder, {"format": FORMAT, "state": "running"})
    try:
        (folder / STORE).mkdir(exist_ok=True)
    except OSError as error:
        raise write_failure(folder / STORE, error) from error
    _remove(folder, _LEFTOVERS)


def _remove(folder: Path, *patterns: str) -> None:
    for path in [path for pattern in patterns for path in folder.glob(pattern)]:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise write_failure(path, error) from error


def write_info(folder: Path, info: dict[str, Any]) -> None:
    write_atomically(folder / _MANIFEST, lambda file: file.write(json.dumps(info, indent=2) + "\n"))


def publish(folder: Path, files: dict[str, Writer], info: dict[str, Any]) -> None:
    """Replace the last run's files. If another program holds one open, this run's go to a folder within."""
    pending = folder / _PENDING
    try:
        _check_not_held(folder, *files, *_OPTIONAL_OUTPUTS)
        _replace(folder, files, info)
    except HeldOpen as error:
        # The store is not enough: it cannot always recognise the work of a user's own function.
        _replace(pending, files, info)
        raise HeldOpen(f"{error} Until then, this run's tables are in {pending}.") from error
    shutil.rmtree(pending, ignore_errors=True)


def _check_not_held(folder: Path, *patterns: str) -> None:
    """Giving a file its own name changes nothing, and Windows refuses it when it would refuse the rest."""
    for path in [path for pattern in patterns for path in folder.glob(pattern)]:
        try:
            path.replace(path)
        except OSError as error:
            if isinstance(failure := write_failure(path, error), HeldOpen):
                raise failure from error


def _replace(folder: Path, files: dict[str, Writer], info: dict[str, Any]) -> None:
    """Until this is done, run.json says that the files may be a mixture of two runs'."""
    write_info(folder, {"format": FORMAT, "state": "running"})
    _remove(folder, _LEFTOVERS, *_OPTIONAL_OUTPUTS)
    for path, write in files.items():
        write_atomically(folder / path, write)
    write_info(folder, info)
