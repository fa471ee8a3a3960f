"""The table of checks, and how a fault is shrunk to a small scenario."""

import copy
import json
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from tests.random_scenarios import comparisons as c
from tests.random_scenarios.bounds import check_bounds
from tests.random_scenarios.draws import Reach
from tests.random_scenarios.gaps import judge
from tests.random_scenarios.generator import generate
from tests.random_scenarios.verdicts import Verdict, guarded

# At most one scenario in ten may disagree and be excused by a note.
MOST_NOTED_SHARE = 0.1
# Without these keys a scenario takes the defaults, which are large. The seed also picks some variants.
KEPT_KEYS = {"seed", "run.trials", "run.slots", "waveform.subcarriers"}


class Check(NamedTuple):
    """One check of random scenarios.

    `test(scenario)` returns a Verdict. `fixed` has the keys that are not left to chance. `ci_count` and
    `soak_count` are the numbers of scenarios that pytest and `tox -e soak` try. `trials` is the number of
    Monte Carlo trials with which a comparison starts.
    """

    test: Callable[[dict], Verdict]
    fixed: dict
    reach: Reach
    ci_count: int
    soak_count: int
    trials: int = 1

    def scenario(self, name, reach=None):
        return generate(name, self.reach if reach is None else reach, self.fixed)

    def verdict(self, scenario):
        return guarded(self.test, scenario, self.trials)

    def shrunk(self, scenario, verdict):
        """Return the scenario without the keys that its fault does not need. A hang is too slow to shrink."""
        if verdict.reason == "hang":
            return scenario
        kept = KEPT_KEYS | self.fixed.keys()
        return shrink(scenario, lambda smaller: self.verdict(smaller).kind == verdict.kind, kept)


def _comparison(find_gaps, fixed, trials, ci_count, soak_count=100):
    return Check(partial(judge, find_gaps, trials=trials), fixed, Reach.TYPICAL, ci_count, soak_count, trials)


CHECKS = {
    "bounds": Check(check_bounds, {}, Reach.EDGE, 150, 5000),
    "extremes": Check(check_bounds, {}, Reach.EXTREME, 0, 1000),
    "reports": Check(partial(check_bounds, with_report=True), {}, Reach.EDGE, 2, 100),
    "formula": _comparison(c.formula_against_symbols, c.FORMULA_KEYS, 4, 0, 400),
    "analytic": _comparison(c.analytic_against_symbols, c.CODED_KEYS, 4, 10, 400),
    "uncoded": _comparison(c.uncoded_against_shannon, c.UNCODED_KEYS, 4, 10),
    "steady_start": _comparison(c.steady_start_against_long_run, c.STEADY_KEYS, 12, 4),
    "forecast": _comparison(c.forecast_against_slot, c.FORECAST_KEYS, 4, 0),
    "rotation": _comparison(c.rotated_pattern, c.ROTATION_KEYS, 4, 5),
    "mirror": _comparison(c.mirrored_links, c.MIRROR_KEYS, 16, 0),
    "neighbour": _comparison(c.neighbour_against_own_transmitter, c.NEIGHBOUR_KEYS, 8, 10),
    "mixing": _comparison(c.alternating_conditions, c.MIXING_KEYS, 4, 5),
    "monotonic": _comparison(c.better_conditions, c.MONOTONIC_KEYS, 4, 5),
    "negligible": _comparison(c.negligible_feature, c.NEGLIGIBLE_KEYS, 4, 15),
    "restated": _comparison(c.restating_event, c.RESTATED_KEYS, 2, 10),
    "slot_length": _comparison(c.slot_length, c.SLOT_LENGTH_KEYS, 12, 3),
    "adaptation": _comparison(c.adaptive_against_fixed_modulation, c.ADAPTATION_KEYS, 4, 3),
}


def shrink(scenario, still_fails, kept=()):
    """Return a copy of the scenario from which no key, entry or entry's key can go while it still fails.

    Whole tables are tried first, which saves most of the runs. The keys in `kept` stay.
    """
    removable = [key for key in scenario if key not in kept]
    for table in dict.fromkeys(key.partition(".")[0] for key in removable):
        smaller = {
            key: value for key, value in scenario.items() if key in kept or key.partition(".")[0] != table
        }
        if still_fails(smaller):
            scenario = smaller

    has_shrunk = True
    while has_shrunk:
        has_shrunk = False
        for path in list(_removable_paths(scenario, kept)):
            smaller = _without(scenario, path)
            if still_fails(smaller):
                scenario = smaller
                has_shrunk = True
    return scenario


def _removable_paths(scenario, kept):
    """Yield the path to each part that may go, in an order in which no removal spoils a later path."""
    for key, value in scenario.items():
        if key in kept:
            continue
        if key in ("users", "cells", "events"):
            for index in reversed(range(len(value))):
                yield from ((key, index, name) for name in value[index])
                yield key, index
        yield (key,)


def _without(scenario, path):
    smaller = copy.deepcopy(scenario)
    parent = smaller
    for step in path[:-1]:
        parent = parent[step]
    del parent[path[-1]]
    return smaller


def as_toml(scenario):
    """Return a scenario as the text of a file, with one line for each dotted key."""
    return "".join(f"{key} = {_toml_value(value)}\n" for key, value in scenario.items())


def _toml_value(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f'"{key}" = {_toml_value(item)}' for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    if isinstance(value, float):  # JSON has no spelling for inf.
        return repr(value)
    return json.dumps(value)
