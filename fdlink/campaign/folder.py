"""The results folder: checking that it is fdlink's, locking it, and saving a run's tables in it.

A run simulates one scenario, the user's settings, and saves CSV tables, the scenario as TOML and an HTML
report in its folder. The manifest, run.json, says how the run ended and which files are fdlink's, and `info`
is its content as a dict. The subfolder store/ keeps finished Monte Carlo trials, so that a later run can
resume. A folder may instead contain a comparison, which `fdlink compare` makes from the results of several
runs.

New files are first staged, that is, written under temporary names, and then renamed together. A partial file
is one that still has its temporary name. A `Writer` is a function that writes one file's content, and
`inputs` are the files that the run read. The subfolders details/ and figures/ contain the report's data and
its plots. `mark_running` records in the manifest that a run is under way, and `writing` turns a failure to
write into a clear error.
"""

import errno
import filecmp
import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from fdlink.campaign.files import (
    PARTIAL_SUFFIX,
    FileInUseError,
    StagedFiles,
    Writer,
    check_replaceable,
    partial_path,
    remove_files,
    write_failure,
    writing,
    written_bytes,
)
from fdlink.campaign.manifest import (
    MANIFEST,
    SCENARIO_AS_RUN_FILE,
    SCENARIO_FILE,
    listed_files,
    mark_running,
    own_files,
    previous_manifest,
    scenario_digests,
    write_manifest,
)
from fdlink.errors import FdlinkError
from fdlink.paths import FileConflictError, find_same_file

# The subfolder that holds finished batches of trials, which a later run can reuse.
STORE = "store"

REPORT_PAGE = "report.html"

# A run's tables go to this subfolder when a file in the results folder cannot be replaced.
_PENDING = f"{STORE}/pending"

_LOCK = ".fdlink.lock"

# A folder that has only these files is treated as empty. Releases up to 0.3.0 could leave run.json.partial.
_IGNORED_FILES = {_LOCK, partial_path(Path(MANIFEST)).name, "run.json.partial", ".gitkeep", ".DS_Store"}

# The unfinished files of a command that was killed.
_PARTIAL_FILES = [f"{subfolder}*{PARTIAL_SUFFIX}" for subfolder in ("", "details/", "figures/", f"{STORE}/")]


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Create or reopen a results folder, and keep other commands out of it inside the `with` block."""
    # The operating system holds the lock, so the lock is released when a process is killed.
    lock = FileLock(folder / _LOCK, blocking=False)
    try:
        _check_is_results_folder(folder)
        folder.mkdir(parents=True, exist_ok=True)
        if _supports_locks(folder):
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
        if not (folder / MANIFEST).exists():
            mark_running(folder, files=[])
        with writing(folder / STORE):
            (folder / STORE).mkdir(exist_ok=True)
        _remove_partial_files(folder)
        yield
    finally:
        lock.release()


def holds_a_run(folder: Path) -> bool:
    """Return whether a folder has the results or stored trials of a run. A comparison is not a run."""
    info = previous_manifest(folder)
    # Only a comparison's manifest has the entry "compared", which describes the runs in it.
    if "compared" in info:
        return False
    has_results = info.get("state", "running") != "running"
    return has_results or _has_stored_trials(folder)


def save_results(
    folder: Path, files: dict[str, Writer], info: dict[str, Any], inputs: Collection[Path]
) -> None:
    """Replace the previous run's files in a locked folder, and write `info` as its run.json.

    `files` has a writer for each file, by its path in the folder. No file in `inputs` is replaced or deleted,
    nor is any file that fdlink did not write. If a file is in the way, or another program has it open, the
    results go to store/pending and the error says so.
    """
    pending = folder / _PENDING
    _remove_partial_files(folder)
    try:
        _replace_results(folder, files, info, inputs)
    except (FileInUseError, FileConflictError) as error:
        # A later run may be unable to rebuild these tables from store/, because it cannot always recognise
        # stored trials that used a function of the user's own.
        _replace_results(pending, files, info, inputs)
        raise type(error)(f"{error} Until then, this run's tables are in {pending}.") from error
    _remove_pending_results(pending, inputs)


def _replace_results(
    folder: Path, files: dict[str, Writer], info: dict[str, Any], inputs: Collection[Path]
) -> None:
    """Write all the new files in full, and only then put them in place of the previous run's."""
    previous_names = own_files(folder)
    files = _sparing_users_scenario(folder, files, previous_names, inputs)
    names = list(files)
    # A scenario that is already there is not written again, so it may be the run's input.
    files = {name: write for name, write in files.items() if not _is_saved_scenario(folder / name, write)}
    check_replaceable(folder, files, previous_names, inputs)
    _check_not_in_use([folder / name for name in (*previous_names, REPORT_PAGE)])
    existing_names = {name for name in previous_names if (folder / name).exists()}
    obsolete = [folder / name for name in existing_names - {*names, SCENARIO_FILE}]

    with StagedFiles() as tables:
        for name, write in files.items():
            tables.write_text(folder / name, write)
        if obsolete or not all(_is_unchanged(folder / name) for name in files):
            # The previous report would be taken for a report of the new results.
            obsolete.append(folder / REPORT_PAGE)

        # While the files are being renamed, the folder holds a mixture of two runs, and run.json says so.
        users_own = set() if SCENARIO_FILE in names else {SCENARIO_FILE}
        mark_running(folder, sorted({*existing_names, *names} - users_own), is_comparison="compared" in info)
        remove_files(obsolete, inputs)
        tables.commit()
    # The saved scenario's hash lets a later run tell whether the user has edited that file.
    write_manifest(folder, info | {"files": names, "scenario_sha256": scenario_digests(folder, names)})


def _sparing_users_scenario(
    folder: Path, files: dict[str, Writer], own_names: Collection[str], inputs: Collection[Path]
) -> dict[str, Writer]:
    """Return the files to save, with the scenario under another name if scenario.toml must be kept.

    That file is kept if it is the run's input, or if the user has edited it. `own_names` then lacks it.
    """
    path = folder / SCENARIO_FILE
    if SCENARIO_FILE not in files or not path.is_file() or _is_saved_scenario(path, files[SCENARIO_FILE]):
        return files
    if find_same_file(path, inputs):
        reason = "is this run's input"
    elif SCENARIO_FILE not in own_names:
        reason = "was edited, or was an earlier run's input"
    else:
        return files

    warnings.warn(
        f"{path} {reason}, so it is left as it is. "
        f"The settings that the run used are saved beside it, in {SCENARIO_AS_RUN_FILE}.",
        RuntimeWarning,
        stacklevel=1,
    )
    files = dict(files)
    files[SCENARIO_AS_RUN_FILE] = files.pop(SCENARIO_FILE)
    return files


def _is_saved_scenario(path: Path, write: Writer) -> bool:
    """Return whether a file is a scenario that already contains what `write` would put in it."""
    return path.suffix == ".toml" and path.is_file() and path.read_bytes() == written_bytes(write)


def _is_unchanged(path: Path) -> bool:
    """Return whether the staged content of a file equals its present content."""
    return path.is_file() and filecmp.cmp(path, partial_path(path), shallow=False)


def _check_not_in_use(paths: list[Path]) -> None:
    """Raise FileInUseError if another program holds one of these files open."""
    for path in paths:
        try:
            # Renaming a file to its own name changes nothing, but Windows refuses it if the file is in use.
            path.replace(path)
        except OSError as error:
            failure = write_failure(path, error)
            if isinstance(failure, FileInUseError):
                raise failure from error


def _remove_pending_results(pending: Path, inputs: Collection[Path]) -> None:
    """Delete the tables that an earlier run left in store/pending, and the subfolder if it is then empty."""
    if not (pending / MANIFEST).exists():
        return
    with suppress(FdlinkError):
        names = [*listed_files(previous_manifest(pending)), MANIFEST]
        remove_files([pending / name for name in names], inputs)
    for subfolder in (pending / "details", pending):
        with suppress(OSError):
            subfolder.rmdir()


def _remove_partial_files(folder: Path) -> None:
    """Delete the half-written files that an interrupted run has left."""
    for pattern in _PARTIAL_FILES:
        remove_files(folder.glob(pattern))


def _has_stored_trials(folder: Path) -> bool:
    """Return True if the folder's store has any trials. Each combination of settings has a .log file."""
    return any((folder / STORE).glob("*.log"))


def _check_is_results_folder(folder: Path) -> None:
    """Raise FdlinkError unless the folder is missing, is empty, or holds fdlink's results."""
    if (folder / MANIFEST).exists():
        if not previous_manifest(folder) and not _has_stored_trials(folder):
            raise FdlinkError(f"{folder} holds a {MANIFEST} that is not fdlink's. Use a new or empty folder.")
    elif folder.exists():
        other_files = sorted({path.name for path in folder.iterdir()} - _IGNORED_FILES)
        if other_files:
            raise FdlinkError(
                f"{folder} holds other files (such as {other_files[0]}) and no {MANIFEST}, so it is not a "
                "results folder. Use a new or empty folder."
            )


def _supports_locks(folder: Path) -> bool:
    """Return whether the folder's file system has locks. Some network file systems have none.

    On those, the library filelock either fails or falls back to a lock file that outlives a killed process.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    with (folder / _LOCK).open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            fcntl.flock(file, fcntl.LOCK_UN)
        except OSError as error:
            is_held_by_another = error.errno in (errno.EWOULDBLOCK, errno.EACCES)
            return is_held_by_another
    return True
