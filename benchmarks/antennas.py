"""How the time of a slot grows with the antennas: python benchmarks/antennas.py

The node has n chains each way and the downlink user n antennas. Half the pairs have a tap, and α is n / 2.
"""

import link_job

SIZES = (2, 4, 8, 16, 32, 64)


def seconds_per_use(antennas: int, slot_symbols: int) -> float:
    sizes = dict.fromkeys(("node.tx_antennas", "node.rx_antennas", "downlink.antennas"), antennas)
    work = {"design.alpha": antennas // 2, "run.trials": max(256 // antennas, 20)}
    scenario = link_job.link(slot_symbols, sizes | work)
    return 1 / max(link_job.uses_per_second(scenario) for _ in range(max(64 // antennas, 2)))


def main() -> None:
    print(f"{'antennas':>8}" + "".join(f"{f'{symbols:,} symbols':>18}" for symbols in link_job.TRIALS))
    times = {size: [seconds_per_use(size, symbols) for symbols in link_job.TRIALS] for size in SIZES}
    for size, row in times.items():
        print(
            f"{size:8}" + "".join(f"{time / base:17.1f}×" for time, base in zip(row, times[4], strict=True))
        )


if __name__ == "__main__":
    main()
