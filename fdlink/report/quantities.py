"""The summary's columns by name, and which of them are drawn together."""

from typing import NamedTuple

from fdlink.report.words import split_unit, titled

LINKS = {"dl": "Downlink", "ul": "Uplink"}
THROUGHPUT, NET_RATE = "fd_throughput_bps_hz", "fd_net_rate_bps_hz"

_FOR_EACH_LINK = {
    "sinr_db": "SINR, formula (dB)",
    "sinr_measured_db": "SINR, measured (dB)",
}

# Where a column's own words would read badly.
HEADINGS = {
    **{f"{link}_{end}": f"{LINKS[link]} {words}" for link in LINKS for end, words in _FOR_EACH_LINK.items()},
    "fd_rate_bps_hz": "Sum rate (bit/s/Hz)",
    "fd_net_rate_bps_hz": "Net sum rate (bit/s/Hz)",
    "fd_throughput_bps_hz": "Sum throughput (bit/s/Hz)",
    "si_ok_fraction": "Share of time within the threshold",
    "si_dbm": "Residual on the worst chain (dBm)",
    "overhead_fraction": "Share of time in overhead",
    "fairness": "Fairness (Jain's index)",
    "delay_mean_ms": "Mean packet delay (ms)",
    "delay_ms": "Mean packet delay (ms)",
    "delivered": "Share of bits delivered",
}

# Shares that are drawn over their whole range.
SHARES = dict.fromkeys(("si_ok_fraction", "delivered"), (-0.03, 1.03))


def heading(column: str) -> str:
    return HEADINGS.get(column) or titled(*split_unit(column))


class Quantity(NamedTuple):
    """What a panel shows: the column drawn as a line, and the one drawn as markers.

    Panels with the same label share their y axis. `meanings` explains the line and the markers in the legend.
    """

    label: str
    line: str | None
    markers: str | None = None
    log: bool = False
    limits: tuple[float, float] | None = None
    meanings: tuple[str, str] = ("formula", "simulated")


def analytical(column: str) -> Quantity:
    return Quantity(heading(column), column, limits=SHARES.get(column))


def measured(column: str, log: bool = False) -> Quantity:
    return Quantity(heading(column), None, column, log, SHARES.get(column))


def throughput(link: str) -> Quantity:
    return Quantity("Throughput (bit/s/Hz)", None, f"{link}_throughput_bps_hz")


def sinr(link: str) -> Quantity:
    return Quantity("SINR (dB)", f"{link}_sinr_db", f"{link}_sinr_measured_db")


def ber(link: str) -> Quantity:
    return Quantity("Bit error rate", f"{link}_ber_theory", f"{link}_ber", log=True)


def rate(link: str) -> Quantity:
    columns = f"{link}_rate_bps_hz", f"{link}_throughput_bps_hz"
    return Quantity("Rate, throughput (bit/s/Hz)", *columns, meanings=("Shannon rate", "throughput"))
