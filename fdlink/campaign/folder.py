"""The results folder: whose it is, who is using it, and putting a run's files in it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from fdlink.campaign.files import PARTIAL, Writer, write_atomically, write_failure
from fdlink.errors import FdlinkError
from fdlink.version import __version__

# The version of the folder's layout, store included.
FORMAT = 1

STORE = "store"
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
        lock.acquire()
    except Timeout:
        raise FdlinkError(f"Another run is using {folder}. Wait for it, or use another folder.") from None
    except OSError as error:
        raise FdlinkError(f"Cannot use {folder} for results: {error.strerror}.") from error
    try:
        _prepare(folder)
        yield
    finally:
        lock.release()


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
    """Replace the last run's files. Until that is done, run.json says that they may be a mixture."""
    write_info(folder, {"format": FORMAT, "state": "running"})
    _remove(folder, _LEFTOVERS, *_OPTIONAL_OUTPUTS)
    for path, write in files.items():
        write_atomically(folder / path, write)
    write_info(folder, info)
