"""The `multi_user` study: throughput against the number of users served in a slot, for each number of taps.

A study is an example simulation that comes with fdlink, and this module builds its section of the HTML
report: findings (results stated in sentences), a table, and charts made of panels (subplots). A slot is the
scheduler's unit of time, and the taps are those of the analog self-interference canceller. docs/multi-user.md
describes the study.

A `Run` holds the results, with a row for each point: one case (a named variant of the settings) at one
combination of swept values. An `Axis` is a swept setting or the case. A `Sweep` is a set of points with the
axes along which they differ, `run.sweeps[0]` is the run's first, and a `Part` is a labelled slice of one. Two
points tie if they are equal within their confidence intervals.
"""

import pandas as pd

from fdlink.report.axis import DUPLEX, TAPS, Axis
from fdlink.report.content import Section, Table
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.gains import DUPLEX_GAIN_CAPTION, gains
from fdlink.report.intervals import best_and_tied
from fdlink.report.numbers import format_estimate
from fdlink.report.quantities import DOWNLINK_THROUGHPUT, THROUGHPUT, UPLINK_THROUGHPUT, analytical, measured
from fdlink.report.run import Run
from fdlink.report.sweep import Part, Sweep, describe
from fdlink.report.words import in_brackets
from fdlink.wording import counted

# The numbers of downlink and uplink users are swept together, and are shown under this name.
USERS_AXIS = Axis(("users_each_way",))

# This setting chooses the "ideal" radio, which has a noiseless, linear transmitter and exact channel
# knowledge, or the "reference" radio, which models a small base station built from commercial parts.
RADIO = "radio"

# For each chart, by name: the subject of its caption, and the column that it shows. `measured` draws a column
# as markers, and `analytical` as a line. The throughputs are delivered bit/s/Hz, and both links are the
# downlink and the uplink.
CHARTS = {
    "sum_throughput": ("The sum throughput of both links", measured(THROUGHPUT)),
    "dl_throughput": ("The downlink throughput", measured(DOWNLINK_THROUGHPUT)),
    "ul_throughput": ("The uplink throughput", measured(UPLINK_THROUGHPUT)),
    "overhead": ("The share of time spent on pilots", analytical("overhead_fraction")),
}


def multi_user(run: Run) -> Section:
    """Return the study's section, with a panel and a finding for each number of canceller taps."""
    section = Section("Several users in a slot")
    sweep = run.sweeps[0]
    count_axis = sweep.find_axis(".count")  # the setting that sizes a group of identical users
    if count_axis:
        sweep = sweep.with_axis_renamed(count_axis, USERS_AXIS)
    # The number of users is the x axis if it was swept. TAPS names the setting of the number of taps.
    x_axis = sweep.x_axis(USERS_AXIS.key)
    parts = sweep.split([axis for axis in sweep.other_axes(x_axis) if axis.key == TAPS])

    for name, (subject, quantity) in CHARTS.items():
        panels = [Panel.of(part, x_axis, quantity, label) for label, part in parts]
        section.charts += curves_chart(name, f"{subject}, with 95% confidence intervals.", panels)

    is_half_duplex = run.is_half_duplex()[sweep.rows.index]
    for label, part in parts:
        # Beside cases that estimate their channels, those that know them exactly are no fair competitors.
        competitors = Part(label, run.without_perfect_csi(part))
        if competitors.sweep.rows[THROUGHPUT].notna().any():
            section.findings.append(_highest_throughput_finding(competitors, is_half_duplex))

    full_duplex_rows = sweep.rows[~is_half_duplex]
    without_downlink = (full_duplex_rows[DOWNLINK_THROUGHPUT] == 0).sum()
    if without_downlink:
        section.findings.append(
            f"The downlink delivers nothing at {without_downlink} of the {len(full_duplex_rows)} points in "
            "full duplex, so the sum throughput there is that of the uplink alone."
        )

    # Each full-duplex row is compared with the half-duplex rows that have the same swept values and radio.
    # `with_choices` adds a column that names each row's radio, and DUPLEX is the setting of the duplex mode.
    # `gains` tabulates how much more sum throughput full duplex delivers, in bit/s/Hz and in percent.
    compared = gains(run.with_choices(sweep, [RADIO]), ~is_half_duplex, is_half_duplex, DUPLEX, [RADIO])
    if not compared.rows.empty:
        section.tables.append(Table("duplex_gain", DUPLEX_GAIN_CAPTION, compared.rows))
    return section


def _highest_throughput_finding(part: Part, is_half_duplex: "pd.Series[bool]") -> str:
    """Give the highest sum throughput in each duplex mode, within one part of the sweep."""
    rows = part.sweep.rows.dropna(subset=THROUGHPUT)
    modes = is_half_duplex.map({False: "full duplex", True: "half duplex"})
    phrases = [
        _describe_best(part.sweep.with_rows(mode_rows), mode) for mode, mode_rows in rows.groupby(modes)
    ]
    opening = f"With {part.label}, the" if part.label else "The"
    return f"{opening} highest sum throughput is {', and '.join(phrases)}."


def _describe_best(sweep: Sweep, mode: str) -> str:
    """Return the highest sum throughput of one duplex mode, with its point and the number of ties."""
    # These are the row with the highest throughput, and then those that tie with it.
    leaders = best_and_tied(sweep.rows, THROUGHPUT)
    best = leaders.iloc[0]
    remarks = []
    point = describe(best, sweep.axes).removeprefix(f"{mode}, ")  # A case's label may repeat the mode.
    if point:
        remarks.append(point)
    if len(leaders) > 1:
        remarks.append(f"tied with {counted(len(leaders) - 1, 'other point')}")
    return f"{format_estimate(best, THROUGHPUT)} bit/s/Hz in {mode}{in_brackets('; '.join(remarks))}"
