"""Several users' sum rate under limits, by weighted MMSE (Shi, Razaviyayn, Luo and He, 2011).

Under the one limit tr(Xᴴ B X) ≤ Σ μ of `multipliers`, a round takes each user's SINR γ and all that it hears
T, and sets

    X ∝ (Hᴴ D H + tr(D) B / Σ μ)⁻¹ Hᴴ D^½ diag(1 + γ)^½,   D = diag(γ / T)

The multipliers move after each round. The problem is not convex, so the result is a local optimum at best.
"""

import math

import numpy as np

from fdlink.analysis.rates import mmse_receiver
from fdlink.analysis.sinr import instant_powers
from fdlink.arrays import Complex, Real
from fdlink.design.multi_user import inverse, user_rows
from fdlink.design.multipliers import first_multipliers, loads_of
from fdlink.design.problem import Problem
from fdlink.design.reception import white_downlink
from fdlink.design.thresholds import MARGIN
from fdlink.numerics.algebra import adjoint, mean, row_powers, solve_adjoint, whiten
from fdlink.numerics.batches import choose

# At a high SNR a round barely moves power between users. So the multipliers settle first, on equal powers.
SETTLING_ROUNDS = 12
ROUNDS = 48
# Rounds only ever turn a user down. It is off once its SINR is this far under both 1 and the best user's.
_OFF = 1e-3


def weighted_mmse(problem: Problem, limits: Complex) -> Complex:
    """The best V_k of all rounds, each scaled until every limit holds: (rows, subcarriers, N_k, K)."""
    rows = math.sqrt(problem.power) * user_rows(problem, white_downlink(problem))
    multipliers, shape = first_multipliers(limits), adjoint(rows)
    best, best_rate = 0 * shape, np.zeros(len(rows))
    for done in range(SETTLING_ROUNDS + ROUNDS):
        root = multipliers.root(limits) / np.sqrt(multipliers.values.sum(axis=1))[:, None, None, None]
        white = adjoint(whiten(root, adjoint(rows)))
        beams = inverse(white, 1, False) if done < SETTLING_ROUNDS else _improved(white, rows @ shape)
        shape = solve_adjoint(root, _over(beams, mean(row_powers(beams).sum(axis=-1), axis=1)))
        loads = loads_of(limits, shape)
        fitted = _over(shape, loads.max(axis=1))
        rate = np.log1p(instant_powers(rows @ fitted, 0, 1.0).sinr).sum(axis=-1).sum(axis=1)
        best, best_rate = choose(rate > best_rate, fitted, best), np.maximum(rate, best_rate)
        multipliers = multipliers.moved(loads)
    sinrs = instant_powers(rows @ best, 0, 1.0).sinr
    on = sinrs > _OFF * np.minimum(sinrs.max(axis=(1, 2), keepdims=True), 1)
    return math.sqrt(problem.power * (1 - MARGIN)) * best * on[..., None, :]


def _improved(white: Complex, gains: Complex) -> Complex:
    """One round, where B is the identity. gains: H X from the round before, (rows, subcarriers, K, K)."""
    heard = instant_powers(gains, 0, 1.0)
    weights = heard.sinr / (heard.signal + heard.rest)
    ridge = mean(weights.sum(axis=-1), axis=1)[:, None, None]
    beams = mmse_receiver(np.sqrt(weights)[..., None] * white, ridge, slice(None))
    return beams * np.sqrt(1 + heard.sinr)[..., None, :]


def _over(matrices: Complex, power: Real) -> Complex:
    """Each row's matrices, with their power divided by its own figure."""
    return matrices / np.sqrt(np.maximum(power, 1e-300))[:, None, None, None]
