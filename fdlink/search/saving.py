"""The tables and the plot of a finished search, and the folder that holds them.

A search looks for the value of one setting (a key) at which some conditions on the results begin or cease to
hold. There is one for each point, which is a case (a named variant of the settings) at one combination of
swept values. A `SearchProblem` holds the settings, the key with its range (`span`), and the conditions.

find.csv has each point's answer: that `value`, called the boundary, with its 95% confidence interval from
`low` to `high`. Its column `holds` says where the conditions hold, such as "above" or "below" the value.
tried.csv has the results at every value that was simulated, and find.csv counts those values as `runs`. The
manifest, run.json, lists the folder's files. Its entry "search", which has the conditions under "keep", tells
the folder apart from that of an ordinary simulation, which searches for nothing.
"""

import math
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from fdlink.campaign.csv_files import write_table
from fdlink.campaign.custom import custom_names, run_inputs
from fdlink.campaign.files import Writer
from fdlink.campaign.folder import save_results
from fdlink.campaign.manifest import FORMAT, SCENARIO_FILE, listed_files, previous_manifest
from fdlink.campaign.summary import UNRELIABLE
from fdlink.errors import FdlinkError
from fdlink.search.boundary import Search
from fdlink.search.runner import PointSearch, SearchProblem
from fdlink.version import __version__

# The plot of the values tried is saved under this name, in the subfolder figures/.
FIGURE = "find"

Rows = list[dict[str, Any]]


def check_folder(folder: Path) -> None:
    """Raise FdlinkError if a folder holds an ordinary simulation's tables, which a search would replace."""
    info = previous_manifest(folder)
    if info and "summary.csv" in listed_files(info):
        raise FdlinkError(f"{folder} holds a run, which the search would overwrite. Use another folder.")


def answer_rows(problem: SearchProblem, searches: list[PointSearch]) -> Rows:
    """Return the rows of find.csv, one for each point."""
    rows = []
    for entry in searches:
        boundary = entry.search.boundary()
        notes = [boundary.note, *_notes_of_runs(entry.search, boundary.value)]
        answer = {
            "value": boundary.value,
            "low": boundary.low,
            "high": boundary.high,
            "holds": boundary.holds,
            "runs": len(entry.search.tried),
            "notes": "; ".join(filter(None, notes)),
        }
        rows.append(_point_columns(problem, entry) | answer)
    return rows


def _notes_of_runs(search: Search, boundary: float) -> list[str]:
    """Return the warnings at the tried value nearest the boundary, or at both ends if it was not found."""
    if math.isnan(boundary):
        values = [search.span.low, search.span.high]
    else:
        values = [min(search.tried, key=lambda value: abs(value - boundary))]
    notes = [note for value in values for note in search.tried[value]["notes"].split("; ")]
    return [note for note in dict.fromkeys(notes) if _concerns(search, note)]


def _concerns(search: Search, note: str) -> bool:
    """Return False for a warning that only doubts the confidence intervals of columns in no condition."""
    if not note.startswith(UNRELIABLE):
        return True
    doubted = note.removeprefix(f"{UNRELIABLE}: ").split(", ")
    return any(condition.column in doubted for condition in search.conditions)


def _tried_rows(problem: SearchProblem, searches: list[PointSearch]) -> Rows:
    """Return the rows of tried.csv: each point's results at each value of the key, in rising order."""
    rows = []
    for entry in searches:
        for value, results in sorted(entry.search.tried.items()):
            tried = {problem.span.key: value, "conditions_hold": entry.search.holds_at(value)}
            rows.append(_point_columns(problem, entry) | tried | dict(results))
    # A result column that the user's own Python function computes may be missing at some values.
    columns = dict.fromkeys(name for row in rows for name in row)
    return [columns | row for row in rows]


def _point_columns(problem: SearchProblem, entry: PointSearch) -> dict[str, Any]:
    """Return the columns that identify a point: its case and its swept values."""
    swept = {key: entry.point.swept.get(key) for key in problem.scenario.swept_keys}
    return {"case": entry.point.case} | swept


def save_search(folder: Path, problem: SearchProblem, searches: list[PointSearch]) -> None:
    """Write the tables, the settings and the plot into a folder that the caller has locked for itself."""
    from fdlink.report.files import replace_report
    from fdlink.report.rendering import figure_files
    from fdlink.search.plot import search_chart

    # The saved settings name any Python functions that the user supplied, so that a rerun asks for them.
    scenario = problem.scenario.needing(custom_names(problem.functions))

    def write_scenario(file: TextIO) -> None:
        file.write(scenario.to_toml())

    files: dict[str, Writer] = {
        SCENARIO_FILE: write_scenario,
        "find.csv": partial(write_table, rows=answer_rows(problem, searches)),
        "tried.csv": partial(write_table, rows=_tried_rows(problem, searches)),
    }
    span = problem.span
    keep = [str(condition) for condition in problem.conditions]
    info = {
        "format": FORMAT,  # the version of the folder's layout
        "state": "finished",
        "search": {"key": span.key, "low": span.low, "high": span.high, "keep": keep},
        "versions": {"fdlink": __version__},
    }
    inputs = run_inputs(scenario, problem.functions)  # the paths of the files that the search read
    save_results(folder, files, info, inputs)
    replace_report(folder, figure_files({FIGURE: search_chart(searches)}), inputs)
