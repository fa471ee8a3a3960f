"""The trigger against fixed periods, in reconfigurations a second: python studies/trigger.py"""

from common import Keys, by_trial, mean, print_table

THROUGHPUT = "fd_throughput_bps_hz"
PERIODS_S = (2e-3, 4e-3, 6e-3, 12e-3)
LOSSES_DB = (1, 3)

# One point of the bundled study: the 8-tap design with a held combiner, at a coherence time of 20 s.
STEADY = {
    "sweep": None,
    "cases": None,
    "run": {"trials": 30, "slots": 120, "warmup_slots": 40},
    "design.alpha": 2,
    **{f"{channel}.coherence_s": 20 for channel in ("self_interference", "downlink", "uplink")},
}

# The self-interference channel is calm, but for a fifth of the time.
DISTURBED = STEADY | {
    "self_interference.coherence_s": 200,
    "events": [
        {"at_s": 0.048, "set": {"self_interference.coherence_s": 2}},
        {"at_s": 0.072, "set": {"self_interference.coherence_s": 200}},
    ],
}


def periodic(period_s: float) -> Keys:
    return {"reconfiguration.period_s": period_s}


def triggered(loss_db: float) -> Keys:
    return {"reconfiguration.policy": "triggered", "reconfiguration.trigger_loss_db": loss_db}


def compare(scenario: Keys) -> None:
    policies = {f"every {period * 1e3:g} ms": periodic(period) for period in PERIODS_S}
    fixed = list(policies)
    policies |= {f"trigger at {loss} dB": triggered(loss) for loss in LOSSES_DB}
    runs = {name: by_trial({**scenario, **keys}, "reconfiguration") for name, keys in policies.items()}
    best = max((runs[name][THROUGHPUT] for name in fixed), key=lambda trials: trials.mean())
    print_table(
        ["Policy", "Reconfigurations a second", "Throughput, bit/s/Hz", "Over the best period"],
        (
            [
                name,
                mean(run["reconfigurations_per_s"], 0),
                mean(run[THROUGHPUT]),
                mean(run[THROUGHPUT] - best),
            ]
            for name, run in runs.items()
        ),
    )


if __name__ == "__main__":
    compare(STEADY)
    compare(DISTURBED)
