"""`exhaustive`: the best of every placement."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fdlink.arrays import Flags
from fdlink.design.dual import GAP, analog_limits, maximise_rate
from fdlink.design.placements import cancelling
from fdlink.design.problem import Precoding, Problem, with_awareness, with_taps
from fdlink.design.ranking import Ranked, ranked
from fdlink.design.reception import white_downlink
from fdlink.hardware.taps import Taps
from fdlink.numerics.batches import join, take

_AT_ONCE = 1024


def exhaustive(problem: Problem, method: Callable[[Problem], Precoding]) -> Taps:
    """The feasible placement with the best R_DL, or custom objective; or else the nearest to feasible.

    Only one place for a lone tap leaves a direction free that the user can hear:

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> two |= {"canceller": {"taps": 1, "placement": "exhaustive", "error": "none"}}
    >>> design = fdlink.solve(two, si=[[0.04, 0], [0, 0.01]], downlink=[0, 1e-6], uplink=[1e-6, 1e-6])
    >>> np.argwhere(design.canceller).tolist()
    [[1, 1]]
    """
    rules = problem.rules
    if rules.method == "sum_rate" and not rules.objective:
        problem = problem._replace(rules=replace(rules, method="optimal"))
    placements = _placements(*problem.si.shape[2:], problem.taps, rules.hardware.tuner.auxiliary)
    best = [_search(take(problem, [row]), placements, method) for row in range(len(problem.si))]
    return cancelling(problem, placements[best])


def _search(problem: Problem, placements: Flags, method: Callable[[Problem], Precoding]) -> int:
    """For `optimal`, dual bounds rule out all but a handful. Leaving out the impairments only raises one."""

    def trial(indices: np.ndarray) -> Problem:
        copies = take(problem, 0 * indices)
        return with_taps(copies, cancelling(copies, placements[indices]))

    order, ceilings, size = np.arange(len(placements)), np.full(len(placements), math.inf), _AT_ONCE
    if problem.rules.method == "optimal" and not problem.rules.objective:
        ideal = with_awareness(trial(order), False)
        channel = math.sqrt(problem.power) * white_downlink(ideal)
        ceilings = maximise_rate(channel, analog_limits(ideal), problem.rules.down, contest=True).bound
        order, size = np.argsort(-ceilings, kind="stable"), 8
    winners: list[int] = []
    scores: list[Ranked] = []
    for indices in np.split(order, range(size, len(order), size)):
        if scores and ceilings[indices[0]] - 2 * GAP <= max(score.merit[0] for score in scores):
            break
        candidates = trial(indices)
        score = ranked(candidates, method(candidates))
        winners.append(indices[score.first()])
        scores.append(take(score, [score.first()]))
    return int(winners[join(scores).first()])


@lru_cache(maxsize=4)
def _placements(chains: int, antennas: int, taps: int, auxiliary: bool) -> Flags:
    """Every way to place the taps, (placements, 1, M_k, N_k)."""
    units = chains if auxiliary else chains * antennas
    choices = np.array(list(itertools.combinations(range(units), taps)), np.int64)
    placed = np.zeros((len(choices), units), bool)
    np.put_along_axis(placed, choices, True, axis=1)
    return placed.repeat(antennas if auxiliary else 1, axis=1).reshape(-1, 1, chains, antennas)
