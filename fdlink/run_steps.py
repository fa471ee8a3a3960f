"""The steps before and after a simulation that the Python functions and the command line share.

A run simulates each point (combination of settings) of a parameter sweep, in `workers` parallel processes or
on a cluster of machines managed by the library Dask. It saves its tables in a folder, with an HTML report of
plots and findings. `RunTables` holds those tables, and its `info` says how the run ended and which points
failed. The summary is its main table, with a row for each point. A Dask scheduler is the server that hands
out work to the cluster.
"""

import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from fdlink.campaign.tables import RunTables
from fdlink.errors import FdlinkError

_MAX_FAILURES_SHOWN = 5


class ReportOutcome(NamedTuple):
    """The report's findings as sentences, and a message for each error that kept it from being drawn."""

    findings: list[str]
    errors: list[str]


def check_workers_and_cluster(workers: int, cluster: str | None) -> None:
    """Raise FdlinkError unless `workers` is a positive integer and `cluster` is None or an address."""
    if not hasattr(workers, "__index__") or workers < 1:
        raise FdlinkError(f"workers must be a whole number, 1 or more, not {workers!r}.")
    if cluster is not None and not (isinstance(cluster, str) and cluster.strip()):
        raise FdlinkError(
            f"cluster must be the address of a Dask scheduler, such as tcp://HOST:PORT, not {cluster!r}."
        )


def interrupted_message(folder: Path | None) -> str:
    """Return a message that says what an interrupted run has kept, and how to resume it.

    `folder` is the results folder, which the user gives as the argument `out`, or None if nothing is saved.
    """
    if folder is None:
        return "Interrupted. With out=None, nothing is kept."
    return f"Interrupted. The summary so far is in {folder}. Run the same command again to continue."


def check_failures(tables: RunTables) -> list[str]:
    """Return a message for each point that failed, or raise FdlinkError if every point failed.

    The first failure comes with its traceback.
    """
    failures = tables.info["failures"]
    if not failures:
        return []
    messages = []
    for failure in failures:
        parts = [tables.name, failure["point"], failure["message"]]
        messages.append(": ".join(part for part in parts if part))
    traceback = _useful_traceback(failures[0]["traceback"])

    if len(failures) == tables.info["points"]:
        error = FdlinkError(messages[0])
        error.add_note(traceback)
        raise error
    messages[0] = f"{messages[0]}\n{traceback}".rstrip()
    if len(messages) > _MAX_FAILURES_SHOWN:
        total = f"{len(messages)} points failed in all. The summary's column `notes` gives each cause."
        return [*messages[:_MAX_FAILURES_SHOWN], total]
    return messages


def _useful_traceback(traceback: str) -> str:
    """Return the traceback, or "" if fdlink raised the error on purpose and its message gives the cause."""
    raised_by_fdlink = re.search(r"^fdlink\.[\w.]+: ", traceback, re.MULTILINE)
    return "" if raised_by_fdlink else traceback


def draw_report(tables: RunTables, folder: Path, inputs: Collection[Path] = ()) -> ReportOutcome:
    """Write the report in a results folder. It never overwrites `inputs`, the files that the run read.

    The caller must have locked the folder, so that no other run writes to it meanwhile. An error is returned
    and not raised, so that a fault in drawing never costs the caller its results.
    """
    try:
        from fdlink.report import write_report

        return ReportOutcome(findings=write_report(tables, folder, inputs), errors=[])
    except Exception as error:
        cause = str(error) if isinstance(error, FdlinkError) else f"{type(error).__name__}: {error}"
        message = (
            f"The results are saved, but the report could not be drawn ({cause}). "
            f"To try again, run `fdlink report {folder}`."
        )
        return ReportOutcome(findings=[], errors=[message])
