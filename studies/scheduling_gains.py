"""What joint pairing and hybrid duplex gain, trial by trial: python studies/scheduling_gains.py"""

from functools import cache

import pandas as pd
from common import by_trial, mean, print_table

PACKETS_PER_S = (60, 90, 200)

# Each is (pairing, duplex), and the choice that it is to beat.
COMPARISONS = {
    "Joint over independent pairing": (("joint", "full"), ("independent", "full")),
    "Hybrid over full duplex, joint": (("joint", "hybrid"), ("joint", "full")),
    "Hybrid over full duplex, independent": (("independent", "hybrid"), ("independent", "full")),
    "Hybrid over half duplex, joint": (("joint", "hybrid"), ("joint", "half")),
}


@cache
def throughput(pairing: str, duplex: str, packets_per_s: int) -> pd.Series:
    """Of the bundled cell under proportional fair."""
    keys = {
        "sweep": None,
        "cases": None,
        "scheduler": {"policy": "proportional_fair", "pairing": pairing, "duplex": duplex},
        "users.down.packets_per_s": packets_per_s,
        "users.up.packets_per_s": packets_per_s,
    }
    return by_trial(keys, "scheduling")["fd_throughput_bps_hz"]


def row(name: str) -> list[str]:
    choice, rival = COMPARISONS[name]
    return [name, *(mean(throughput(*choice, load) - throughput(*rival, load)) for load in PACKETS_PER_S)]


if __name__ == "__main__":
    print_table(["Packets a second, each user", *PACKETS_PER_S], map(row, COMPARISONS))
