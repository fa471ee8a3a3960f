"""Try all the places for the N taps of an analog self-interference canceller, and keep the best.

This is the setting `canceller.placement = "exhaustive"`. A tap joins one of the base station's N_k transmit
chains to one of its M_k receive chains, so there are "M_k · N_k choose N" placements. The subscript k is only
the base station's label, and not an index. An auxiliary transmitter, which may stand in for a tap, cancels
what one receive chain hears from all the transmit chains. Candidates are ranked without the errors in the
taps' gains, which are unknown until the taps are set.

A `Problem` holds channel estimates for a batch of independent problems, one in each row. For each placement,
the method (the chosen precoding algorithm) designs a precoder. It is feasible if the residual
self-interference power is under the threshold that the user has set, and its merit is then its rate, or the
value of the user's own objective function. A method may name a faster one, its `placement_proxy`, to rank
placements in its stead.

A chain is the signal path of one antenna. `problem.rules` holds the user's settings, `problem.si` the
self-interference channel, (problems, subcarriers, M_k, N_k), and `problem.taps` is N. `cancelling_taps` gives
placed taps the gains that cancel that channel, `take` selects rows of a batch, and `join` stacks batches.
"""

import itertools
import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fdlink.arrays import Flags, Integer
from fdlink.design.dual import GAP
from fdlink.design.placements import cancelling_taps
from fdlink.design.problem import Problem, with_taps
from fdlink.design.ranking import Ranked, ranked
from fdlink.hardware.taps import Taps
from fdlink.numerics.batches import join, take

# How many placements are designed in one batch. With upper bounds, the search ends after a handful.
_BATCH = 1024
_BATCH_WITH_BOUNDS = 8


def exhaustive(problem: Problem) -> Taps:
    """Return the feasible placement with the best downlink rate or custom objective.

    If none is feasible, the result is the one that exceeds the threshold least.

    Here the downlink user hears only the second transmit antenna, so the one tap cancels that antenna's
    self-interference. `node` is the base station, and `"error": "none"` makes the taps exact:

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> two |= {"canceller": {"taps": 1, "placement": "exhaustive", "error": "none"}}
    >>> design = fdlink.solve(two, si=[[0.04, 0], [0, 0.01]], downlink=[0, 1e-6], uplink=[1e-6, 1e-6])
    >>> np.argwhere(design.canceller).tolist()
    [[1, 1]]
    """
    rules = problem.rules
    if rules.method.placement_proxy and not rules.objective:
        problem = problem._replace(rules=replace(rules, method=rules.method.placement_proxy))
    rx_chains, tx_chains = problem.si.shape[2:]
    placements = _all_placements(
        rx_chains, tx_chains, problem.taps, rules.hardware.analog_canceller.auxiliary
    )
    best = [_best_placement(take(problem, [row]), placements) for row in range(len(problem.si))]
    return cancelling_taps(problem, placements[best])


def _best_placement(problem: Problem, placements: Flags) -> int:
    """Return the index of the best placement for a batch of one.

    If the method gives upper bounds on the rate, placements are tried from the highest bound down, until no
    bound exceeds the best rate so far.
    """
    method = problem.rules.method

    def with_placements(indices: Integer) -> Problem:
        copies = take(problem, np.zeros_like(indices))
        return with_taps(copies, cancelling_taps(copies, placements[indices]))

    queue = np.arange(len(placements))
    if method.rate_bounds and not problem.rules.objective:
        bounds = method.rate_bounds(with_placements(queue))
        queue = np.argsort(-bounds, kind="stable")
        batch_size = _BATCH_WITH_BOUNDS
    else:
        bounds = np.full(len(placements), math.inf)
        batch_size = _BATCH

    winners: list[int] = []
    scores: list[Ranked] = []
    for indices in np.split(queue, range(batch_size, len(queue), batch_size)):
        # A bound and a rate may each be out by GAP, the duality gap in bit/s/Hz at which the optimisation of
        # a precoder stops.
        if scores and bounds[indices[0]] - 2 * GAP <= max(score.merit[0] for score in scores):
            break
        candidates = with_placements(indices)
        ranking = ranked(candidates, method.precode(candidates))
        best = ranking.best_row()
        winners.append(indices[best])
        scores.append(take(ranking, [best]))
    return int(winners[join(scores).best_row()])


@lru_cache(maxsize=4)
def _all_placements(rx_chains: int, tx_chains: int, taps: int, auxiliary: bool) -> Flags:
    """Return every way to place the taps, (placements, delays, M_k, N_k).

    All taps have the same delay, so the axis of delays has the length 1.
    """
    places = rx_chains if auxiliary else rx_chains * tx_chains
    choices = np.array(list(itertools.combinations(range(places), taps)), np.int64)
    placed = np.zeros((len(choices), places), bool)
    np.put_along_axis(placed, choices, True, axis=1)
    if auxiliary:
        placed = placed.repeat(tx_chains, axis=1)
    return placed.reshape(-1, 1, rx_chains, tx_chains)
