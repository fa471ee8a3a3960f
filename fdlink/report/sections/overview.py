"""The HTML report's overview section: simulated results beside the formulas, against whatever was swept.

Its figures show each link's rate, signal to interference and noise ratio (SINR) and bit error rate (BER), the
residual self-interference, and the error of the channel state information (CSI). A link is "dl" for the
downlink or "ul" for the uplink. The formulas compute a result in closed form from the channels and
beamformers, while a simulated result is measured on symbols that were sent.

A `Run` holds a simulation's results, with a row for each point: one case (a named variant of the settings) at
one combination of swept values. An `Axis` is a swept setting or the case, and a `Sweep` is a set of points
with the axes along which they differ. A run has several sweeps if it varies its settings one at a time.

A finding is a result stated in sentences. A `Chart` is a captioned figure, a `Panel` is one of its subplots,
and a `Quantity` names the columns that a panel draws: a formula's as a line, and a simulated one as markers.
`analytical` makes a quantity that has only a line. THROUGHPUT is the column of the downlink's and the
uplink's throughput together, and LINKS maps each link to its title. `ranking` writes a finding that orders
curves by a result, and `format_estimate` writes a value with its confidence interval.
"""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from fdlink.report import quantities
from fdlink.report.axis import PERIOD, Axis
from fdlink.report.content import Chart, Section
from fdlink.report.drawing.curve import Curve
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.intervals import best_and_tied
from fdlink.report.numbers import format_estimate
from fdlink.report.quantities import (
    LINKS,
    LINKS_AND_SUM,
    SUM_THROUGHPUT,
    THROUGHPUT,
    WITHIN_THRESHOLD,
    Quantity,
    QuantityOfLink,
    analytical,
)
from fdlink.report.ranking import ranking
from fdlink.report.run import Run
from fdlink.report.sweep import Sweep, is_numeric
from fdlink.report.words import in_brackets

RATE_DEFINITIONS = (
    "The rate is the Shannon rate while data is being sent. The throughput is the data delivered, averaged "
    "over all the time."
)
# The threshold λ_A is the most self-interference that a receive (RX) chain may have before its
# analog-to-digital converter (ADC). The column WITHIN_THRESHOLD is the share of time in which every chain
# meets it.
SELF_INTERFERENCE_CAPTION = (
    "The residual self-interference before the ADCs, and the share of time in which every RX chain is within "
    "the threshold λ_A."
)
# A design is one setting of the analog canceller and the beamformers.
CSI_ERROR_CAPTION = (
    "The error of the channel estimates from which the designs are computed, relative to the channel's mean "
    "power. For the self-interference channel, it is relative to the power left after the analog canceller."
)


def overview(run: Run) -> Section:
    """Return the section with the general figures and a finding on throughput, for each sweep of the run."""
    section = Section("Results over the sweep" if len(run.rows) > 1 else "Downlink and uplink results")
    for sweep in run.sweeps:
        charts = _link_charts(run, sweep)
        if sweep.axes:
            charts += _self_interference_chart(run, sweep) + _csi_error_chart(run, sweep)
        if len(run.sweeps) > 1:
            charts = [replace(chart, name=f"{chart.name}_{sweep.x_axis().key}") for chart in charts]
        section.charts += charts

        # PERIOD is the setting for the time between designs. Its values are ranked in their own section,
        # which checks that short simulations do not favour the long periods.
        if not sweep.find_axis(PERIOD):
            finding = _throughput_finding(sweep)
            if finding:
                section.findings.append(finding)
    return section


def _throughput_finding(sweep: Sweep) -> str | None:
    """Rank the sweep's curves if it has several or its x values are names, or else describe its curve."""
    x_axis = sweep.x_axis()
    rows = sweep.rows.dropna(subset=THROUGHPUT)
    if len(sweep.axes) > 1 or (sweep.axes and not is_numeric(rows[x_axis.key])):
        return ranking(sweep, x_axis, SUM_THROUGHPUT)
    if rows.empty:
        return None
    if len(rows) > 1:
        return _trend_finding(rows, x_axis)
    downlink = format_estimate(rows.iloc[0], "dl_throughput_bps_hz")
    uplink = format_estimate(rows.iloc[0], "ul_throughput_bps_hz")
    return f"The downlink throughput is {downlink} bit/s/Hz, and the uplink throughput is {uplink} bit/s/Hz."


def _trend_finding(rows: pd.DataFrame, x_axis: Axis) -> str:
    """Say how each link's throughput changes between the ends of a curve, and if the sum peaks inside it."""
    ordered = rows.sort_values(x_axis.key)
    first = ordered.iloc[0]
    last = ordered.iloc[-1]

    def change(link: str) -> str:
        column = f"{link}_throughput_bps_hz"
        return f"from {format_estimate(first, column)} to {format_estimate(last, column)} bit/s/Hz"

    finding = (
        f"Over the sweep of {x_axis.name} from {x_axis.format_value(first[x_axis.key])} to "
        f"{x_axis.format_value(last[x_axis.key])}, the downlink throughput goes {change('dl')}, and the "
        f"uplink throughput goes {change('ul')}."
    )
    # The row with the highest throughput, and those that equal it within their confidence intervals.
    best = best_and_tied(rows, THROUGHPUT)
    if first.name not in best.index and last.name not in best.index:
        finding += f" Their sum peaks in between, at {format_estimate(best.iloc[0], THROUGHPUT)} bit/s/Hz."
    return finding


def _link_charts(run: Run, sweep: Sweep) -> list[Chart]:
    """Return the charts of each link's rate, SINR and BER."""
    if len(sweep.axes) > 1:
        return rate_chart(sweep) + sinr_chart(sweep) + ber_chart(sweep)

    # Each link has only one curve, so both links fit in one panel, and all three quantities in one figure.
    x_axis = sweep.x_axis() if sweep.axes else run.cases
    panels = []
    for quantity in (quantities.sinr, quantities.ber, quantities.rate):
        curves = [Curve(title, sweep.rows, quantity(link)) for link, title in LINKS.items()]
        panels.append(Panel(title="", x_axis=x_axis, curves=curves))
    caption = (
        f"The SINR, bit error rate and throughput of each link. {_reading_guide(sweep)} {RATE_DEFINITIONS}"
    )
    return curves_chart("links", caption, panels)


def rate_chart(sweep: Sweep) -> list[Chart]:
    """Return the chart of rate and throughput, with a panel for each link and one for their sum."""
    caption = f"The rate and the throughput of each link. {_reading_guide(sweep)} {RATE_DEFINITIONS}"
    return curves_chart("rate", caption, _link_panels(sweep, quantities.rate, LINKS_AND_SUM))


def sinr_chart(sweep: Sweep, part_label: str = "") -> list[Chart]:
    """Return the chart of SINR, with a panel for each link.

    If the sweep is part of a larger one, `part_label` tells the caption which values its points share, such
    as their number of antennas.
    """
    caption = f"The SINR of each link{in_brackets(part_label)}. {_reading_guide(sweep)}"
    return curves_chart("sinr", caption, _link_panels(sweep, quantities.sinr, LINKS))


def ber_chart(sweep: Sweep) -> list[Chart]:
    """Return the chart of the bit error rate, with a panel for each link."""
    caption = f"The bit error rate of each link before any decoding. {_reading_guide(sweep)}"
    return curves_chart("ber", caption, _link_panels(sweep, quantities.ber, LINKS))


def _link_panels(sweep: Sweep, quantity: QuantityOfLink, titles: Mapping[str, str]) -> list[Panel]:
    """Return a panel of a quantity for each link in `titles`."""
    return [Panel.of(sweep, sweep.x_axis(), quantity(link), title) for link, title in titles.items()]


def _reading_guide(sweep: Sweep) -> str:
    """Return the sentences of a caption that say where the lines and the markers come from."""
    # The counts of compared bits are empty if the results come from the formulas alone.
    symbols_were_sent = sweep.rows[["dl_bits", "ul_bits"]].notna().any(axis=None)
    if symbols_were_sent:
        source = "Lines come from the formulas, and markers from the simulation."
    else:
        source = "No symbols were simulated, so every value comes from the formulas."
    return f"{source} Shading and bars show 95% confidence intervals."


def _self_interference_chart(run: Run, sweep: Sweep) -> list[Chart]:
    """Return the chart of the residual, of the time within the threshold, and of any varying overhead.

    The overhead is the share of time spent on pilots, cyclic prefixes and updates of the design.
    """
    x_axis = sweep.x_axis()
    panels = [
        # `si_dbm` is the residual on the worst RX chain, and the level is a horizontal line at λ_A.
        Panel.of(sweep, x_axis, analytical("si_dbm"), levels=run.threshold_level(sweep.rows)),
        Panel.of(sweep, x_axis, analytical(WITHIN_THRESHOLD)),
    ]
    if sweep.rows["overhead_fraction"].nunique() > 1:
        panels.append(Panel.of(sweep, x_axis, analytical("overhead_fraction")))
    return curves_chart("self_interference", SELF_INTERFERENCE_CAPTION, panels)


def _csi_error_chart(run: Run, sweep: Sweep) -> list[Chart]:
    """Return the chart of each channel's estimation error, if any point estimates channels from pilots."""
    # `choice` gives a setting's value at each point. `training.csi` says how the CSI is obtained.
    uses_pilots = run.choice("training.csi")[sweep.rows.index] == "pilots"
    if not uses_pilots.any():
        return []

    def csi_error(channel: str) -> Quantity:
        # `marker_column` names the result column that is drawn as markers.
        return Quantity("CSI error (dB)", marker_column=f"{channel}_csi_error_db")

    panels = _link_panels(sweep, csi_error, LINKS | {"si": "Self-interference"})
    return curves_chart("csi_error", CSI_ERROR_CAPTION, panels)
