"""The worst hardware that keeps each design within 1 dB of its formula: python studies/hardware_needs.py

Each limit is found by bisection along a list of values, from the best to the worst.
"""

import math
from bisect import bisect_left
from collections.abc import Callable

from common import PAPER, Keys, number, print_table, summary

LIMIT_DB = 1
THRESHOLD_MET = 0.95  # of the time
DRAWS = {"run.trials": 200, "run.slots": 1}
# A digital canceller lets the combiner listen elsewhere, so its fades differ from the formula's.
MORE_DRAWS = {"run.trials": 1000}

DESIGNS = {
    "8 taps": {},
    "4 matched taps": {"canceller.placement": "matched", "canceller.taps": 4},
    "8 matched taps": {"canceller.placement": "matched"},
    "16 taps": {"canceller.taps": 16},
    "SoftNull": {"design.method": "softnull"},
}

BITS = {str(bits): {"adc.bits": bits} for bits in range(20, 4, -1)}
# The attenuator's step keeps the paper's proportion to the phase shifter's.
STEPS = {
    f"{degrees:g}°": {"canceller.phase_step_deg": degrees, "canceller.attenuation_step_db": degrees / 6.5}
    for degrees in (0.05, 0.07, 0.1, 0.13, 0.2, 0.3, 0.5, 1, 2, 5, 10, 15, 20, 30, 40)
}
NOISE = {f"{number(level, 0)} dB": {"transmitter.noise_db": level} for level in range(-110, -19, 2)}

# SoftNull is already out with the paper's ADC, so the noise is judged with an ideal one.
NOISE_ALONE = {"adc.bits": math.inf}
AWARE = NOISE_ALONE | {"design.hardware_aware": True}
DIGITAL = AWARE | {"digital_canceller.mode": "static"}


def worst(values: dict[str, Keys], holds: Callable[[Keys], bool]) -> str:
    names = list(values)
    first_out = bisect_left(names, True, key=lambda name: not holds(values[name]))
    return names[first_out - 1] if first_out else "none"


def within_limit(design: Keys, values: dict[str, Keys], others: Keys) -> str:
    floor = summary(design)["ul_sinr_db"] - LIMIT_DB
    return worst(values, lambda keys: summary({**design, **others, **keys})["ul_sinr_measured_db"] >= floor)


def row(name: str) -> list[str]:
    design = PAPER | DRAWS | DESIGNS[name]
    steps = ["no taps"] * 2
    if name != "SoftNull":
        steps = [
            within_limit(design, STEPS, {}),
            worst(STEPS, lambda keys: summary(design | keys)["si_ok_fraction"] >= THRESHOLD_MET),
        ]
    return [
        name,
        within_limit(design, BITS, {}),
        *steps,
        within_limit(design, NOISE, NOISE_ALONE),
        within_limit(design, NOISE, AWARE),
        within_limit(design | MORE_DRAWS, NOISE, DIGITAL),
    ]


if __name__ == "__main__":
    limits = ["ADC bits", "Tap step", "Tap step for λ_A", "TX noise", "TX noise, aware", "TX noise, digital"]
    print_table(["Design", *limits], map(row, DESIGNS))
