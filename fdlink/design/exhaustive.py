"""`exhaustive`: the best of every placement.

A compiled pass puts a ceiling on what each placement can reach. The design itself then runs on them,
highest ceiling first, until none that is left could win. Usually that takes a handful.
"""

import itertools
import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fdlink.analysis.rates import capacity
from fdlink.arrays import Complex, Integer, Real
from fdlink.design.convex import GAP, analog_limits, loads, maximise_rate
from fdlink.design.merit import merit
from fdlink.design.methods import METHODS
from fdlink.design.modes import jacobi_singular_vectors
from fdlink.design.problem import Problem, Taps, with_ideal_taps, with_ideal_transmitter
from fdlink.design.reception import white_downlink
from fdlink.design.subspace import equal_power, subspace, usable_alphas, water_filled
from fdlink.linalg import covariance_root, product
from fdlink.numerics.compiling import compiled


def exhaustive(problem: Problem) -> Taps:
    """The feasible placement with the best R_DL, or custom objective; or else the nearest to feasible."""
    if problem.rules.method == "sum_rate" and problem.rules.objective is None:
        problem = problem._replace(rules=replace(problem.rules, method="optimal"))
    method = METHODS[problem.rules.method]
    placements = _placements(*problem.si.shape, problem.taps, problem.rules.tuner.auxiliary)
    ceilings = _ceilings(problem, placements)
    tolerance = 1e-9 if method is subspace else 2 * GAP
    winner, record = 0, (False, -math.inf)
    for index in np.argsort(-ceilings, kind="stable"):
        if (ceilings[index] >= 0, ceilings[index] - tolerance) <= record:
            break
        trial = with_ideal_taps(problem, Taps(placements[index], problem.si))
        score = merit(trial, method(trial))
        if score > record:
            winner, record = index, score
    return Taps(placements[winner].copy(), problem.si)


@lru_cache(maxsize=4)
def _placements(chains: int, antennas: int, taps: int, auxiliary: bool) -> Integer:
    """The tapped pairs, a row for each placement."""
    units = np.arange(chains * antennas).reshape(-1, antennas if auxiliary else 1)
    choices = np.array(list(itertools.combinations(range(len(units)), taps)), np.int64)
    return units[choices].reshape(len(choices), -1)


def _ceilings(problem: Problem, placements: Integer) -> Real:
    """For each placement, a rate that it cannot beat; or if it must be infeasible, minus its least load."""
    if problem.rules.objective is not None:
        return np.full(len(placements), np.inf)
    channel = math.sqrt(problem.power) * white_downlink(problem)
    # Leaving out the transmitter's faults only raises a ceiling.
    rows, owners, spill = analog_limits(with_ideal_transmitter(problem)._replace(residual=problem.si))
    if METHODS[problem.rules.method] is subspace:
        alphas, open_loop = usable_alphas(problem)
        sizes = np.array(alphas)
        return _subspace_ceilings(placements, problem.si, channel, rows, owners, spill, sizes, open_loop)
    return _optimal_ceilings(placements, channel, rows, owners, spill)


@compiled
def _subspace_ceilings(
    placements: Integer,
    si: Complex,
    channel: Complex,
    rows: Complex,
    owners: Integer,
    spill: Real,
    alphas: Integer,
    open_loop: bool,
) -> Real:
    ceilings = np.empty(len(placements))
    unit_noise = covariance_root(1.0, np.empty((len(channel), 0), np.complex128))
    for index in range(len(placements)):
        directions = jacobi_singular_vectors(_cleared(si, placements[index]))
        left = _cleared(rows, placements[index])
        ceilings[index] = -math.inf
        for alpha in alphas:
            shape = (
                equal_power(directions, alpha, 1.0)
                if open_loop
                else water_filled(directions, alpha, 1.0, channel)
            )
            used, load = loads(left, owners, spill, shape), 0.0
            for limit in range(len(used) - 1):
                load = max(load, used[limit])
            reach = capacity(product(channel, shape), unit_noise) if load <= 1 else -load
            ceilings[index] = max(ceilings[index], reach)
    return ceilings


@compiled
def _optimal_ceilings(
    placements: Integer, channel: Complex, rows: Complex, owners: Integer, spill: Real
) -> Real:
    ceilings, record = np.empty(len(placements)), 0.0
    for index in range(len(placements)):
        left = _cleared(rows, placements[index])
        _, rate, ceilings[index] = maximise_rate(channel, left, owners, spill, len(channel), record)
        record = max(record, rate)
    return ceilings


@compiled
def _cleared(matrix: Complex, pairs: Integer) -> Complex:
    result = matrix.copy()
    for pair in pairs:
        result[pair // matrix.shape[1], pair % matrix.shape[1]] = 0
    return result
