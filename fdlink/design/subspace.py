"""The paper's Algorithm 1: send in the weakest directions of the residual.

`null_space` and `softnull` are the same precoder, with other defaults for α and the number of taps.
"""

import math
from collections.abc import Iterator

import numpy as np

from fdlink.arrays import Complex
from fdlink.design.merit import best
from fdlink.design.modes import LAPACK_FROM, jacobi_singular_vectors, right_singular_vectors, water_fill
from fdlink.design.problem import Beams, Problem
from fdlink.design.reception import uplink_beams, white_downlink
from fdlink.design.thresholds import assess, worst_chain
from fdlink.linalg import corner, product
from fdlink.numerics.compiling import compiled


def subspace(problem: Problem) -> Beams:
    """The largest α that meets the thresholds at full power, or else the smallest."""
    rules, (alphas, open_loop) = problem.rules, usable_alphas(problem)
    if rules.objective is not None:
        return best(problem, _candidates(problem, alphas, open_loop))
    if open_loop and is_plain(problem):
        precoder, load = open_loop_search(
            problem.residual, alphas[0], alphas[-1], problem.power, problem.threshold
        )
        return Beams(precoder, uplink_beams(problem, precoder), load <= 1, load)
    for beams in _candidates(problem, alphas, open_loop):
        if beams.feasible:
            break
    return beams


def is_plain(problem: Problem) -> bool:
    """Whether `open_loop_search` will do. The paper's own case runs in every slot, so it is compiled."""
    return problem.rules.average_only and problem.matched_beams is None and problem.si.shape[1] < LAPACK_FROM


def usable_alphas(problem: Problem) -> tuple[range, bool]:
    """The sizes of subspace to try, and whether G is open loop: a single antenna gets maximum ratio."""
    alphas, antennas = problem.rules.alphas, len(problem.downlink)
    open_loop = problem.rules.open_loop and antennas > 1
    if open_loop and alphas[0] > antennas:  # only in a search: a scenario refuses a fixed α this large
        alphas = range(antennas, 0, -1)
    return alphas, open_loop


def _candidates(problem: Problem, alphas: range, open_loop: bool) -> Iterator[Beams]:
    """Full-power beams for each α. Taps that were matched to α directions offer those first.

    The residual's own weakest directions are nearly the same and leak less, but they mix the downlink's
    modes, and put the leak at right angles to the transmitter's noise, where U_k can least avoid both.
    """
    weakest, matched = right_singular_vectors(problem.residual), problem.matched_beams
    channel = problem.downlink if open_loop else white_downlink(problem)
    for alpha in alphas:
        sources = [matched, weakest] if matched is not None and matched.shape[1] == alpha else [weakest]
        for directions in sources:
            if open_loop:
                yield assess(problem, equal_power(directions, alpha, problem.power))
            else:
                yield assess(problem, water_filled(directions, alpha, problem.power, channel))


@compiled
def open_loop_search(
    residual: Complex, most: int, least: int, power: float, threshold: float
) -> tuple[Complex, float]:
    """The open-loop V_k for the first α that meets the average threshold, and its load."""
    directions, alpha = jacobi_singular_vectors(residual), most
    while True:
        precoder = equal_power(directions, alpha, power)
        load = worst_chain(residual, precoder) / threshold
        if load <= 1 or alpha == least:
            return precoder, load
        alpha -= 1


@compiled
def equal_power(directions: Complex, alpha: int, power: float) -> Complex:
    """V_k = √(P_k / α) · F, for F the last α directions."""
    antennas, size = directions.shape
    precoder = np.empty((antennas, alpha), np.complex128)
    for antenna in range(antennas):
        for stream in range(alpha):
            precoder[antenna, stream] = directions[antenna, size - alpha + stream] * math.sqrt(power / alpha)
    return precoder


@compiled
def water_filled(directions: Complex, alpha: int, power: float, channel: Complex) -> Complex:
    """V_k = F G, for F the last α directions and G water-filled on the whitened channel H_qk F."""
    antennas, size = directions.shape
    weakest = corner(directions, 0, antennas, size - alpha, size)
    return product(weakest, water_fill(product(channel, weakest), power, alpha)[0])
