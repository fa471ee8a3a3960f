"""Each formula against the uplink's symbols, one fault at a time: python studies/extended_formula.py"""

import pandas as pd
from common import PAPER, Keys, by_trial, mean, number, print_table

MEASURED, FORMULA, EXTENDED = "ul_sinr_measured_db", "ul_sinr_db", "ul_sinr_hardware_db"
CHAIN_DBM = 24  # a quarter of the node's 30 dBm
DESIGNS = {"8 taps": {}, "16 taps": {"canceller.taps": 16}, "SoftNull": {"design.method": "softnull"}}

FAULTS = {
    **{f"ADC of {bits} bits": {"adc.bits": bits} for bits in (14, 12, 10, 8, 7)},
    # Here the error differs from one draw to the next, so it takes more of them.
    **{f"ADC of {bits} bits": {"adc.bits": bits, "run.trials": 1000} for bits in (6, 5)},
    **{f"Noise at {number(level, 0)} dB": {"transmitter.noise_db": level} for level in (-80, -60, -40, -20)},
    **{f"Back-off of {room} dB": {"transmitter.saturation_dbm": CHAIN_DBM + room} for room in (20, 10, 6, 3)},
}


def run(keys: Keys) -> pd.DataFrame:
    return by_trial({**PAPER, "run.trials": 100, "run.slots": 1, **keys})


def row(fault: str) -> list[str]:
    tables = [run(design | FAULTS[fault]) for design in DESIGNS.values()]
    eight = tables[0]
    errors = [table[EXTENDED] - table[MEASURED] for table in tables]
    papers_error = mean(eight[FORMULA] - eight[MEASURED], 1)
    return [fault, papers_error, *map(mean, errors), f"{errors[0].std():.2f}"]


if __name__ == "__main__":
    extended = (f"Extended, {name}" for name in DESIGNS)
    print_table(["Fault", "Paper's, 8 taps", *extended, "Scatter, 8 taps"], map(row, FAULTS))
