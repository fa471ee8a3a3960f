"""Where the time of link_speed.py's job goes: python benchmarks/stages.py

Each stage of a replay is one call for many slots, so a stopwatch round it costs next to nothing.
Formulas and symbols share a call, and analytic mode, which has only the formulas, tells them apart.
"""

import time
from collections import Counter
from contextlib import ExitStack
from unittest import mock

import link_job
from fdlink.network.scene import Scene

import fdlink
from fdlink.sim import player
from fdlink.sim.simulator import Simulator

ROUNDS = 10
STAGES = {
    "slots": (player, "carry_series"),
    "design": (player, "design_stack"),
    "channels": (Scene, "stacked_links"),
    "the report's 200 slots, on the clock": (Simulator, "_on_the_clock"),
}


def seconds(scenario: fdlink.Scenario) -> Counter[str]:
    """Of each stage, and of "all", in one run."""
    taken: Counter[str] = Counter()

    def timed(stage, function):
        def call(*arguments):
            started = time.perf_counter()
            result = function(*arguments)
            taken[stage] += time.perf_counter() - started
            return result

        return call

    with ExitStack() as patches:
        for stage, (owner, name) in STAGES.items():
            patches.enter_context(mock.patch.object(owner, name, timed(stage, getattr(owner, name))))
        timed("all", fdlink.run)(scenario)
    return taken


def shares(slot_symbols: int) -> dict[str, float]:
    scenarios = [link_job.link(slot_symbols, {"run.mode": mode}) for mode in ("symbols", "analytic")]
    rounds = [[seconds(scenario) for scenario in scenarios] for _ in range(ROUNDS)]
    taken, analytic = (min(runs, key=lambda run: run["all"]) for runs in zip(*rounds, strict=True))
    whole = taken.pop("all")
    rest = whole - taken.total()
    stages = {"symbols": taken.pop("slots") - analytic["slots"], "formulas": analytic["slots"]}
    stages |= {stage: taken[stage] for stage in STAGES if stage in taken}
    stages["timeline, set-up of trials, summary"] = rest
    return {stage: spent / whole for stage, spent in stages.items()}


def main() -> None:
    found = [shares(symbols) for symbols in link_job.TRIALS]
    print(f"{'symbols in a slot':40}" + "".join(f"{symbols:>8,}" for symbols in link_job.TRIALS))
    for stage in found[0]:
        print(f"{stage:40}" + "".join(f"{column[stage]:8.0%}" for column in found))


if __name__ == "__main__":
    main()
