"""The whole of fdlink.run against the same symbol job on Sionna, on one core: python benchmarks/link_speed.py

It needs torch and sionna-no-rt beside fdlink. The contenders take turns, and each keeps its best round,
which also leaves out compiling.
"""

import time
from functools import partial

import link_job
import numpy as np
import sionna_link

from fdlink.numerics.generator import add_noise

ROUNDS = 5
ANTENNAS = 8
# Of the job with 1,000-symbol slots.
VARIANTS = {
    "in trials of 10 slots": {"run.slots": 10, "run.trials": 1200},
    "in a single trial": {"run.slots": 12_000, "run.trials": 1},
}


def noise_uses_per_second(windows: int = 32, samples: int = 1024, calls: int = 200) -> float:
    """The speed of a simulator that did nothing but draw each antenna's noise."""
    signals, lengths = np.zeros((windows, ANTENNAS, samples), np.complex64), np.full(windows, samples)
    started = time.process_time()
    for _ in range(calls):
        add_noise(signals, lengths, np.ones((windows, ANTENNAS)), np.arange(windows))
    return calls * windows * samples / (time.process_time() - started)


def main() -> None:
    contenders = {"Sionna, best batch size": lambda: max(sionna_link.uses_per_second(rounds=1).values())}
    for symbols in link_job.TRIALS:
        name = f"fdlink.run, {symbols:,}-symbol slots"
        contenders[name] = partial(link_job.uses_per_second, link_job.link(symbols))
    for name, changes in VARIANTS.items():
        contenders[f"  {name}"] = partial(link_job.uses_per_second, link_job.link(1_000, changes))
    contenders["noise generation alone"] = noise_uses_per_second

    rounds = [[measure() for measure in contenders.values()] for _ in range(ROUNDS)]
    speeds = [max(column) for column in zip(*rounds, strict=True)]
    print(f"{'':32}{'million uses/s':>16}{'times Sionna':>14}")
    for name, speed in zip(contenders, speeds, strict=True):
        print(f"{name:32}{speed / 1e6:16.2f}{speed / speeds[0]:14.1f}")


if __name__ == "__main__":
    main()
