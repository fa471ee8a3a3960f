"""The public function `find`, which answers questions such as "how many ADC bits are enough?".

A scenario is the user's settings, and a key is one setting, such as `adc.bits`, the resolution of the
analog-to-digital converters (ADCs). A case is a named variant of the scenario, and a point is one case at one
combination of swept values. Each point is simulated in Monte Carlo trials. A custom function is the user's
own replacement for a built-in algorithm, and its role is the part that it replaces, such as the scheduler.
The summary is the table of results, with a row for each point. The package `fdlink.search` does the work.
"""

from collections.abc import Iterable
from contextlib import nullcontext
from os import PathLike
from typing import TYPE_CHECKING, Unpack

from fdlink.api import ScenarioSource, as_scenario
from fdlink.campaign.custom import checked_functions
from fdlink.campaign.folder import lock_folder
from fdlink.campaign.role_checks import check_stop_metrics
from fdlink.paths import given_path
from fdlink.progress import progress_display
from fdlink.roles import Roles, takes_roles
from fdlink.run_steps import check_workers_and_cluster
from fdlink.search.conditions import parse_conditions
from fdlink.search.runner import checked_problem, run_searches
from fdlink.search.saving import answer_rows, check_folder, save_search

if TYPE_CHECKING:
    import pandas as pd


@takes_roles
def find(
    scenario: ScenarioSource,
    key: str,
    low: float,
    high: float,
    keep: str | Iterable[str],
    out: str | PathLike[str] | None = None,
    workers: int = 1,
    *,
    cluster: str | None = None,
    progress: bool | None = None,
    **roles: Unpack[Roles],
) -> "pd.DataFrame":
    """Search one numeric key for the value at which conditions on the results begin or cease to hold.

    Each case and sweep point is searched separately, in steps that simulate it at further values of the key.
    Every step uses the same random numbers.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        A loaded scenario, the name of a bundled one, a TOML file, or a dict of the same form.
    key : str
        The dotted key to search, such as "adc.bits". It replaces any sweep of that key.
    low, high : float
        The ends of the range to search.
    keep : str or list of str
        The conditions, which must all hold. Each is a column of the summary, a comparison (<, <=, > or >=)
        and a number, such as "ul_loss_db < 1" for an uplink that loses under 1 dB to self-interference.
    out : str or path, optional
        A folder for the answers, the results at each value tried, and their plot. A search that was stopped
        resumes from there. By default nothing is written.
    workers : int
        The largest number of processes to use. The answers do not depend on it.
    design, objective, scheduler, script, channel, transmitter, receiver, canceller, measure : optional
        Custom functions, as for `run`. A condition may name a column that `measure` adds.
    cluster : str, optional
        The address of a Dask cluster's scheduler, as for `run`.
    progress : bool, optional
        Whether to show progress, as for `run`.

    Returns
    -------
    DataFrame
        A row for each point. The column `value` is the boundary, and the columns `low` and `high` are the
        ends of its 95% confidence interval. A real-valued key is interpolated, and a whole-number key gives
        the nearest value that satisfies the conditions. `holds` says whether they hold "above" or "below" it.
        If `holds` is "everywhere", "nowhere", "mixed" (they change more than once) or "unknown" (a result is
        missing), there is no single boundary, the numbers are NaN, and `notes` says why. `runs` counts the
        values that were simulated.

    Raises
    ------
    FdlinkError
        If the input is invalid, the folder cannot be written, or the first step fails at every point.

    Examples
    --------
    >>> scenario = {"run": {"trials": 4, "slots": 1, "mode": "analytic"}}
    >>> find(scenario, "adc.bits", 4, 16, keep="ul_loss_db < 1000")["holds"].tolist()
    ['everywhere']
    """
    import pandas as pd

    conditions = parse_conditions(keep)
    scenario = as_scenario(scenario)
    functions = checked_functions(scenario, **roles)
    check_stop_metrics(scenario.points, functions)
    check_workers_and_cluster(workers, cluster)
    problem = checked_problem(scenario, key, low, high, conditions, functions)
    folder = None if out is None else given_path("out", out)
    display = progress_display(progress, unit="runs")

    # The lock keeps another command from writing to the same folder.
    with lock_folder(folder) if folder else nullcontext():
        if folder:
            check_folder(folder)
        with display as on_progress:
            searches = run_searches(problem, folder, int(workers), cluster, on_progress)
        if folder:
            save_search(folder, problem, searches)
    return pd.DataFrame(answer_rows(problem, searches))
