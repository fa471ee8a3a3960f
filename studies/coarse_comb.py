"""The uplink's error when a frequency point spans many resource blocks: python studies/coarse_comb.py

`run.frequency_points` evaluates the channels at only a few frequencies, or points, which together are called
the comb. Uplink users that share the band in resource blocks are then spread over whole points. Each row
compares a coarse comb with one point for each block, in uplink slots only. Both runs meet the same users and
channels in each Monte Carlo trial, so their difference is paired.

The nine sectors are cut from benchmarks/macro.toml, and keep its band and its power control. The two cells
are a hard case: their users send at full power, so interference is far above the noise.
"""

from collections.abc import Iterator
from math import inf
from pathlib import Path

import pandas as pd
from common import Keys, half_width, number, print_table

import fdlink

MACRO = Path(__file__).resolve().parents[1] / "benchmarks" / "macro.toml"
COLUMNS = ["ul_rate_bps_hz", "ul_throughput_bps_hz"]
MACRO_BLOCKS, TWO_CELL_BLOCKS = 273, 20

UPLINK_USERS = {"name": "up", "direction": "uplink", "cell": "each", "count": 10, "attach": "strongest"}
# With instant channel quality reports, link adaptation needs no warm-up.
NINE_SECTORS = {
    "layout.cells": 3,
    "layout.wrap_around": False,
    "scheduler.pattern": "U",
    "users": [UPLINK_USERS | {"indoor_share": 0.8, "clusters": 2}],
    "coding.cqi_delay_s": 0,
    "run.trials": 10,
    "run.slots": 5,
}
# An antenna port is four rows of one column, in one of the two polarisations.
PANELS_BY_PORTS = {
    32: {"panel.columns": 8, "panel.rows": 8},
    8: {"panel.columns": 2, "panel.rows": 8},
}
TWO_CELLS = {
    "run": {"trials": 20, "slots": 2, "mode": "analytic"},
    "waveform": {"kind": "ofdm", "subcarriers": 12 * TWO_CELL_BLOCKS},
    "layout": {"cells": 2, "spacing_m": 100},
    "node.rx_antennas": 4,
    "adc.bits": inf,
    "canceller.taps": 0,
    "coding.scheme": "nr_ldpc",
    "scheduler": {"pattern": "U", "uplink_users": 4, "uplink_sharing": "frequency"},
    "users": [{"direction": "uplink", "cell": "each", "count": 4, "radius_m": 90}],
}


def by_trial(source: Path | Keys, keys: Keys, points: int) -> pd.DataFrame:
    """Return each trial's Shannon rate and coded throughput on the uplink."""
    return fdlink.run(fdlink.load(source, {**keys, "run.frequency_points": points})).trials[COLUMNS]


def row(network: str, source: Path | Keys, keys: Keys, blocks: int, points: int) -> list[str]:
    """Return the coarse comb's relative error in each column, with its 95% interval."""
    fine = by_trial(source, keys, blocks)
    coarse = by_trial(source, keys, points)
    errors = 100 * (coarse - fine) / fine.mean()
    cells = [f"{number(error.mean(), 1)} ± {half_width(error):.1f}%" for _, error in errors.items()]
    return [network, f"{points} for {blocks} blocks", *cells]


def rows() -> Iterator[list[str]]:
    """Yield the rows of the nine sectors, and then those of the two cells."""
    for ports, panel in PANELS_BY_PORTS.items():
        keys = NINE_SECTORS | panel | {"design.alpha": ports}
        yield row(f"9 sectors, {ports} ports", MACRO, keys, MACRO_BLOCKS, points=21)
    for points in (2, 1):
        yield row("2 cells, 4 antennas", TWO_CELLS, {}, TWO_CELL_BLOCKS, points)


if __name__ == "__main__":
    print_table(["Network", "Points", "Shannon rate", "Coded throughput"], rows())
