"""Measured uplink SINR under transmitter noise: python studies/transmitter_noise.py"""

import math

from common import PAPER, figure, print_table, summary

NOISE_DB = (-math.inf, -80, -60, -40)
AWARE = {"design.hardware_aware": True}

# Each design's keys, and its draws of the channels.
DESIGNS = {
    "8 taps, the paper's combiner": ({}, 4000),
    "8 taps, hardware-aware": (AWARE, 4000),
    "8 matched taps, hardware-aware": (AWARE | {"canceller.placement": "matched"}, 500),
    "8 taps, hardware-aware, digital canceller": (AWARE | {"digital_canceller.mode": "static"}, 1000),
    "16 taps, hardware-aware": (AWARE | {"canceller.taps": 16}, 4000),
}


def row(name: str) -> list[str]:
    keys, draws = DESIGNS[name]
    keys = PAPER | keys | {"run.trials": draws, "run.slots": 1}
    found = (summary(keys | {"transmitter.noise_db": level}) for level in NOISE_DB)
    return [name, *(figure(each, "ul_sinr_measured_db") for each in found)]


if __name__ == "__main__":
    print_table(["Design", "No noise", "−80 dB", "−60 dB", "−40 dB"], map(row, DESIGNS))
