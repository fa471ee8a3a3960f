"""The best downlink rate under limits on the precoder's power and leak, by descent on the dual problem.

With a multiplier for each limit, their weighted sum is one limit tr(Xᴴ B X) ≤ Σ μ. Water-filling on the
channel whitened by B meets it best, and gives a rate that no feasible precoder beats. The same precoder,
scaled until every limit holds, is feasible. The multipliers move until the two rates meet.

The unknown is X = V_k / √P_k. `limits` is (rows, subcarriers, limits, any, N_k), and limit c holds if the
mean of ‖limits[c] X‖² over subcarriers is at most 1. So must that of ‖X‖² be, which is C1.
"""

import math
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.design.problem import Problem
from fdlink.design.thresholds import corner_power
from fdlink.design.water_filling import water_shares
from fdlink.numerics.algebra import (
    adjoint,
    covariance_root,
    diagonal,
    powers,
    row_powers,
    solve_adjoint,
    whiten,
)
from fdlink.numerics.singular import modes

GAP = 1e-3  # bit/s/Hz; below 1 bit/s/Hz, a share of the rate
MOST_ROUNDS = 300


class Optimum(NamedTuple):
    """shape: X, (rows, subcarriers, N_k, streams). rate: what it gives. bound: no feasible X beats it."""

    shape: Complex
    rate: Real
    bound: Real


def analog_limits(problem: Problem) -> Complex:
    """The analog threshold on each RX chain, with any transmitter noise and I/Q image that the design sees.

    Under "peak" the one limit is on the mean over the constellation's corners, which no peak is below.
    """
    rules, hardware = problem.rules, problem.rules.hardware
    path = problem.si if hardware.tuner.auxiliary else problem.residual
    parts = [problem.residual[..., None, :] * math.sqrt(corner_power(problem.bits) if rules.peak else 1)]
    if rules.aware and hardware.image:  # which lands on the mirror subcarrier
        parts.append(math.sqrt(hardware.image) * path[:, ::-1, :, None].conj())
    if rules.aware and hardware.noise:
        parts.append(diagonal(np.sqrt(hardware.noise * powers(path))))
    limits = math.sqrt(problem.power / problem.threshold) * np.concatenate(parts, axis=-2)
    return limits.reshape(*path.shape[:2], 1, -1, path.shape[-1]) if rules.peak else limits


def maximise_rate(channel: Complex, limits: Complex, streams: int, contest: bool = False) -> Optimum:
    """The best X of up to that many streams. channel: √P_k · R_q^(−1/2) H_qk.

    contest: give up on a row once its bound shows that another row's rate is higher.
    """
    rows, subcarriers, _, _, antennas = limits.shape
    shapes = np.zeros((rows, subcarriers, antennas, streams), complex)
    best, left = Optimum(shapes, np.zeros(rows), np.full(rows, math.inf)), np.arange(rows)
    sizes = np.sqrt(row_powers(limits).mean(axis=1)).sum(axis=-1)
    multipliers = np.hstack([1 / (1 + sizes), np.ones((rows, 1))])
    steps, errors = np.full(multipliers.shape, 0.5), np.zeros(multipliers.shape)
    for _ in range(MOST_ROUNDS):
        shape, snrs, loads = _relaxed(channel[left], limits[left], multipliers, streams)
        worst = np.maximum(loads.max(axis=1), 1e-300)
        rate = np.log1p(snrs / worst[:, None]).sum(axis=1) / (subcarriers * math.log(2))
        bound = np.minimum(best.bound[left], np.log1p(snrs).sum(axis=1) / (subcarriers * math.log(2)))
        gained = rate > best.rate[left]
        best.shape[left[gained]] = shape[gained] / np.sqrt(worst[gained])[:, None, None, None]
        best.rate[left[gained]], best.bound[left] = rate[gained], bound
        going = (bound - best.rate[left] > GAP * np.minimum(1, bound)) & (bound >= contest * best.rate.max())
        if not going.any():
            break
        # Each multiplier is multiplied by a power of its load.
        # The exponent grows until the load crosses 1, and then halves.
        before, errors = errors[going], np.log(np.maximum(loads[going], 1e-12))
        steps = steps[going] * np.where(errors * before > 0, 1.25, np.where(errors * before < 0, 0.5, 1))
        left, multipliers = left[going], multipliers[going] * np.exp(np.clip(steps * errors, -5, 5))
        multipliers = np.maximum(multipliers / multipliers.max(axis=1, keepdims=True), 1e-24)
    return best


def _relaxed(
    channel: Complex, limits: Complex, multipliers: Real, streams: int
) -> tuple[Complex, Real, Real]:
    """The best X under the limits' weighted sum, its modes' SNRs, and its load on each limit and on C1."""
    rows, subcarriers, _, _, antennas = limits.shape
    weighted = (limits * np.sqrt(multipliers[:, None, :-1, None, None])).reshape(
        rows, subcarriers, -1, antennas
    )
    root = covariance_root(multipliers[:, None, -1:], adjoint(weighted))
    gains, directions = modes(adjoint(whiten(root, adjoint(channel))))
    gains = gains[..., :streams].reshape(rows, -1)
    shares = water_shares(gains, subcarriers * multipliers.sum(axis=1, keepdims=True))
    shape = solve_adjoint(root, directions[..., :streams] * np.sqrt(shares).reshape(rows, subcarriers, 1, -1))
    leaks = row_powers(limits @ shape[:, :, None]).sum(axis=-1)
    loads = np.concatenate([leaks, row_powers(shape).sum(axis=-1, keepdims=True)], axis=-1).mean(axis=1)
    return shape, gains * shares, loads
