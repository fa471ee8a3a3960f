"""The best downlink rate under limits on the precoder's power and leak, by descent on the dual problem.

With a multiplier for each limit, their weighted sum is one limit tr(Xᴴ B X) ≤ Σ μ. Water-filling on the
channel whitened by B meets it best, and gives a rate that no feasible precoder beats. The same precoder,
scaled until every limit holds, is feasible. The multipliers move until the two rates meet.
"""

import math
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.design.modes import water_fill
from fdlink.design.problem import Problem
from fdlink.design.thresholds import corner_power
from fdlink.linalg import add_to_root, adjoint, product, row_power, solve_adjoint, whiten
from fdlink.numerics.compiling import compiled

GAP = 1e-3  # bit/s/Hz; below 1 bit/s/Hz, a share of the rate
MOST_ROUNDS = 300


class Limits(NamedTuple):
    """Limits on X = V_k / √P_k. Limit c holds if its load is at most 1:

        Σ ‖rows[r] X‖² over the r with owners[r] = c, plus Σ_j spill[c, j] · ‖row j of X‖².

    The last limit is C1.
    """

    rows: Complex
    owners: Integer
    spill: Real


def analog_limits(problem: Problem) -> Limits:
    """C1 and the analog threshold, with any transmitter noise and I/Q image that the design allows for.

    Under "peak" the limit is on the mean over the constellation's corners, which no peak is below.
    """
    rules, (chains, antennas) = problem.rules, problem.si.shape
    path = problem.si if rules.tuner.auxiliary else problem.residual
    rows = problem.residual * math.sqrt(corner_power(problem.bits) if rules.peak else 1)
    if rules.transmitter.image:
        rows = np.vstack([rows, math.sqrt(rules.transmitter.image) * path.conj()])
    owners, spill = np.arange(len(rows)) % chains, rules.transmitter.noise * np.abs(path) ** 2
    if rules.peak:
        owners, spill = np.zeros_like(owners), spill.sum(axis=0)
    scale = problem.power / problem.threshold
    return Limits(math.sqrt(scale) * rows, owners, np.vstack([scale * spill, np.ones(antennas)]))


@compiled
def loads(rows: Complex, owners: Integer, spill: Real, shape: Complex) -> Real:
    """The load that X = `shape` puts on each limit."""
    leak, result = product(rows, shape), np.zeros(len(spill))
    for row in range(len(rows)):
        result[owners[row]] += row_power(leak, row)
    for antenna in range(len(shape)):
        sent = row_power(shape, antenna)
        for limit in range(len(spill)):
            result[limit] += spill[limit, antenna] * sent
    return result


@compiled
def maximise_rate(
    channel: Complex, rows: Complex, owners: Integer, spill: Real, most_streams: int, rival: float
) -> tuple[Complex, float, float]:
    """The best X within the limits, its rate, and the dual bound. channel: √P_k · R_q^(−1/2) H_qk.

    It gives up once the bound shows that the rate cannot reach `rival`.
    """
    count = len(spill)
    multipliers, steps, errors = np.ones(count), np.zeros(count), np.zeros(count)
    for row in range(len(rows)):
        multipliers[owners[row]] = 1 / (1 / multipliers[owners[row]] + math.sqrt(row_power(rows, row)))
    best, best_rate, bound = np.zeros((channel.shape[1], 0), np.complex128), 0.0, math.inf
    for _ in range(MOST_ROUNDS):
        shape, snrs = _relaxed(channel, rows, owners, spill, multipliers, most_streams)
        used = loads(rows, owners, spill, shape)
        worst = 0.0
        for load in used:
            worst = max(worst, load)
        bound = min(bound, _rate(snrs, 1.0))
        if _rate(snrs, 1 / worst) > best_rate:
            best, best_rate = _scaled(shape, 1 / math.sqrt(worst)), _rate(snrs, 1 / worst)
        if bound - best_rate <= GAP * min(1.0, bound) or bound < rival:
            break
        _update(multipliers, steps, errors, used)
    return best, best_rate, bound


@compiled
def _relaxed(
    channel: Complex, rows: Complex, owners: Integer, spill: Real, multipliers: Real, most_streams: int
) -> tuple[Complex, Real]:
    """The best X under the limits' weighted sum, and its streams' SNRs."""
    size = channel.shape[1]
    root, weighted, budget = np.zeros((size, size), np.complex128), adjoint(rows), 0.0
    for multiplier in multipliers:
        budget += multiplier
    for antenna in range(size):
        price = 0.0
        for limit in range(len(spill)):
            price += multipliers[limit] * spill[limit, antenna]
        root[antenna, antenna] = math.sqrt(price)
        for row in range(len(rows)):
            weighted[antenna, row] *= math.sqrt(multipliers[owners[row]])
    add_to_root(root, weighted)
    shape, snrs = water_fill(adjoint(whiten(root, adjoint(channel))), budget, most_streams)
    return solve_adjoint(root, shape), snrs


@compiled
def _update(multipliers: Real, steps: Real, errors: Real, used: Real) -> None:
    """Multiply each multiplier by a power of its load, which grows until the load crosses 1, then halves."""
    largest = 0.0
    for limit in range(len(used)):
        error = math.log(max(used[limit], 1e-12))
        steps[limit] = max(0.5, steps[limit]) if errors[limit] == 0 else steps[limit]
        steps[limit] *= 1.25 if error * errors[limit] > 0 else 0.5 if error * errors[limit] < 0 else 1
        errors[limit] = error
        multipliers[limit] *= math.exp(max(-5.0, min(5.0, steps[limit] * error)))
        largest = max(largest, multipliers[limit])
    for limit in range(len(used)):
        multipliers[limit] = max(multipliers[limit] / largest, 1e-24)


@compiled
def _rate(snrs: Real, scale: float) -> float:
    total = 0.0
    for snr in snrs:
        total += math.log1p(scale * snr)
    return total / math.log(2)


@compiled
def _scaled(matrix: Complex, scale: float) -> Complex:
    result = matrix.copy()
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            result[row, column] *= scale
    return result
