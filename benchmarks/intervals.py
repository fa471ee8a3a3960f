"""How often the 95% intervals cover a known answer, over 200 seeds, with and without [stop].

    python benchmarks/intervals.py

The link is a downlink with one antenna at each end, under Rayleigh fading at a mean SNR of g.
Its mean rate is e^(1/g) E1(1/g) / ln 2, and its QPSK BER is (1 − sqrt(g / (2 + g))) / 2.
"""

import math

from scipy.special import exp1

import fdlink

SEEDS = 200

LINK = {
    "run": {"slots": 1, "slot_symbols": 200},
    "node": {"tx_antennas": 1, "rx_antennas": 1},
    "downlink": {"antennas": 1, "modulation": "qpsk"},
    "sweep": {"seed": list(range(SEEDS))},
}

# The figure, the mean SNR in dB, the trials, and [stop]'s relative_ci.
CASES = (
    ("dl_rate_bps_hz", 10, 10, None),
    ("dl_rate_bps_hz", 10, 10, 0.1),
    ("dl_ber", 10, 300, None),
    ("dl_ber", 15, 600, None),
    ("dl_ber", 30, 100, None),
    ("dl_ber", 0, 10, 0.1),
    ("dl_ber", 10, 10, 0.5),
)


def known(figure: str, snr_db: float) -> float:
    snr = 10 ** (snr_db / 10)
    if figure == "dl_ber":
        return (1 - math.sqrt(snr / (2 + snr))) / 2
    return math.exp(1 / snr) * exp1(1 / snr) / math.log(2)


def main() -> None:
    print("| Figure | SNR, dB | Trials | `relative_ci` | All rows cover | Unmarked rows | Those cover |")
    print("|---|---|---|---|---|---|---|")
    for figure, snr_db, trials, relative_ci in CASES:
        # The default loss of 110 dB and noise of −90 dBm put the SNR 20 dB below the power.
        overrides = {"node.power_dbm": snr_db + 20, "run.trials": trials}
        if relative_ci:
            overrides |= {"stop.metric": figure, "stop.relative_ci": relative_ci}
        rows = fdlink.run(fdlink.load(LINK, overrides), workers=2).summary
        covers = (rows[figure] - known(figure, snr_db)).abs() <= rows[f"{figure}_ci95"]
        unmarked = covers[~rows["notes"].str.contains(rf"\b{figure}\b")]
        share = f"{unmarked.mean():.1%}" if len(unmarked) else ""
        cells = (f"`{figure}`", snr_db, f"{rows['trials'].median():,.0f}", relative_ci or "")
        print("| " + " | ".join(map(str, (*cells, f"{covers.mean():.1%}", len(unmarked), share))) + " |")


if __name__ == "__main__":
    main()
