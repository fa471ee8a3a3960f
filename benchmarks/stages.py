"""Where the time of link_speed.py's job goes: python benchmarks/stages.py

A timer interrupts the run, and the innermost package on the stack gets the sample. It needs Unix.
"""

import signal
from collections import Counter
from pathlib import Path
from types import FrameType

import link_job

import fdlink

STAGES = {
    "fdlink/phy/": "symbols",
    "fdlink/design/": "design",
    "fdlink/link/": "formulas and counts",
    "fdlink/channel/": "channels",
    "fdlink/network/scene": "channels",
    "simpy/": "clock and scheduling",
    "fdlink/sim/": "clock and scheduling",
    "fdlink/campaign/": "campaign",
}


def shares(slot_symbols: int) -> dict[str, float]:
    samples: Counter[str] = Counter()

    def sample(_: int, frame: FrameType | None) -> None:
        while frame:
            path = Path(frame.f_code.co_filename).as_posix()
            if stage := next((stage for part, stage in STAGES.items() if part in path), None):
                samples[stage] += 1
                return
            frame = frame.f_back

    scenario = link_job.link(slot_symbols)
    fdlink.run(scenario)  # compile first
    signal.signal(signal.SIGALRM, sample)
    signal.setitimer(signal.ITIMER_REAL, 1e-3, 1e-3)
    for _ in range(5):
        fdlink.run(scenario)
    signal.setitimer(signal.ITIMER_REAL, 0)
    return {stage: samples[stage] / samples.total() for stage in STAGES.values()}


def main() -> None:
    found = {symbols: shares(symbols) for symbols in link_job.TRIALS}
    print(f"{'symbols in a slot':24}" + "".join(f"{symbols:>8,}" for symbols in found))
    for stage in dict.fromkeys(STAGES.values()):
        print(f"{stage:24}" + "".join(f"{column[stage]:8.0%}" for column in found.values()))


if __name__ == "__main__":
    main()
