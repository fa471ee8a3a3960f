"""The result columns that the HTML report plots and quotes: their headings, and which are drawn together.

Most columns are those of the summary, the table with a row for each combination of settings that was
simulated. A column's name starts with its link: "dl" for the downlink, "ul" for the uplink, and "fd" for the
sum of both. "si" stands for the self-interference of the full-duplex base station, whose canceller subtracts
it. A rate is the Shannon rate, from a formula, and a throughput is what the simulated link delivered.
docs/columns.md defines every column of the summary.

SINR is the signal to interference and noise ratio. A panel is one subplot of a figure, and a curve in it
shows the results along one varied setting.
"""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from fdlink.report.numbers import format_estimate
from fdlink.report.words import label_with_unit, split_unit

# The title of each link, by the prefix of its columns.
LINKS = {"dl": "Downlink", "ul": "Uplink"}
LINKS_AND_SUM = LINKS | {"fd": "Both links"}

THROUGHPUT = "fd_throughput_bps_hz"
DOWNLINK_THROUGHPUT = "dl_throughput_bps_hz"
UPLINK_THROUGHPUT = "ul_throughput_bps_hz"

# The sum rate, less the overhead: the share of time spent on pilots, on cyclic prefixes, and on pauses such
# as the wait for the analog canceller's taps to settle at new values.
NET_RATE = "fd_net_rate_bps_hz"

# The share of time in which the self-interference on every receive (RX) chain, or antenna's receiver, is
# within the threshold, `design.analog_threshold_dbm`: the most power that the analog canceller may leave.
WITHIN_THRESHOLD = "si_ok_fraction"

# The headings of the columns whose names would read badly as words.
HEADINGS = {
    "dl_sinr_db": "Downlink SINR, formula (dB)",
    "dl_sinr_measured_db": "Downlink SINR, measured (dB)",
    "ul_sinr_db": "Uplink SINR, formula (dB)",
    "ul_sinr_measured_db": "Uplink SINR, measured (dB)",
    "fd_rate_bps_hz": "Sum rate (bit/s/Hz)",
    NET_RATE: "Net sum rate (bit/s/Hz)",
    THROUGHPUT: "Sum throughput (bit/s/Hz)",
    WITHIN_THRESHOLD: "Share of time within the threshold",
    "si_dbm": "Residual self-interference, worst RX chain (dBm)",
    "ul_noise_rise_db": "Uplink noise rise (dB)",
    "ul_inr_si_db": "Self-interference over noise (dB)",
    # A site is a mast that several base stations may share. Each of their cells is a sector of it.
    "ul_inr_sectors_db": "Own site's sectors over noise (dB)",
    "ul_inr_sites_db": "Other sites over noise (dB)",
    "ul_inr_users_db": "Other cells' users over noise (dB)",
    # These errors are the quantisation, distortion and phase noise that remain with no self-interference.
    "ul_inr_receiver_db": "Receiver's own errors over noise (dB)",
    "overhead_fraction": "Share of time in overhead",
    "fairness": "Fairness (Jain's index)",
    # The columns below belong to the report's own tables, and not to the summary.
    # The delay is over all users or of one user, and the share is of the bits offered to a user's queue.
    "delay_mean_ms": "Mean packet delay (ms)",
    "delay_ms": "Mean packet delay (ms)",
    "delivered": "Share of bits delivered",
    # The last three hold text, such as "≥ −30 dBm", that says at which values of the varied setting the
    # measured SINR departs from a formula. The paper's formula (Alexandropoulos and Duarte, arXiv:1705.05148)
    # assumes ideal hardware, and the extended formula includes its impairments, such as amplifier distortion
    # and phase noise. "The best" is the highest SINR that the paper's formula gives anywhere on the curve.
    "paper_formula_out": "Paper's formula in error by over 1 dB",
    "extended_formula_out": "Extended formula in error by over 1 dB",
    "under_the_best": "SINR over 1 dB below the best",
}

# These fractions are always drawn over their whole range, with a margin for the markers.
_Y_LIMITS = dict.fromkeys((WITHIN_THRESHOLD, "delivered"), (-0.03, 1.03))


def heading(column: str) -> str:
    """Return the label of a column, with its unit, for a table or for a figure's axis."""
    if column in HEADINGS:
        return HEADINGS[column]
    words, unit = split_unit(column)
    return label_with_unit(words, unit)


class Metric(NamedTuple):
    """A column by which the report ranks curves, with its name and unit as a sentence gives them."""

    column: str
    name: str
    unit: str

    def value_of(self, row: pd.Series) -> str:
        """Return a row's value with its confidence interval and any unit, such as "8.05 ± 0.03 dB"."""
        return f"{format_estimate(row, self.column)} {self.unit}".rstrip()


SUM_THROUGHPUT = Metric(THROUGHPUT, "sum throughput", "bit/s/Hz")


class Quantity(NamedTuple):
    """What a panel has on its y axis: a column drawn as a line, a column drawn as markers, or both.

    Lines are for values from a formula, and markers for simulated ones. Where a curve has both, the legend
    explains them with `line_meaning` and `marker_meaning`. Panels with the same `label` share their y axis.
    """

    label: str
    line_column: str | None = None
    marker_column: str | None = None
    log: bool = False  # whether the y axis is logarithmic
    limits: tuple[float, float] | None = None  # the lower and upper end of the y axis, if they are fixed
    line_meaning: str = "formula"
    marker_meaning: str = "simulated"

    def line_only(self) -> "Quantity":
        """Return this quantity without its markers."""
        return self._replace(marker_column=None)

    def markers_only(self) -> "Quantity":
        """Return this quantity without its line."""
        return self._replace(line_column=None)


# A function that returns a quantity for a link's prefix, such as `sinr` below.
QuantityOfLink = Callable[[str], Quantity]


def analytical(column: str) -> Quantity:
    """Return a column of values from a formula, to be drawn as a line."""
    return Quantity(heading(column), line_column=column, limits=_Y_LIMITS.get(column))


def measured(column: str, log: bool = False) -> Quantity:
    """Return a column of simulated values, to be drawn as markers."""
    return Quantity(heading(column), marker_column=column, log=log, limits=_Y_LIMITS.get(column))


def throughput(link: str) -> Quantity:
    """Return a link's throughput, under a label that lets the links share a y axis."""
    return Quantity("Throughput (bit/s/Hz)", marker_column=f"{link}_throughput_bps_hz")


def sinr(link: str) -> Quantity:
    """Return a link's signal to interference and noise ratio (SINR), by formula and as measured."""
    return Quantity("SINR (dB)", line_column=f"{link}_sinr_db", marker_column=f"{link}_sinr_measured_db")


def ber(link: str) -> Quantity:
    """Return a link's bit error rate (BER) before decoding, by formula and as counted."""
    return Quantity("Bit error rate", line_column=f"{link}_ber_theory", marker_column=f"{link}_ber", log=True)


def rate(link: str) -> Quantity:
    """Return a link's Shannon rate together with its throughput."""
    return Quantity(
        "Rate, throughput (bit/s/Hz)",
        line_column=f"{link}_rate_bps_hz",
        marker_column=f"{link}_throughput_bps_hz",
        line_meaning="Shannon rate",
        marker_meaning="throughput",
    )
