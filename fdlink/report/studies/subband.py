"""The `subband` study: sub-band full duplex and in-band full duplex against time-division duplex (TDD).

A study is an example simulation that comes with fdlink, and this module builds its section of the HTML
report: findings (results stated in sentences), tables, and charts made of panels (subplots). Sub-band full
duplex sends and receives at once on separate subcarriers, and in-band full duplex does so on the same ones.
The node is the base station, and a slot is its scheduler's unit of time. A case is a named variant of the
settings.

Each case has a `scheduler.pattern` with a letter for each slot. A TDD pattern has only D (downlink), S
(downlink and then a silent guard time) and U (uplink). A cell is a node with its users, and a link is the
downlink or the uplink. The study has three sweeps: throughput against the users' distance, the uplink's
packet delay against that distance, and desense against the isolation between the node's antennas. Desense is
the rise, in dB, of the uplink's noise floor due to self-interference. docs/subband.md describes the study.

A `Run` holds the results, with a row for each point, which is one case at one swept value. An `Axis` is a
swept setting or the case, and a `Sweep` is a set of points with the axes along which they differ. In a
column's name, "dl" is the downlink, "ul" is the uplink, and `_ci95` marks the half-width of a 95% confidence
interval. A `measured` column is drawn as markers, and an `analytical` one as a line.
"""

import math
import re

import numpy as np
import pandas as pd

from fdlink.report.axis import AGAINST, Axis
from fdlink.report.content import Section, Table
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.intervals import INTERVAL_NOTE, Pairs, match_rows, ratio
from fdlink.report.numbers import format_estimate
from fdlink.report.quantities import DOWNLINK_THROUGHPUT, UPLINK_THROUGHPUT, analytical, measured
from fdlink.report.run import Run
from fdlink.report.sweep import Sweep

# The isolation is the path loss from the node's transmit antennas to its own receive antennas.
ISOLATION = "self_interference.path_loss_db"
DESENSE = "ul_desense_db"
ALLOWED_DESENSE_DB = 1.0

# The users stand on a ring around the node, so the ring's radius is shown as their distance.
DISTANCE = "distance_m"
DISTANCE_AXIS = Axis((DISTANCE,))

# The mean delay of a packet, its half-width, and the share of the offered bits that was delivered.
PACKET_COLUMNS = ["delay_ms", "delay_ms_ci95", "delivered"]
# That share gets a panel of its own only if it falls below this somewhere.
LOW_DELIVERED_SHARE = 0.9

# A user with a full buffer always has data to send. INTERVAL_NOTE says when the confidence interval of a
# ratio is paired, which means that it compares Monte Carlo trials that have the same random draws.
THROUGHPUT_CAPTION = (
    "The throughput of each link with full buffers, per hertz of the whole band, with 95% confidence "
    "intervals. The uplink's scale is logarithmic."
)
RATIO_CAPTION = f"The throughput of each link, divided by its throughput under TDD. {INTERVAL_NOTE}"
DELAY_CAPTION = (
    "The delay of uplink packets under a light load. Only delivered packets have a delay, so the mean is "
    "optimistic where the share of bits delivered is low. Packets that are still queued when a trial ends "
    "count as not delivered."
)
DESENSE_CAPTION = (
    "The desense, which is the rise of the uplink's noise floor due to self-interference, against the "
    "isolation between the node's antennas. The scale is logarithmic, the grey line is "
    f"{ALLOWED_DESENSE_DB:g} dB, and shading shows 95% confidence intervals."
)


def subband(run: Run) -> Section:
    """Return the study's section, with the results of whichever of its three sweeps the run has."""
    section = Section("Sub-band duplex against TDD")
    # `cell_choices` gives, for each row, the patterns of its cells in lower case.
    patterns = run.cell_choices("scheduler.pattern")
    is_tdd = patterns.map(lambda cells: all(re.fullmatch("[dsu]+", cell) for cell in cells)).astype(bool)
    for sweep in run.sweeps:
        # `radius_m` is the setting for the radius of the users' ring.
        radius_axis = sweep.find_axis("radius_m")
        if sweep.find_axis(ISOLATION):
            # TDD has no self-interference, and therefore no desense.
            _add_desense(section, run, sweep.with_rows(sweep.rows[~is_tdd[sweep.rows.index]]))
        elif radius_axis:
            by_distance = _with_packet_columns(run, sweep).with_axis_renamed(radius_axis, DISTANCE_AXIS)
            if by_distance.rows["delay_ms"].notna().any():
                _add_delay(section, run, by_distance)
            else:
                _add_throughput(section, run, by_distance, is_tdd[sweep.rows.index])
    return section


def _add_throughput(section: Section, run: Run, sweep: Sweep, is_tdd: "pd.Series[bool]") -> None:
    """Add the chart of throughput against distance, and its ratio to that of each TDD case."""
    panels = [
        Panel.of(sweep, DISTANCE_AXIS, measured(UPLINK_THROUGHPUT, log=True)),
        Panel.of(sweep, DISTANCE_AXIS, measured(DOWNLINK_THROUGHPUT)),
    ]
    section.charts += curves_chart("throughput", THROUGHPUT_CAPTION, panels, columns=2)

    # Each row that is not TDD is paired with every TDD row (a baseline) at the same distance.
    pairs = match_rows(sweep.rows[~is_tdd], sweep.rows[is_tdd], [DISTANCE])
    if pairs.rows.empty:
        return
    ratios = _throughput_ratios(pairs)
    section.tables.append(Table("over_tdd", RATIO_CAPTION, ratios))
    for _, case_rows in ratios.dropna(subset=["ul_ratio", "dl_ratio"]).groupby(["case", AGAINST], sort=False):
        row = case_rows.iloc[len(case_rows) // 2]
        section.findings.append(
            f"At a distance of {DISTANCE_AXIS.format_value(row[DISTANCE])}, {run.case_label(row)} carries "
            f"{format_estimate(row, 'ul_ratio')} times the uplink throughput of "
            f"{run.cases.format_value(row[AGAINST])}, and {format_estimate(row, 'dl_ratio')} times its "
            "downlink throughput."
        )


def _throughput_ratios(pairs: Pairs) -> pd.DataFrame:
    """Return the rows of over_tdd.csv, with each link's ratio of throughputs for every pair."""
    table = pairs.rows[["case", DISTANCE]].reset_index(drop=True)
    # The column AGAINST names the baseline, which is the TDD case by whose throughput a row's is divided.
    table[AGAINST] = pairs.baselines["case"].to_numpy()
    for link in ("ul", "dl"):
        ratios = ratio(pairs, f"{link}_throughput_bps_hz")
        table[f"{link}_ratio"] = ratios.values
        table[f"{link}_ratio_ci95"] = ratios.half_widths
    return table


def _with_packet_columns(run: Run, sweep: Sweep) -> Sweep:
    """Add the first uplink user's mean delay and its share of bits delivered. A full buffer gives NaN."""
    packets = pd.DataFrame(math.nan, index=sweep.rows.index, columns=PACKET_COLUMNS)
    # `tables.users` has a row for each user at each point. Offered bits are those that its traffic generated.
    has_packet_results = {"delay_mean_s_ci95", "offered_bits"} <= set(run.tables.users.columns)
    if has_packet_results:
        uplink_users = run.tables.users[run.tables.users["direction"] == "uplink"]
        for index, point in sweep.rows.iterrows():
            users = run.rows_at(uplink_users, point)
            if users.empty:
                continue
            user = users.iloc[0]
            packets.loc[index, "delay_ms"] = 1e3 * user["delay_mean_s"]
            packets.loc[index, "delay_ms_ci95"] = 1e3 * user["delay_mean_s_ci95"]
            if user["offered_bits"]:
                packets.loc[index, "delivered"] = user["delivered_bits"] / user["offered_bits"]
    return sweep.with_rows(sweep.rows.join(packets))


def _add_delay(section: Section, run: Run, sweep: Sweep) -> None:
    """Add the chart and the table of the uplink's delay, and a finding on it at the shortest distance."""
    panels = [Panel.of(sweep, DISTANCE_AXIS, measured("delay_ms", log=True))]
    if (sweep.rows["delivered"] < LOW_DELIVERED_SHARE).any():
        panels.append(Panel.of(sweep, DISTANCE_AXIS, measured("delivered")))
    section.charts += curves_chart("uplink_delay", DELAY_CAPTION, panels, columns=2)
    section.tables.append(
        Table("uplink_delay", DELAY_CAPTION, sweep.rows[["case", DISTANCE, *PACKET_COLUMNS]])
    )

    rows = sweep.rows.dropna(subset="delay_ms")
    shortest_m = rows[DISTANCE].min()
    delays = [
        f"{format_estimate(row, 'delay_ms')} ms under {run.case_label(row)}"
        for _, row in rows[rows[DISTANCE] == shortest_m].iterrows()
    ]
    section.findings.append(
        f"At a distance of {DISTANCE_AXIS.format_value(shortest_m)}, the mean delay of an uplink packet is "
        f"{'; '.join(delays)}."
    )


def _add_desense(section: Section, run: Run, sweep: Sweep) -> None:
    """Add the chart of desense against isolation, and a finding on the isolation that each case needs."""
    if sweep.rows.empty:
        return
    x_axis = sweep.x_axis(ISOLATION)
    # The scale is logarithmic, because a linear one of tens of dB would hide where a curve crosses 1 dB.
    y_limits = (ALLOWED_DESENSE_DB / 20, 2 * max(ALLOWED_DESENSE_DB, sweep.rows[DESENSE].max()))
    desense = analytical(DESENSE)._replace(log=True, limits=y_limits)
    # `levels` gives horizontal reference lines by their labels, and this one has no label.
    panel = Panel.of(sweep, x_axis, desense, levels={"": ALLOWED_DESENSE_DB})
    section.charts += curves_chart("desense", DESENSE_CAPTION, [panel])

    needs = []
    # A curve is the points that differ only along this axis.
    for label, curve in sweep.curves_along(x_axis):
        rows = curve.rows.sort_values(ISOLATION)
        isolation = _isolation_needed(rows[ISOLATION].tolist(), rows[DESENSE].tolist())
        needs.append(f"{label or run.case_label(rows.iloc[0])} needs {isolation}")
    section.findings.append(
        f"To keep the uplink's desense within {ALLOWED_DESENSE_DB:g} dB, {'; '.join(needs)}."
    )


def _isolation_needed(isolations_db: list[float], desenses_db: list[float]) -> str:
    """Return words for the isolation beyond which the desense stays within what is allowed.

    The isolations are in ascending order. Desense is 10 log₁₀(1 + INR), where INR is the ratio of
    interference to noise. The INR in dB falls about linearly with the isolation, so the INR is interpolated.

    >>> _isolation_needed([60, 70, 80], [5.0, 0.8, 0.1])
    '69 dB of isolation'
    """
    # A desense of NaN is treated as too high.
    too_high = [position for position, value in enumerate(desenses_db) if not value <= ALLOWED_DESENSE_DB]
    if not too_high:
        return f"{isolations_db[0]:g} dB of isolation or less"
    last_too_high = too_high[-1]
    if last_too_high == len(desenses_db) - 1:
        return f"more than {isolations_db[-1]:g} dB of isolation"

    around_limit = [last_too_high + 1, last_too_high]  # in order of rising INR, which np.interp needs
    isolation_db = np.interp(
        _inr_db(ALLOWED_DESENSE_DB),
        [_inr_db(desenses_db[position]) for position in around_limit],
        [isolations_db[position] for position in around_limit],
    )
    return f"{isolation_db:.0f} dB of isolation"


def _inr_db(desense_db: float) -> float:
    """Return the interference-to-noise ratio that causes a desense. It is at least −120 dB."""
    return 10 * math.log10(max(10 ** (desense_db / 10) - 1, 1e-12))
