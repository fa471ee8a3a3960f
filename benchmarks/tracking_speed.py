"""Jakes fading with the tracking canceller against block fading: python benchmarks/tracking_speed.py

Each is the whole of fdlink.run on one core, with a new design in every slot. They take turns, and each
keeps its best round, which also leaves out compiling.
"""

import link_job

ROUNDS = 8
DOPPLER_HZ = 10  # f_D × slot = 0.01 for 1,000 symbols


def tracked(slot_symbols: int, moving: list[str]) -> dict[str, object]:
    return {f"{channel}.doppler_hz": DOPPLER_HZ for channel in moving} | {
        "digital_canceller.mode": "tracking",
        "reconfiguration.policy": "periodic",
        "reconfiguration.period_s": slot_symbols / 1e6,
    }


def main() -> None:
    print(f"{'':56}{'million uses/s':>16}{'of block fading':>17}")
    for symbols in link_job.TRIALS:
        cases = {
            "block fading": {},
            "tracking, Jakes self-interference": tracked(symbols, ["self_interference"]),
            "tracking, Jakes everywhere": tracked(symbols, ["self_interference", "downlink", "uplink"]),
        }
        scenarios = [link_job.link(symbols, overrides) for overrides in cases.values()]
        rounds = [[link_job.uses_per_second(scenario) for scenario in scenarios] for _ in range(ROUNDS)]
        speeds = [max(column) for column in zip(*rounds, strict=True)]
        for name, speed in zip(cases, speeds, strict=True):
            print(f"{f'{symbols:,}-symbol slots, {name}':56}{speed / 1e6:16.2f}{speed / speeds[0]:17.2f}")


if __name__ == "__main__":
    main()
