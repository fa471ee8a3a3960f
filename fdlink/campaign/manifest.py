"""The manifest of a results folder, run.json: how the run ended, and which files it wrote.

A run is one simulation of a scenario, the user's settings, and writes its results to one folder. A later run
reads the manifest to learn which files it may replace, and a reader to learn whether the results are
complete. In this file, `info` is the manifest's content as a dict. The command `fdlink compare` also writes
such a folder, called a comparison, from the results of several runs.

`write_atomically` replaces a file in one step, so that nobody can read it half written.
"""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from fdlink.campaign.files import write_atomically
from fdlink.errors import FdlinkError
from fdlink.version import __version__

MANIFEST = "run.json"

# The version of the folder's file format, which includes that of the Monte Carlo trials kept for resuming.
FORMAT = 1

SCENARIO_FILE = "scenario.toml"

# The name of the saved scenario when the folder's scenario.toml must be kept, because the user edited it or
# gave it as a run's input.
SCENARIO_AS_RUN_FILE = "scenario_as_run.toml"

# A name of any other form is ignored, so that an edited manifest cannot reach outside its folder.
_OUTPUT_NAME = re.compile(r"(details/)?\w+\.csv|\w+\.toml", re.ASCII)

# Releases up to 0.3.0 did not list their files, and a damaged manifest lists none. These are all the names
# that such a folder's run could have written.
_OUTPUTS_BEFORE_LISTING = (
    SCENARIO_FILE,
    # The results for each combination of swept settings, each user and each time slot, and a log of what
    # happened when.
    "summary.csv",
    "users.csv",
    "slots.csv",
    "events.csv",
    # The data behind the plots of the HTML report, one table for each kind of plot.
    "details/ageing.csv",  # residual self-interference against the time since the canceller was set
    "details/beams.csv",  # the beam patterns of an antenna array
    "details/budget.csv",  # self-interference after each stage of cancellation
    "details/budget_terms.csv",  # each cause of interference and noise after each cancellation stage
    "details/constellations.csv",  # equalised QAM symbols
    # each user's mean loss from its own base station, and the power that it receives from that station
    # divided by the sum from all other stations
    "details/coupling.csv",
    "details/delay_profile.csv",  # a channel's power against delay
    "details/delays.csv",  # packet delays
    "details/distributions.csv",  # histograms of SINRs and rates
    "details/map.csv",  # the positions of base stations and users
    "details/samples.csv",  # the first slots' SINRs, from formulas and as measured on simulated symbols
    "details/spectrum.csv",  # power against frequency
    "details/trial_sums.csv",  # the results of single Monte Carlo trials
)


class InvalidManifestError(FdlinkError):
    """A run.json is damaged, or was not written by fdlink."""


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return the content of a folder's run.json. Raise FdlinkError if this release cannot use the folder."""
    path = folder / MANIFEST
    try:
        info = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise FdlinkError(f"{folder} has no {MANIFEST}. Give a folder that `fdlink run` wrote.") from None
    except OSError as error:
        raise FdlinkError(f"Cannot read {path}: {error.strerror}.") from error
    except ValueError:
        info = None

    if not isinstance(info, dict) or not isinstance(info.get("format"), int):
        raise InvalidManifestError(
            f"{path} is damaged, or was not written by fdlink. Run the scenario again to write it."
        )
    if info["format"] > FORMAT:
        raise FdlinkError(
            f"{folder} is in format {info['format']}, from a newer fdlink. This release ({__version__}) "
            f"reads up to format {FORMAT}: upgrade fdlink, or use another folder."
        )
    return info


def previous_manifest(folder: Path) -> dict[str, Any]:
    """Return the content of run.json in a folder about to be written, or {} if it is missing or damaged."""
    if not (folder / MANIFEST).exists():
        return {}
    try:
        return read_manifest(folder)
    except InvalidManifestError:
        return {}


def write_manifest(folder: Path, info: dict[str, Any]) -> None:
    """Write `info` as the folder's run.json."""
    text = json.dumps(info, indent=2) + "\n"
    write_atomically(folder / MANIFEST, text.encode())


def mark_running(folder: Path, files: list[str], is_comparison: bool = False) -> None:
    """Write a manifest which says that the folder holds no complete results, and that `files` are fdlink's.

    The entry "compared" marks a comparison, so that `fdlink compare` can recognise its own interrupted work
    and be run again.
    """
    info: dict[str, Any] = {"format": FORMAT, "state": "running", "files": files}
    if is_comparison:
        info["compared"] = {}
    write_manifest(folder, info)


def listed_files(info: dict[str, Any]) -> list[str]:
    """Return the tables and the scenario that a manifest lists as fdlink's, by their paths in the folder."""
    names = info.get("files")
    if not isinstance(names, list):
        return list(_OUTPUTS_BEFORE_LISTING)
    return [name for name in names if isinstance(name, str) and _OUTPUT_NAME.fullmatch(name)]


def scenario_digests(folder: Path, names: list[str]) -> dict[str, str]:
    """Return the SHA-256 digest of each saved scenario among these files of a folder, by its name."""
    return {
        name: hashlib.sha256((folder / name).read_bytes()).hexdigest()
        for name in (SCENARIO_FILE, SCENARIO_AS_RUN_FILE)
        if name in names and (folder / name).is_file()
    }


def own_files(folder: Path) -> set[str]:
    """Return the files that a run may replace: those listed, less any scenario that the user has edited."""
    info = previous_manifest(folder)
    names = listed_files(info)
    recorded = info.get("scenario_sha256")
    if not isinstance(recorded, dict):  # Releases up to 0.3.0 recorded none.
        return set(names)
    edited = {
        name for name, digest in scenario_digests(folder, names).items() if digest != recorded.get(name)
    }
    return set(names) - edited
