"""The `taps` study: how many taps the analog canceller needs, for each design and each placement of its taps.

A study is an example simulation that comes with fdlink, and this module builds its section of the HTML
report: findings (results stated in sentences), a table, and charts made of panels (subplots). A tap cancels
the self-interference between one transmit and one receive antenna, and a placement says which antenna pairs
get taps. A design is a method of choosing the taps' gains and the beamformers. docs/taps.md describes the
study.

The yardstick is the design of "the paper", Alexandropoulos and Duarte (arXiv:1705.05148), with 8 taps. Its
method is called "subspace". The threshold λ_A is the most self-interference that a receive chain may have
before its analog-to-digital converter. The base station sends only along the α weakest singular vectors of
its residual self-interference channel. A design either fixes α, or searches for the largest that meets the
threshold.

The reference radio has realistic hardware, whose impairments the Shannon rates leave out. Its cases are
therefore compared by their throughput, which counts the bits delivered in error-free blocks, in a chart of
their own, and against half duplex.

A `Run` holds the results, with a row for each point: one case (a named variant of the settings) at one
combination of swept values. `run.setting` gives a setting's value in each row, `run.choice` does so in a
standard spelling for a value that is a word, and `run.uses_built_in` is false where the user's Python code
replaced an algorithm. A `Sweep` is a set of points with the axes (swept settings) along which they differ,
and its `point_columns` are the columns that identify a point. `TAPS` is the column with the number of taps. A
column `x_ci95` holds the half-width of the 95% confidence interval of the column `x`.

`MEETS_THRESHOLD_FRACTION` is the share of time, 99%, that counts as meeting the threshold. `analytical` marks
a column of values from a formula, which is drawn as a line, and `format_estimate` writes a value with its
confidence interval.
"""

import pandas as pd

from fdlink.report.axis import DUPLEX, RADIO, TAPS
from fdlink.report.content import Chart, Section, Table
from fdlink.report.drawing.panels import Levels, Panel, curves_chart
from fdlink.report.gains import gains
from fdlink.report.numbers import canonical_text, format_estimate, format_estimate_as_percent, percent
from fdlink.report.quantities import (
    DOWNLINK_THROUGHPUT,
    THROUGHPUT,
    UPLINK_THROUGHPUT,
    WITHIN_THRESHOLD,
    analytical,
)
from fdlink.report.run import Run
from fdlink.report.studies.claims import MEETS_THRESHOLD_FRACTION
from fdlink.report.sweep import Sweep, describe_in_brackets
from fdlink.report.words import in_brackets
from fdlink.wording import counted

PAPER_CASE = "paper"
PAPER_TAPS = 8

# With the most taps, this case is a fair baseline: it has a tap on every antenna pair, and also searches for
# α. Its name is the name of its placement, which gives taps to one receive antenna after another.
FAIR_BASELINE_CASE = "first_rows"

# The Shannon rates of the downlink, the uplink and both, the share of time within the threshold, and the mean
# number of downlink streams.
TABLE_COLUMNS = ("dl_rate_bps_hz", "ul_rate_bps_hz", "fd_rate_bps_hz", WITHIN_THRESHOLD, "dl_streams")

CAPTION = (
    "The rates, and the share of time within the self-interference threshold, for {curves}. The rates "
    "include the channel realisations that exceed the threshold."
)
RADIOS_CAPTION = (
    "The throughput of the designs that maximise the sum rate, on the ideal and the reference radio, "
    "and that of half duplex. Shading shows 95% confidence intervals."
)
TABLE_CAPTION = (
    "The fewest taps that keep the self-interference within the threshold "
    f"{percent(MEETS_THRESHOLD_FRACTION)} of the time, and the rates with that many. A design that lowers "
    "its transmit power needs no taps, but may then have almost no downlink."
)


def taps(run: Run) -> Section:
    """Return the study's section, which is empty if the number of taps is not swept."""
    section = Section("Rates against the number of taps")
    sweep = next((sweep for sweep in run.sweeps if sweep.find_axis(TAPS)), None)
    if sweep is None:
        return section

    is_reference = run.choice(RADIO)[sweep.rows.index] == "reference"
    if is_reference.any() and not is_reference.all():
        _add_reference_radio(section, run, sweep, is_reference)
        sweep = sweep.with_rows(sweep.rows[~is_reference])

    paper_point = _paper_point(run, sweep)
    section.charts += _charts(run, sweep, paper_point)
    if paper_point is not None:
        section.findings += _findings(run, sweep, paper_point)

    fewest = _fewest_taps(sweep, sweep.rows[WITHIN_THRESHOLD] >= MEETS_THRESHOLD_FRACTION)
    if not fewest.empty:
        columns = list(sweep.point_columns)
        for column in TABLE_COLUMNS:
            if column in fewest:  # The results of older releases lack some columns.
                columns += [column, f"{column}_ci95"]
        section.tables.append(Table("fewest_taps", TABLE_CAPTION, fewest[columns]))
    return section


def _add_reference_radio(section: Section, run: Run, sweep: Sweep, is_reference: "pd.Series[bool]") -> None:
    """Add a chart that compares the reference radio with the default one, whose hardware is nearly ideal.

    Also add findings on how many taps the reference radio needs for full duplex to beat half duplex.
    """
    index = sweep.rows.index
    maximises_sum = run.choice("design.method")[index] == "sum_rate"
    drawn = sweep.with_rows(sweep.rows[is_reference | maximises_sum])
    columns = (THROUGHPUT, DOWNLINK_THROUGHPUT, UPLINK_THROUGHPUT)
    panels = [Panel.of(drawn, sweep.x_axis(TAPS), analytical(column)) for column in columns]
    section.charts += curves_chart("taps_radios", RADIOS_CAPTION, panels)

    is_half_duplex = run.choice(DUPLEX)[index] == "half"
    compared = gains(sweep, is_reference & ~is_half_duplex, is_reference & is_half_duplex, DUPLEX)
    if compared.rows.empty:
        return
    for label, curve in compared.curves_along(sweep.find_axis(TAPS)):
        section.findings.append(_half_duplex_finding(label, curve.rows.sort_values(TAPS)))


def _half_duplex_finding(label: str, rows: pd.DataFrame) -> str:
    """Say how many taps full duplex needs to beat half duplex.

    `rows` is sorted by increasing taps. Its `gain_bps_hz` is full duplex's throughput minus half duplex's.
    """
    winning = rows[rows["gain_bps_hz"] > rows["gain_bps_hz_ci95"]]
    if winning.empty:
        return f"Full duplex{in_brackets(label)} does not beat half duplex with any number of taps swept."
    first = winning.iloc[0]
    last = rows.iloc[-1]
    return (
        f"Full duplex{in_brackets(label)} first beats half duplex with {counted(int(first[TAPS]), 'tap')}. "
        f"With {counted(int(last[TAPS]), 'tap')}, its gain in sum throughput is "
        f"{format_estimate(last, 'gain_bps_hz')} bit/s/Hz."
    )


def _paper_point(run: Run, sweep: Sweep) -> pd.Series | None:
    """Return the row of the paper's design, or None unless the sweep has exactly one such row."""
    rows = sweep.rows
    has_paper_method = (run.choice("design.method") == "subspace") & run.uses_built_in()
    matches = rows[(rows["case"] == PAPER_CASE) & (rows[TAPS] == PAPER_TAPS) & has_paper_method[rows.index]]
    return matches.iloc[0] if len(matches) == 1 else None


def _charts(run: Run, sweep: Sweep, paper_point: pd.Series | None) -> list[Chart]:
    """Return a chart that compares designs, and one that compares placements under the paper's design."""
    index = sweep.rows.index
    # An unset α becomes "", and the paper's method then searches.
    searches_alpha = run.setting("design.alpha")[index].map(canonical_text).isin(["", "search"])
    is_paper_search = (run.choice("design.method")[index] == "subspace") & searches_alpha
    x_axis = sweep.x_axis(TAPS)
    downlink_levels = {}  # horizontal reference lines, by their labels
    if paper_point is not None:
        downlink_levels[f"paper's {PAPER_TAPS} taps"] = paper_point["dl_rate_bps_hz"]

    def chart(name: str, curves: str, rows: pd.DataFrame, levels: Levels) -> list[Chart]:
        if rows.empty:
            return []
        part = sweep.with_rows(rows)
        panels = [
            Panel.of(part, x_axis, analytical("dl_rate_bps_hz"), levels=levels),
            Panel.of(part, x_axis, analytical("ul_rate_bps_hz")),
            Panel.of(part, x_axis, analytical(WITHIN_THRESHOLD)),
        ]
        return curves_chart(name, CAPTION.format(curves=curves), panels)

    placements = "each placement of the taps, under the paper's search for the most streams"
    return [
        *chart("taps_designs", "each design", sweep.rows[~is_paper_search], levels={}),
        *chart("taps_placements", placements, sweep.rows[is_paper_search], downlink_levels),
    ]


def _fewest_taps(sweep: Sweep, is_good_enough: "pd.Series[bool]") -> pd.DataFrame:
    """Return, for each curve against the number of taps, the good-enough row with the fewest taps."""
    rows = sweep.rows[is_good_enough]
    curve_columns = [rows[key] for key in sweep.point_columns if key != TAPS]
    return rows.loc[rows[TAPS].groupby(curve_columns, sort=False).idxmin()]


def _findings(run: Run, sweep: Sweep, paper_point: pd.Series) -> list[str]:
    """Return the fewest taps that match the paper's design, and then its results and the fair baseline's."""
    # A case with other channel state information (CSI) than the paper's design is no fair competitor.
    csi = run.choice("training.csi")[sweep.rows.index]
    competitors = sweep.with_rows(sweep.rows[csi == csi[paper_point.name]])

    findings = []
    for column, rate_name in (("dl_rate_bps_hz", "downlink rate"), ("fd_rate_bps_hz", "sum rate")):
        best = _cheapest_match(competitors, paper_point, column)
        if best is not None:
            design = describe_in_brackets(best, competitors.other_axes(competitors.find_axis(TAPS)))
            findings.append(
                f"It takes {counted(int(best[TAPS]), 'tap')}{design} to meet the threshold and reach the "
                f"{rate_name} of the paper's {PAPER_TAPS}-tap design, within its confidence interval. This "
                f"choice {_describe_results(best)}."
            )
    findings.append(f"The paper's design with {PAPER_TAPS} taps {_describe_results(paper_point)}.")

    rows = competitors.rows
    is_fair_case = (rows["case"] == FAIR_BASELINE_CASE) & run.uses_built_in()[rows.index]
    for _, baseline in rows[is_fair_case & (rows[TAPS] == rows[TAPS].max())].iterrows():
        findings.append(
            f"The fair baseline, with {baseline[TAPS]:g} taps and a search for α, "
            f"{_describe_results(baseline)}."
        )
    return findings


def _cheapest_match(sweep: Sweep, paper_point: pd.Series, column: str) -> pd.Series | None:
    """Return the row with the fewest taps that meets the threshold and reaches the paper's rate in a column.

    A rate within the confidence interval of the paper's rate is enough. Ties go to the highest rate.
    """
    reaches_rate = sweep.rows[column] >= paper_point[column] - paper_point[f"{column}_ci95"]
    meets_threshold = sweep.rows[WITHIN_THRESHOLD] >= MEETS_THRESHOLD_FRACTION
    matches = _fewest_taps(sweep, reaches_rate & meets_threshold)
    if matches.empty:
        return None
    return matches.sort_values([TAPS, column], ascending=[True, False]).iloc[0]


def _describe_results(row: pd.Series) -> str:
    """Return a verb phrase with a point's two rates and its share of time within the threshold."""
    return (
        f"achieves {format_estimate(row, 'dl_rate_bps_hz')} bit/s/Hz on the downlink and "
        f"{format_estimate(row, 'ul_rate_bps_hz')} bit/s/Hz on the uplink, and is within the threshold "
        f"{format_estimate_as_percent(row, WITHIN_THRESHOLD)} of the time"
    )
