"""Each formula against the uplink's symbols, one impairment at a time: python studies/extended_formula.py"""

import pandas as pd
from common import CHAIN_DBM, MULTIPATH, PAPER, Keys, by_trial, mean, number, print_table

MEASURED, FORMULA, EXTENDED = "ul_sinr_measured_db", "ul_sinr_db", "ul_sinr_hardware_db"
DESIGNS = {"8 taps": {}, "16 taps": {"canceller.taps": 16}, "SoftNull": {"design.method": "softnull"}}

IMPAIRMENTS = {
    **{f"ADC of {bits} bits": {"adc.bits": bits} for bits in (14, 12, 10, 8, 7)},
    # Here the error differs from one draw to the next, so it takes more of them.
    **{f"ADC of {bits} bits": {"adc.bits": bits, "run.trials": 1000} for bits in (6, 5)},
    **{f"Noise at {number(level, 0)} dB": {"transmitter.noise_db": level} for level in (-80, -60, -40, -20)},
    **{f"Back-off of {room} dB": {"transmitter.saturation_dbm": CHAIN_DBM + room} for room in (20, 10, 6, 3)},
    **{f"DAC of {bits} bits": {"transmitter.dac_bits": bits} for bits in (16, 14, 10, 6)},
    **{f"IIP3 of {number(level, 0)} dBm": {"receiver.iip3_dbm": level} for level in (-50, -60, -70)},
}

THREE_DELAYS = {"canceller.delays_s": [0, 25e-9, 50e-9]}
WIDE_DESIGNS = {"8 taps": {}, "24 taps": THREE_DELAYS, "48 taps": THREE_DELAYS | {"canceller.taps": 48}}
WIDE_IMPAIRMENTS = {
    "None": {},
    "ADC of 8 bits": {"adc.bits": 8},
    "Noise at −60 dB": {"transmitter.noise_db": -60},
    **{f"Back-off of {room} dB": {"transmitter.saturation_dbm": CHAIN_DBM + room} for room in (20, 12, 6)},
    **{f"DAC of {bits} bits": {"transmitter.dac_bits": bits} for bits in (14, 6)},
    **{f"IIP3 of {number(level, 0)} dBm": {"receiver.iip3_dbm": level} for level in (-35, -45, -55)},
    **{f"Shared oscillator, {hertz} Hz": {"oscillator.linewidth_hz": hertz} for hertz in (50, 1000)},
    "Two oscillators, 50 Hz": {"oscillator.linewidth_hz": 50, "oscillator.shared": False},
}


def run(keys: Keys) -> pd.DataFrame:
    return by_trial({**PAPER, "run.trials": 100, "run.slots": 1, **keys})


def row(impairment: str) -> list[str]:
    tables = [run(design | IMPAIRMENTS[impairment]) for design in DESIGNS.values()]
    eight = tables[0]
    errors = [table[EXTENDED] - table[MEASURED] for table in tables]
    papers_error = mean(eight[FORMULA] - eight[MEASURED], 1)
    return [impairment, papers_error, *map(mean, errors), f"{errors[0].std():.2f}"]


def wide_row(impairment: str) -> list[str]:
    tables = [
        run(MULTIPATH | {"run.trials": 40} | design | WIDE_IMPAIRMENTS[impairment])
        for design in WIDE_DESIGNS.values()
    ]
    errors = ((table[FORMULA] - table[MEASURED], table[EXTENDED] - table[MEASURED]) for table in tables)
    return [impairment, *(cell for paper, extended in errors for cell in (mean(paper, 1), mean(extended)))]


if __name__ == "__main__":
    extended = (f"Extended, {name}" for name in DESIGNS)
    print_table(["Impairment", "Paper's, 8 taps", *extended, "Scatter, 8 taps"], map(row, IMPAIRMENTS))
    columns = (f"{formula}, {name}" for name in WIDE_DESIGNS for formula in ("Paper's", "Extended"))
    print_table(["Impairment", *columns], map(wide_row, WIDE_IMPAIRMENTS))
