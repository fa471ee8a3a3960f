"""The uplink's rate against the age of frozen settings: python studies/ageing.py"""

import math

from common import PAPER, figure, number, print_table, summary
from scipy.special import j0

AGE_S = 1e-3
CYCLES = (0, 1e-4, 1e-3, 1e-2)
SCATTERED_DBM = 30 - 40 - 35  # the node's power, less the isolation and the Rice factor

# The computing delay lets the settings age, and then the trial has one symbol of data left.
FROZEN = PAPER | {
    "run": {"mode": "analytic", "trials": 4000, "slots": 1, "slot_symbols": 1001},
    "reconfiguration": {"policy": "never", "compute_s": AGE_S},
    "downlink.coherence_s": math.inf,
    "uplink.coherence_s": math.inf,
}


def row(cycles: float) -> list[str]:
    drift = 2 * (1 - j0(2 * math.pi * cycles))
    aged = summary(FROZEN | {"self_interference.doppler_hz": cycles / AGE_S})
    added = number(SCATTERED_DBM + 10 * math.log10(drift), 0) if drift else "none"
    return [f"{cycles:g}", added, figure(aged, "ul_rate_bps_hz")]


if __name__ == "__main__":
    print_table(["f_D τ", "Added residual, dBm", "Uplink rate, bit/s/Hz"], map(row, CYCLES))
