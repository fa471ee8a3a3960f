"""A whole run: simulating the trials that a scenario still lacks, and making its result tables.

`fdlink.run` and the command line both come here. A scenario is the user's settings. Each of its points is one
named variant (case) at one combination of values of the swept settings (keys), and is simulated in
independent Monte Carlo trials. The store, a subfolder of the results folder, keeps finished trials under a
fingerprint (a hash) of the settings and the code, so that a later run computes only what is missing.

Custom functions, or hooks, are the user's replacements for built-in algorithms. run.json, whose content is
`info`, records how the run went.
"""

import math
import platform
import sys
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from fdlink.campaign.custom import (
    Functions,
    custom_names,
    hooks_by_case,
    map_hooks,
    run_inputs,
    warn_of_omitted_functions,
)
from fdlink.campaign.dispatch import Dispatcher, ProgressCallback
from fdlink.campaign.drop_checks import check_drops
from fdlink.campaign.fingerprint import hooks_fingerprint, product_fingerprint
from fdlink.campaign.folder import STORE, save_results
from fdlink.campaign.manifest import FORMAT, previous_manifest
from fdlink.campaign.memory_plan import point_name
from fdlink.campaign.outputs import output_files
from fdlink.campaign.point_progress import PointProgress
from fdlink.campaign.store import BatchLog, store_key
from fdlink.campaign.tables import RunTables
from fdlink.campaign.trial_sums import trials_to_keep
from fdlink.errors import FdlinkError
from fdlink.hooks import Hooks
from fdlink.paths import printable_name
from fdlink.scenario import Scenario
from fdlink.scenario.biases import SINGLE_DESIGN_WARNINGS, warm_up_cause
from fdlink.version import __version__

# The samples for the HTML report's plots (the details) take about 200 kB for each point, so a larger sweep
# keeps them at evenly spaced points.
_MAX_POINTS_WITH_DETAILS = 1000

# run.json records the versions of these libraries, because they can change a result.
_NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "simpy")


def run_campaign(
    scenario: Scenario,
    functions: Functions,
    folder: Path | None,
    workers: int,
    cluster: str | None,
    on_progress: ProgressCallback | None = None,
) -> RunTables:
    """Simulate the trials that are not yet stored in `folder`, and save and return the result tables.

    The caller must have locked the folder against other runs. With no folder, the tables stay in memory.
    `functions` holds the user's custom functions, and `cluster` is the address of a cluster of machines,
    managed by the library Dask, to use in place of `workers` local processes. The function also returns after
    Ctrl-C or a failed point, and `info["state"]` says so.
    """
    start_date = datetime.now(UTC)
    start_s = time.perf_counter()
    # Where users attach to the base station that they receive most strongly, this tries one random placement
    # (drop) of them, and refuses the scenario if a base station cannot get its required number of users.
    check_drops(scenario.points)
    store = None
    if folder:
        store = folder / STORE
        _check_can_be_saved(scenario)
        # The manifest is an earlier run's run.json. It has the entry "search" if it was written by the
        # command `fdlink find`, which searches for the value of a key at which a condition stops holding.
        if "search" in previous_manifest(folder):
            raise FdlinkError(f"{folder} holds a search, which the run would overwrite. Use another folder.")
        # The manifest also names the custom functions that the earlier run used.
        warn_of_omitted_functions(scenario, previous_manifest(folder).get("custom", {}), functions)

    # The saved scenario names the custom functions, so that a rerun asks for them.
    scenario = scenario.needing(custom_names(functions))
    hooks = hooks_by_case(scenario, functions)
    points = start_points(scenario, hooks, store)
    # The dispatcher hands batches of the missing trials to the worker processes.
    dispatcher = Dispatcher(points, hooks, store, on_progress)
    interrupted = dispatcher.run(workers, cluster)

    info = {
        **run_info(scenario, points, interrupted),
        "workers": dispatcher.pool.size,  # how many batches could run at once
        "started": start_date.isoformat(timespec="seconds"),
        "elapsed_s": round(time.perf_counter() - start_s, 3),
    }
    files = output_files(scenario, [(progress.point, progress.result) for progress in points])
    if folder is None:
        # `files` holds the function that would write each file, and `document` is the settings as dicts.
        return RunTables.from_writers(info, scenario.document, files)
    # `run_inputs` lists the files that this run read, which must not be overwritten.
    save_results(folder, files, info, run_inputs(scenario, functions))
    return RunTables.read(folder)


def _check_can_be_saved(scenario: Scenario) -> None:
    """Refuse a channel file whose path is not UTF-8, because the saved scenario could not record it."""
    for point in scenario.points:
        for file in point.measured_files:
            try:
                file.encode()
            except UnicodeEncodeError:
                raise FdlinkError(
                    f"The path {printable_name(file)} is not valid UTF-8, so it cannot be saved in "
                    "scenario.toml. Rename the file or its folder."
                ) from None


def start_points(scenario: Scenario, hooks: dict[str, Hooks], store: Path | None) -> list[PointProgress]:
    """Return the progress of each point, which starts from any of its trials that are in the store."""
    # Each case has its own fingerprint, so editing one case's function keeps the other cases' trials valid.
    # `map_hooks` applies a function to each case's hooks, and returns the results by case.
    fingerprints = map_hooks(hooks_fingerprint, hooks) if store else {}
    details_stride = math.ceil(len(scenario.points) / _MAX_POINTS_WITH_DETAILS)
    points = []
    for index, point in enumerate(scenario.points):
        log = None
        if store:
            code_fingerprint = f"{product_fingerprint()} {fingerprints[point.case].digest}"
            if hooks[point.case].channel:
                # A path loss that the user wrote in the scenario (`stated_losses`) scales the channel from a
                # custom function, and a default of the same value does not.
                code_fingerprint += f" {point.stated_losses}"
            # The log is the store's file of this point's finished batches of trials.
            log = BatchLog(store, store_key(point, code_fingerprint), len(point.users))
        keeps_details = index % details_stride == 0
        # `trials_to_keep` is how many trials keep their own results, besides adding to the point's totals.
        points.append(PointProgress(point, log, keeps_details, trials_to_keep(len(scenario.points))))
    return points


def run_info(scenario: Scenario, points: list[PointProgress], interrupted: bool) -> dict[str, Any]:
    """Return the entries of run.json that describe the scenario and how its points ended."""
    failures = [
        {"point": point_name(progress.point), **progress.result.failure._asdict()}
        for progress in points
        if progress.result.failure
    ]
    if interrupted:
        state = "interrupted"
    elif failures:
        state = "failed"
    else:
        state = "finished"
    return {
        # This is the version of the results folder's format.
        "format": FORMAT,
        "state": state,
        "name": printable_name(scenario.name),
        "title": scenario.title,
        "swept_keys": list(scenario.swept_keys),
        # Advice on the warm-up (a trial's first time slots, which the results exclude) is left to the column
        # `notes` of summary.csv, because the results may call for a longer one than the settings did.
        # `warm_up_cause` returns None for a warning about anything else. `SINGLE_DESIGN_WARNINGS` say that
        # the base station sets its cancellers and beamformers only once in a trial. They are left to that
        # column too, because a user's script may have set them again.
        "warnings": [
            warning
            for warning in scenario.warnings
            if warm_up_cause(warning) is None and warning not in SINGLE_DESIGN_WARNINGS
        ],
        "custom": scenario.custom,
        "versions": _versions(),
        # This is fdlink's version with a hash of its source code.
        "code": product_fingerprint(),
        "points": len(points),
        # The results include stored trials too, besides those that this run computed.
        "trials": sum(progress.counted_trials for progress in points),
        "computed_trials": sum(progress.computed_trials for progress in points),
        # These stored batches failed their checksum, and were ignored.
        "damaged_batches": sum(progress.log.damaged_batches for progress in points if progress.log),
        "failures": failures,
    }


def _versions() -> dict[str, str]:
    """Return the versions of fdlink, Python, and the numerical libraries that this process has loaded."""
    versions = {"fdlink": __version__, "python": platform.python_version()}
    for name in _NUMERICAL_LIBRARIES:
        if name in sys.modules:
            versions[name] = str(sys.modules[name].__version__)
    return versions
