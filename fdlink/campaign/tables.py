"""A run's results as pandas tables, parsed in the same way from a results folder or from memory.

A run simulates one scenario, the user's settings, which it saves as scenario.toml beside its CSV tables.
run.json says how the run ended and lists its files. The public `Results` class and the HTML report read
everything through `RunTables`. A scenario may list cases, which are named sets of changes to its settings.
A point is one case at one combination of values of the swept settings (`swept_keys`). The setting
`run.record` adds a log of every time slot and simulated event.
"""

import io
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, Any

from fdlink.campaign.csv_files import read_table
from fdlink.campaign.files import Writer, written_bytes
from fdlink.campaign.manifest import SCENARIO_AS_RUN_FILE, SCENARIO_FILE, listed_files, read_manifest
from fdlink.errors import FdlinkError
from fdlink.scenario import read_toml

if TYPE_CHECKING:
    import pandas as pd

# A function that opens one of a run's files for reading.
Opener = Callable[[], IO[bytes]]

# These tables can be large, so they stay on disk until they are used. The others are read at once.
_RECORDED_TABLES = ("slots.csv", "events.csv")


class RunTables:
    """The files of one run. Each table is parsed when it is first used.

    `info` is the content of run.json, and `settings` is scenario.toml as nested dicts. `files` has an opener
    for each file, by its path in a results folder. `source_files` lists the files on disk, if there are any.
    """

    def __init__(
        self,
        info: dict[str, Any],
        settings: dict[str, Any],
        files: Mapping[str, Opener],
        source_files: tuple[Path, ...] = (),
    ) -> None:
        self.info = info
        self.settings = settings
        self.source_files = source_files
        # These are the scenario's short name, and the title for its report.
        self.name: str = info["name"]
        self.title: str = info["title"]
        # A study is an example scenario that comes with fdlink, and has its own sections in the report. This
        # is its name, or "" for any other scenario.
        self.study: str = settings.get("report", {}).get("study", "")
        self.swept_keys: tuple[str, ...] = tuple(info["swept_keys"])
        self.warnings: tuple[str, ...] = tuple(info["warnings"])
        self._files = files

    @classmethod
    def from_writers(
        cls, info: dict[str, Any], settings: dict[str, Any], writers: Mapping[str, Writer]
    ) -> "RunTables":
        """Return the tables of a run that has no folder, from the functions that would write its files."""
        files: dict[str, Opener] = {name: partial(_open_in_memory, write) for name, write in writers.items()}
        # The summary is computed now, so that its cost and any error belong to the run and not to a reader.
        files["summary.csv"] = partial(io.BytesIO, written_bytes(writers["summary.csv"]))
        return cls(info, settings, files)

    @classmethod
    def read(cls, folder: Path) -> "RunTables":
        """Return the tables that a results folder contains now."""
        info = read_manifest(folder)
        if info.get("state", "running") == "running":
            raise FdlinkError(
                f"{folder} has no results yet: the command that writes them is still running, or was "
                "stopped. Run that command again to continue from where it was."
            )
        # A search looks for the value of one setting at which given conditions on the results begin or cease
        # to hold.
        if "search" in info:
            raise FdlinkError(f"{folder} holds a search and no run. Its tables are find.csv and tried.csv.")

        paths = _result_paths(folder, info)
        files: dict[str, Opener] = {}
        try:
            for name, path in paths.items():
                if name in _RECORDED_TABLES:
                    files[name] = partial(_open_if_unchanged, path.resolve(), path.stat().st_mtime_ns)
                else:
                    files[name] = partial(io.BytesIO, path.read_bytes())
        except OSError as error:
            raise FdlinkError(
                f"Cannot read {error.filename}: {error.strerror}. Run the scenario again to write it."
            ) from error
        source_files = tuple(path.resolve() for path in paths.values())
        return cls(info, read_toml(paths[SCENARIO_FILE]), files, source_files)

    @cached_property
    def summary(self) -> "pd.DataFrame":
        """The table with a row for each point."""
        return self._table("summary.csv")

    @cached_property
    def users(self) -> "pd.DataFrame":
        """The table with a row for each user at each point."""
        return self._table("users.csv")

    @cached_property
    def slots(self) -> "pd.DataFrame":
        """The table with a row for each slot and base station. It is empty without `run.record`."""
        return self._table("slots.csv")

    @cached_property
    def events(self) -> "pd.DataFrame":
        """The log of timed steps, such as sending pilots, which is empty without `run.record`."""
        return self._table("events.csv")

    @cached_property
    def details(self) -> "dict[str, pd.DataFrame]":
        """The data that the report's plots draw, by the table's name. A table with no rows is absent."""
        names = [name for name in self._files if name.startswith("details/")]
        return {PurePosixPath(name).stem: self._table(name) for name in names}

    @cached_property
    def scenario_toml(self) -> str:
        """The text of the saved scenario."""
        return self._files[SCENARIO_FILE]().read().decode(errors="replace")

    def _table(self, name: str) -> "pd.DataFrame":
        """Parse one CSV file, or return an empty table if the run did not write it."""
        import pandas as pd

        if name not in self._files:
            return pd.DataFrame()
        with self._files[name]() as file:
            try:
                return read_table(file)
            except ValueError as error:
                raise FdlinkError(
                    f"{name} is damaged ({error}). Run the scenario again to write it."
                ) from error


def _result_paths(folder: Path, info: dict[str, Any]) -> dict[str, Path]:
    """Return the paths of a run's files by their names. A file that run.json does not list is the user's."""
    names = listed_files(info)
    paths = {name: folder / name for name in (SCENARIO_FILE, "summary.csv", "users.csv")}
    # If the folder's scenario.toml was the user's input, the run saved its settings under this other name.
    if SCENARIO_AS_RUN_FILE in names:
        paths[SCENARIO_FILE] = folder / SCENARIO_AS_RUN_FILE
    for name in sorted(names):
        if name.endswith(".csv") and (folder / name).exists():
            paths[name] = folder / name
    return paths


def _open_in_memory(write: Writer) -> IO[bytes]:
    """Return what a writer writes, as a binary file in memory."""
    return io.BytesIO(written_bytes(write))


def _open_if_unchanged(path: Path, modified_ns: int) -> IO[bytes]:
    """Open a table on disk, unless a later run has replaced it since the other tables were read."""
    if not path.exists() or path.stat().st_mtime_ns != modified_ns:
        raise FdlinkError(f"{path} has changed since these results were read. Call fdlink.read again.")
    return path.open("rb")
