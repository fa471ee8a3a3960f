"""The study `reconfiguration`, each case at its best period: python studies/best_periods.py"""

from pathlib import Path

import pandas as pd
from common import figure, print_table

import fdlink

SPEED = "self_interference.coherence_s"


def print_best(folder: Path) -> None:
    best = pd.read_csv(folder / "best_period.csv")
    labels = fdlink.load("reconfiguration").document["report"]["labels"]
    header = ["Coherence time", *(f"{value:g} s" for value in best[SPEED].unique())]

    def period(row: pd.Series) -> str:
        tied = row["lies_at"].removeprefix("tied: ").replace(" ms to ", "–").removesuffix(" ms")
        return tied if row["lies_at"].startswith("tied") else f"{1e3 * row['best_period_s']:g}"

    for cell in (lambda row: figure(row, "fd_throughput_bps_hz", 1), period):
        cases = best.groupby("case", sort=False)
        print_table(header, ([labels[case], *rows.apply(cell, axis=1)] for case, rows in cases))


if __name__ == "__main__":
    fdlink.run("reconfiguration", out="output/reconfiguration")
    print_best(Path("output/reconfiguration"))
