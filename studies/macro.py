"""The tables of docs/macro.md: python studies/macro.py [FOLDER]

This runs the bundled study `macro` at the page's length into output/macro, where stored work is not done
again. Given the folder of a finished run, it only prints that run's tables.
"""

import sys
from pathlib import Path

import pandas as pd
from common import figure, print_table

import fdlink

LONG_RUN = {"run.trials": 5, "run.slots": 2000}
LOAD = "users.down.packets_per_s"
CASES = {"dddsu": "DDDSU", "ddsuu": "DDSUU", "xxxxu_105": "XXXXU"}
BITS_PER_MEGABIT = 1e6


def print_link(summary: pd.DataFrame, link: str, digits: tuple[int, int, int]) -> None:
    """Print the results of one direction, with `digits` decimals for the mean, median and percentile."""
    upts = [f"{link}_upt_bps", f"{link}_upt_p50_bps", f"{link}_upt_p5_bps"]
    shares = [f"{link}_unfinished_fraction", f"{link}_utilisation"]
    rows = []
    for _, point in summary[summary["case"].isin(CASES)].sort_values(LOAD, kind="stable").iterrows():
        in_megabits = point.filter(like="_upt_") / BITS_PER_MEGABIT
        in_percent = 100 * point.filter(regex="unfinished|utilisation")
        cells = [figure(in_megabits, name, decimals) for name, decimals in zip(upts, digits, strict=True)]
        cells += [figure(in_percent, name, 1) for name in shares]
        rows.append([f"{point[LOAD]:g}", CASES[point["case"]], *cells])
    upt_headings = ["Mean UPT, Mbit/s", "Median", "5th percentile"]
    print_table(["Files/s", "Pattern", *upt_headings, "Unfinished files, %", "Utilisation, %"], rows)


if __name__ == "__main__":
    if sys.argv[1:]:
        results = fdlink.read(sys.argv[1])
    else:
        results = fdlink.run(fdlink.load("macro", LONG_RUN), out=Path("output", "macro"))
    print_link(results.summary, "ul", digits=(1, 1, 2))
    print_link(results.summary, "dl", digits=(0, 0, 0))
