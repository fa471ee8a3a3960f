"""The result tables of one Monte Carlo trial that a user has simulated in steps, with `fdlink.start`.

They are made by the functions that write a whole run's CSV files. A scenario is the user's settings, and a
point is one named variant of it at one combination of swept values. Each result column is a ratio of two
sums, such as bit errors over bits. A `TrialResult` holds the trial's sums, `PointStatistics` combines those
of a point's trials, and `TrialSums` keeps each trial's apart. Here the point has only that one trial.

A `Recorder` collects the rows that the trial wrote about single time slots: samples for the report's plots
(`details`), and the slot-by-slot rows that the setting `run.record` asks for (`recording`). `info` is what a
run would save as run.json.
"""

from collections.abc import Iterable
from contextlib import closing

from fdlink.campaign.outputs import output_files
from fdlink.campaign.point_progress import PointProgress, PointResult
from fdlink.campaign.records import Recorder
from fdlink.campaign.runner import run_info
from fdlink.campaign.statistics import PointStatistics
from fdlink.campaign.tables import RunTables
from fdlink.campaign.trial_sums import TrialSums
from fdlink.scenario import Point, Scenario
from fdlink.sim.totals import TableRow, TrialResult


def tables_of_trial(
    scenario: Scenario, point: Point, number: int, result: TrialResult, rows: Iterable[TableRow]
) -> RunTables:
    """Return the tables of the trial with this number, in memory."""
    with closing(Recorder(None)) as recorder:  # With None for its folder, it keeps the rows in memory.
        for each in rows:
            recorder(each.table, each.row)

    progress = PointProgress(point, log=None)
    progress.computed_trials = 1
    progress.result = PointResult(
        PointStatistics.empty(len(point.users)).including([result]),
        details=(recorder.details,),
        recordings=(recorder.recording,) if recorder.recording else (),
        stopped_by="trials",  # The point ended because it ran the number of trials that was asked for.
        trial_sums=(TrialSums.of([result]),),
    )
    info = run_info(scenario, [progress], interrupted=False) | {"first_trial": number}
    return RunTables.from_writers(info, scenario.document, output_files(scenario, [(point, progress.result)]))
