"""The paper's Algorithm 1: send in the weakest directions of the residual.

`null_space` and `softnull` are the same precoder, with other defaults for α and the number of taps.
"""

import math
from collections.abc import Iterator

import numpy as np

from fdlink.arrays import Complex
from fdlink.compiled import compiled
from fdlink.design.merit import best
from fdlink.design.modes import right_singular_vectors, water_fill
from fdlink.design.problem import Beams, Problem
from fdlink.design.reception import white_downlink
from fdlink.design.thresholds import assess
from fdlink.errors import FdlinkError
from fdlink.linalg import corner, product


def subspace(problem: Problem) -> Beams:
    """The largest α that meets the thresholds at full power, or else the smallest."""
    if problem.rules.objective is not None:
        return best(problem, _candidates(problem))
    for beams in _candidates(problem):
        if beams.feasible:
            break
    return beams


def usable_alphas(problem: Problem) -> tuple[range, bool]:
    """The sizes of subspace to try, and whether G is open loop: a single antenna gets maximum ratio."""
    alphas, antennas = problem.rules.alphas, len(problem.downlink)
    open_loop = problem.rules.open_loop and antennas > 1
    if open_loop and alphas[0] > antennas:
        if alphas[-1] > antennas:
            raise FdlinkError(
                f"design.alpha = {alphas[0]} sends {alphas[0]} open-loop streams to a user with {antennas} "
                f'antennas. Use an alpha of {antennas} at most, or design.precoding = "water_filling".'
            )
        alphas = range(antennas, 0, -1)
    return alphas, open_loop


def _candidates(problem: Problem) -> Iterator[Beams]:
    alphas, open_loop = usable_alphas(problem)
    directions = right_singular_vectors(problem.residual)
    if open_loop:
        for alpha in alphas:
            yield assess(problem, equal_power(directions, alpha, problem.power))
    else:
        channel = white_downlink(problem)
        for alpha in alphas:
            yield assess(problem, water_filled(directions, alpha, problem.power, channel))


@compiled
def equal_power(directions: Complex, alpha: int, power: float) -> Complex:
    """V_k = √(P_k / α) · F, for F the last α directions."""
    size = len(directions)
    precoder = np.empty((size, alpha), np.complex128)
    for antenna in range(size):
        for stream in range(alpha):
            precoder[antenna, stream] = directions[antenna, size - alpha + stream] * math.sqrt(power / alpha)
    return precoder


@compiled
def water_filled(directions: Complex, alpha: int, power: float, channel: Complex) -> Complex:
    """V_k = F G, for F the last α directions and G water-filled on the whitened channel H_qk F."""
    size = len(directions)
    weakest = corner(directions, 0, size, size - alpha, size)
    return product(weakest, water_fill(product(channel, weakest), power, alpha)[0])
