"""The worst hardware that keeps each design within 1 dB of its formula: python studies/hardware_needs.py

Each limit is found by bisection along a list of values, from the best to the worst.
"""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from common import CHAIN_DBM, MULTIPATH, PAPER, Keys, number, print_table, summary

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
IMAGE = {name: {"transmitter.image_db": keys["transmitter.noise_db"]} for name, keys in NOISE.items()}

# SoftNull is already out with the paper's ADC, so the noise is judged with an ideal one.
NOISE_ALONE = {"adc.bits": math.inf}
AWARE = NOISE_ALONE | {"design.hardware_aware": True}
DIGITAL = AWARE | {"digital_canceller.mode": "static"}

DAC = {str(bits): {"transmitter.dac_bits": bits} for bits in range(22, 3, -1)}
AMPLIFIER = {f"{room} dB": {"transmitter.saturation_dbm": CHAIN_DBM + room} for room in range(40, 2, -1)}
LNA = {f"{number(level, 0)} dBm": {"receiver.iip3_dbm": level} for level in range(50, -80, -2)}
LINEWIDTH = {
    f"{hertz:g} Hz": {"oscillator.linewidth_hz": hertz}
    for hertz in np.outer(10.0 ** np.arange(-4, 3), (1, 2, 5)).flat
}
FRONT_END = {
    "ADC bits": (BITS, {}),
    "DAC bits": (DAC, NOISE_ALONE),
    "TX noise": (NOISE, NOISE_ALONE),
    "I/Q image": (IMAGE, NOISE_ALONE),
    "Amplifier back-off": (AMPLIFIER, NOISE_ALONE),
    "LNA's IIP3": (LNA, NOISE_ALONE),
}

# At 18 MHz. A combiner that allows for the impairments is tried with the digital canceller that frees it to.
FOUR_DELAYS = {"canceller.delays_s": [0, 25e-9, 50e-9, 75e-9]}
HELPED = {"design.hardware_aware": True, "digital_canceller.mode": "static"}
WIDE_DESIGNS = {
    "8 taps, one delay": {},
    "32 taps, four delays": FOUR_DELAYS,
    "The same, aware and with a digital canceller": FOUR_DELAYS | HELPED,
    "64 taps, four delays": FOUR_DELAYS | {"canceller.taps": 64},
}


def worst(values: dict[str, Keys], holds: Callable[[Keys], bool]) -> str:
    names = list(values)
    first_out = bisect_left(names, True, key=lambda name: not holds(values[name]))
    return names[first_out - 1] if first_out else "none"


def within_limit(design: Keys, values: dict[str, Keys], others: Keys) -> str:
    """The bar is the design's formula with no digital canceller, so that adding one does not raise it."""
    floor = summary({key: design[key] for key in design.keys() - HELPED.keys()})["ul_sinr_db"] - LIMIT_DB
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


def parts_row(name: str, design: Keys, parts: dict[str, tuple[dict[str, Keys], Keys]]) -> list[str]:
    return [name, *(within_limit(design, *part) for part in parts.values())]


if __name__ == "__main__":
    limits = ["ADC bits", "Tap step", "Tap step for λ_A", "TX noise", "TX noise, aware", "TX noise, digital"]
    print_table(["Design", *limits], map(row, DESIGNS))
    parts = {name: part for name, part in FRONT_END.items() if name not in ("ADC bits", "TX noise")}
    print_table(
        ["Design", *parts], (parts_row(name, PAPER | DRAWS | keys, parts) for name, keys in DESIGNS.items())
    )
    parts = FRONT_END | {"Shared linewidth": (LINEWIDTH, NOISE_ALONE)}
    wide = PAPER | MULTIPATH | DRAWS | {"run.trials": 30}
    print_table(
        ["Design", *parts], (parts_row(name, wide | keys, parts) for name, keys in WIDE_DESIGNS.items())
    )
