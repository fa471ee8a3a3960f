"""The `coded` study: throughput with and without a channel code, beside the Shannon rate.

A study is an example simulation that comes with fdlink, and this module builds its section of the HTML
report: findings (results stated in sentences), and charts made of panels (subplots). The code is the
low-density parity-check (LDPC) code of 5G New Radio (NR), whose modulation and coding scheme (MCS) is taken
from a table. The throughput counts the bits delivered in error-free blocks, and the Shannon rate is the
formula for what an ideal code would carry. docs/coded.md describes the study.

A `Run` holds the results, with a row for each point: one case (a named variant of the settings) at one
combination of swept values. An `Axis` is a swept setting or the case. A `Sweep` is a set of points with the
axes along which they differ, and a `Part` is a labelled slice of one. A scheme here is a value of the setting
`coding.scheme`: "nr_ldpc" for that code, or "none". `rate(link)` draws the Shannon rate as a line and the
throughput as markers, for the downlink "dl", the uplink "ul" or their sum "fd".

`run.sweeps[0]` is the sweep over the run's points, and `run.choice` gives a setting's value at each. `split`
gives a `Part` for each value of some axes, and `curves_along` gives parts within which only the given axes
vary. `POWER` is the setting of the base station's transmit power, and `THROUGHPUT` and "fd_rate_bps_hz" are
the columns of the sum throughput and the Shannon sum rate. `format_estimate` writes a value with its
confidence interval.
"""

import pandas as pd

from fdlink.report.axis import POWER, Axis
from fdlink.report.content import Chart, Section
from fdlink.report.drawing.curve import Curve
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.numbers import format_estimate
from fdlink.report.quantities import LINKS, THROUGHPUT, rate
from fdlink.report.run import Run
from fdlink.report.sweep import Part, Sweep, describe_in_brackets
from fdlink.report.words import joined_with_and, omission_note

SCHEME_KEY = "coding.scheme"

# The study adds a column `coding` to the rows, with this word for each scheme.
CODING_BY_SCHEME = {"nr_ldpc": "coded", "none": "uncoded"}

MAX_DESIGNS_DRAWN = 3
MAX_FINDINGS = 6

# Hardware impairments are those of the radio, such as amplifier distortion and quantisation.
# The overhead is the time spent on pilots, cyclic prefixes and updates of the self-interference canceller and
# beamformers.
SUM_CAPTION = (
    "The sum throughput and the Shannon sum rate of both links, with 95% confidence intervals. The Shannon "
    "rate excludes the overhead and the hardware impairments."
)
# SINR is the signal to interference and noise ratio.
# 10 bit/s/Hz is 1024-QAM with no code.
LINKS_CAPTION = (
    "The Shannon rate while data is being sent, and the throughput with the 5G NR LDPC code and with no "
    "code. Bars and shading show 95% confidence intervals. An uncoded stream can reach 10 bit/s/Hz, which is "
    "more than the highest MCS, so the uncoded link leads at a very high SINR."
)


def coded(run: Run) -> Section:
    """Return the study's section, with curves against the transmit power if that is swept.

    A design here is one combination of the case and any swept settings besides the scheme and the x axis.
    """
    section = Section("Coded throughput against the Shannon rate")
    sweep = run.sweeps[0]
    sweep = sweep.with_rows(sweep.rows.assign(coding=run.choice(SCHEME_KEY).map(CODING_BY_SCHEME)))
    scheme_axis = sweep.find_axis(SCHEME_KEY)
    point_axes = sweep.other_axes(scheme_axis)
    x_axis = Sweep(sweep.rows, tuple(point_axes)).x_axis(POWER)
    designs = sweep.curves_along(x_axis, scheme_axis)

    section.charts += _sum_chart(sweep.split([scheme_axis]), x_axis)
    section.charts += _links_chart(designs, x_axis)
    for _, design in designs[:MAX_FINDINGS]:
        middle_rows = design.rows[design.rows[x_axis.key] == design.middle_value(x_axis)]
        section.findings.append(_finding(middle_rows, point_axes))
    return section


def _sum_chart(schemes: list[Part], x_axis: Axis) -> list[Chart]:
    """Return the chart with a panel of sum throughput for each scheme, and one of the Shannon sum rate."""
    quantity = rate("fd")._replace(label="Both links (bit/s/Hz)")
    panels = []
    for _, scheme in schemes:
        coding = scheme.rows["coding"].iloc[0]
        panels.append(Panel.of(scheme, x_axis, quantity.markers_only(), f"{coding} throughput"))
    panels.append(Panel.of(schemes[0].sweep, x_axis, quantity.line_only(), "Shannon rate"))
    return curves_chart("sum_throughput", SUM_CAPTION, panels)


def _links_chart(designs: list[Part], x_axis: Axis) -> list[Chart]:
    """Return the chart with a panel for each link of each of the first few designs."""
    drawn_designs = designs[:MAX_DESIGNS_DRAWN]
    panels = []
    for link, link_title in LINKS.items():
        for label, design in drawn_designs:
            title = f"{link_title}, {label}" if label else link_title
            panels.append(Panel(title, x_axis, _link_curves(link, design.rows)))
    caption = LINKS_CAPTION + omission_note(len(drawn_designs), len(designs), "designs")
    return curves_chart("coded_throughput", caption, panels, columns=max(2, len(drawn_designs)))


def _link_curves(link: str, rows: pd.DataFrame) -> list[Curve]:
    """Return a link's Shannon rate as a line, and its throughput under each scheme as markers."""
    throughputs = [
        Curve(f"{coding} throughput", scheme_rows, rate(link).markers_only(), connect_markers=True)
        for coding, scheme_rows in rows.groupby("coding")
    ]
    shannon_rate = Curve("Shannon rate", throughputs[0].rows, rate(link).line_only())
    return [shannon_rate, *throughputs]


def _finding(rows: pd.DataFrame, point_axes: list[Axis]) -> str:
    """Compare the sum throughputs in rows that differ only in their scheme with the Shannon rate."""
    first_row = rows.iloc[0]
    throughputs = [
        f"{format_estimate(row, THROUGHPUT)} bit/s/Hz {row['coding']}" for _, row in rows.iterrows()
    ]
    return (
        f"The sum throughput{describe_in_brackets(first_row, point_axes)} is {joined_with_and(throughputs)}, "
        f"against a Shannon rate of {format_estimate(first_row, 'fd_rate_bps_hz')} bit/s/Hz."
    )
