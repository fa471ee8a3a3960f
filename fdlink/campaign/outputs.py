"""Which files a run produces, with a function that writes each one.

A run simulates a scenario, the user's settings. Each point of it is one named variant (case) at one
combination of values of the swept settings (keys). A point's Monte Carlo trials are simulated in batches, and
`PointResult` holds their combined results.

summary.csv has a row for each point, and users.csv one for each user at each point. The tables in details/
hold the samples and histograms for the plots of the HTML report. With the setting `run.record`, slots.csv and
events.csv (the tables in `RECORDED`) log every time slot and every simulated event, such as sending pilots. A
`Row` is a dict from column names to values. The histograms count the slots' SINRs and rates, and `delays`
counts the packets by their delay.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TextIO

from fdlink.campaign.cautions import needed_warm_up_slots
from fdlink.campaign.csv_files import csv_field, csv_writer, write_table
from fdlink.campaign.files import Writer
from fdlink.campaign.manifest import SCENARIO_FILE
from fdlink.campaign.point_progress import PointResult
from fdlink.campaign.records import RECORDED, recorded_rows
from fdlink.campaign.summary import Row, delay_rows, summary_row, user_rows
from fdlink.campaign.trial_sums import TABLE, TrialSums
from fdlink.columns.histograms import in_order
from fdlink.columns.table import listed_columns
from fdlink.scenario import Point, Scenario

# Each point of a scenario, with the combined results of its trials.
PointResults = list[tuple[Point, PointResult]]

# A function that gives one point's rows of a table, without the columns that identify the point.
RowSource = Callable[[Point, PointResult], Iterable[Row]]


def output_files(scenario: Scenario, results: PointResults) -> dict[str, Writer]:
    """Return a writer for each of a run's files, by the file's path within the results folder."""
    files: dict[str, Writer] = {SCENARIO_FILE: partial(_write_scenario, scenario)}
    for path, row_source in _row_sources(results).items():
        files[path] = partial(_write_rows, scenario, results, row_source)
    if any(point.settings.run.record for point, _ in results):
        for table in RECORDED:
            files[f"{table}.csv"] = partial(_write_recorded_rows, scenario, results, table)
    return files


def _row_sources(results: PointResults) -> dict[str, RowSource]:
    """Return the source of each table's rows, by its path. A table in details/ with no rows is left out."""
    # A warm-up is the first slots of a trial, left out of the results, in which start-up transients die away.
    # A row of the summary may advise one, and then names the longest that any point needs.
    warm_up_slots = max(needed_warm_up_slots(point, result.statistics) for point, result in results)
    # Every row has the columns that the user's own functions (measures) gave at any point.
    measures = sorted({name for _, result in results for name in result.statistics.measures})
    sources: dict[str, RowSource] = {
        "summary.csv": partial(_summary_rows, warm_up_slots, measures),
        "users.csv": user_rows,
    }
    detail_tables: set[str] = set()
    for _, result in results:
        for batch_details in result.details:
            detail_tables.update(batch_details)
    for table in sorted(detail_tables):
        sources[f"details/{table}.csv"] = partial(_detail_rows, table)
    if any(result.statistics.histogram for _, result in results):
        sources["details/distributions.csv"] = _distribution_rows
    if any(result.statistics.delays for _, result in results):
        sources["details/delays.csv"] = delay_rows
    if any(result.trial_sums for _, result in results):
        # This is trial_sums.csv. The listed columns are the built-in results that the tables show.
        sources[f"details/{TABLE}.csv"] = partial(_trial_sum_rows, [*listed_columns(), *measures])
    return sources


def _point_columns(scenario: Scenario, point: Point) -> Row:
    """Return the columns that identify a point, with which every table starts: its case and swept keys."""
    return {"case": point.case} | {key: point.swept.get(key) for key in scenario.swept_keys}


def _summary_rows(warm_up_slots: int, measures: list[str], point: Point, result: PointResult) -> list[Row]:
    """Return a point's single row of summary.csv."""
    return [summary_row(point, result, warm_up_slots, measures)]


def _trial_sum_rows(columns: list[str], point: Point, result: PointResult) -> list[Row]:
    """Return a point's single row with its first trials' numerators and denominators.

    Each result column is a ratio of two sums over trials, such as bit errors over bits. A column's numbers
    are packed into one text field, by compressing them and encoding that in Base64. They let two results be
    compared trial by trial. To limit memory, a run keeps them for at most `trial_sums.MAX_TRIALS_OF_POINT`
    trials of each point, and for fewer if it has many points.
    """
    kept = TrialSums.joined(result.trial_sums)
    packed_columns = kept.packed_columns()
    # Trials that replay a measured channel form a time series, and are not independent draws from the seed.
    seed = None if result.statistics.summary.series else point.settings.seed
    return [{"seed": seed, "trials": len(kept.sums)} | {name: packed_columns.get(name) for name in columns}]


def _distribution_rows(_: Point, result: PointResult) -> Iterator[Row]:
    """Yield one row for each bin of a point's histograms that is not empty."""
    for histogram_bin, count in in_order(result.statistics.histogram):
        yield histogram_bin._asdict() | {"count": count}


def _detail_rows(table: str, _: Point, result: PointResult) -> Iterator[Row]:
    """Yield a point's rows of one table of details, batch by batch."""
    for batch_details in result.details:
        columns = batch_details.get(table, {})
        for values in zip(*columns.values(), strict=True):
            yield dict(zip(columns, values, strict=True))


def _write_scenario(scenario: Scenario, file: TextIO) -> None:
    """Write the scenario as TOML."""
    file.write(scenario.to_toml())


def _write_rows(scenario: Scenario, results: PointResults, row_source: RowSource, file: TextIO) -> None:
    """Write a CSV table of every point's rows, each led by the columns that identify the point."""

    def rows() -> Iterator[Row]:
        for point, result in results:
            point_columns = _point_columns(scenario, point)
            for row in row_source(point, result):
                yield point_columns | row

    write_table(file, rows())


def _write_recorded_rows(scenario: Scenario, results: PointResults, table: str, file: TextIO) -> None:
    """Write slots.csv or events.csv, streaming the rows from each batch's compressed recording."""
    writer = csv_writer(file)
    writer.writerow(map(csv_field, ("case", *scenario.swept_keys, *RECORDED[table])))
    for point, result in results:
        point_fields = [csv_field(value) for value in _point_columns(scenario, point).values()]
        for recording in result.recordings:
            writer.writerows(point_fields + fields for fields in recorded_rows(recording, table))
