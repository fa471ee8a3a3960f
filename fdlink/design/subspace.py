"""The paper's Algorithm 1: send in the weakest directions of the residual.

`null_space` and `softnull` are the same precoder, with other defaults for α and the number of taps.
"""

import math
from collections.abc import Iterator
from functools import reduce

from fdlink.arrays import Complex
from fdlink.design.multi_user import share
from fdlink.design.problem import Precoding, Problem, live_streams
from fdlink.design.ranking import better, ranked
from fdlink.design.reception import white_downlink
from fdlink.design.thresholds import assess
from fdlink.design.water_filling import water_fill
from fdlink.numerics.algebra import padded
from fdlink.numerics.batches import choose
from fdlink.numerics.singular import modes


def subspace(problem: Problem) -> Precoding:
    """V_k = F G for the largest α that meets the thresholds at full power, or else for the smallest.

    With no taps, it keeps off the one TX chain that the RX chains hear:

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> two |= {"canceller": {"taps": 0}}
    >>> design = fdlink.solve(two, si=[[0.01, 0], [0.01, 0]], downlink=[[1e-6, 1e-6]], uplink=[1e-6, 1e-6])
    >>> (abs(design.precoder) ** 2).round()  # mW
    array([[   0.],
           [1000.]])
    """
    candidates = (assess(problem, precoder) for precoder in _precoders(problem))
    if problem.rules.objective:
        return reduce(better, (ranked(problem, beams) for beams in candidates)).beams
    beams = next(candidates)
    while not beams.feasible.all() and (smaller := next(candidates, None)):
        beams = choose(beams.feasible, beams, smaller)
    return beams


def _precoders(problem: Problem) -> Iterator[Complex]:
    """G is √(P_k / α) · I in open loop, or else shared or water-filled on the whitened channel H_qk F."""
    rules = problem.rules
    channel = problem.downlink if rules.open_loop else white_downlink(problem)
    for directions in _subspaces(problem):
        if rules.open_loop:
            yield padded(math.sqrt(problem.power / directions.shape[-1]) * directions, rules.down)
        elif len(rules.downlinks) > 1:
            yield directions @ share(problem, channel @ directions)
        else:
            yield directions @ water_fill(channel @ directions, problem.power, rules.down)


def _subspaces(problem: Problem) -> Iterator[Complex]:
    """F for each α. Taps that were matched to α directions offer those first.

    The residual's own weakest directions are nearly the same and leak less, but they mix the downlink's
    modes, and put the leak at right angles to the transmitter's noise, where U_k can least avoid both.
    """
    directions, matched = modes(problem.residual).directions, live_streams(problem.matched_beams).sum(axis=1)
    for alpha in problem.rules.alphas:
        weakest = directions[..., -alpha:]
        if (matched == alpha).any():
            yield choose(matched == alpha, problem.matched_beams[..., :alpha], weakest)
        yield weakest
