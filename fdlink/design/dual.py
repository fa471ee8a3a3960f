"""The best downlink rate under limits on the precoder's power and leak, by descent on the dual problem.

Water-filling on the channel whitened by the B of `multipliers` meets their one limit best, and gives a rate
that no feasible precoder beats. The same precoder, scaled until every limit holds, is feasible. The
multipliers move until the two rates meet.
"""

import math
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.design.multipliers import Multipliers, first_multipliers, loads_of
from fdlink.design.problem import Problem
from fdlink.design.thresholds import corner_power
from fdlink.design.water_filling import water_shares
from fdlink.numerics.algebra import adjoint, diagonal, powers, solve_adjoint, whiten
from fdlink.numerics.batches import take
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

    With no limit but the power, it is water-filling. Two equal modes of gain 6 get half each:

    >>> channel, no_limits = 6**0.5 * np.eye(2, dtype=complex)[None, None], np.zeros((1, 1, 0, 1, 2), complex)
    >>> maximise_rate(channel, no_limits, streams=2).rate.round(6)  # 2 · log2(1 + 3)
    array([4.])
    """
    rows, subcarriers, _, _, antennas = limits.shape
    shapes = np.zeros((rows, subcarriers, antennas, streams), complex)
    best, left = Optimum(shapes, np.zeros(rows), np.full(rows, math.inf)), np.arange(rows)
    multipliers = first_multipliers(limits)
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
        left, multipliers = left[going], take(multipliers, going).moved(loads[going])
    return best


def _relaxed(
    channel: Complex, limits: Complex, multipliers: Multipliers, streams: int
) -> tuple[Complex, Real, Real]:
    """The best X under the limits' weighted sum, its modes' SNRs, and its load on each limit and on C1."""
    (rows, subcarriers), root = limits.shape[:2], multipliers.root(limits)
    gains, directions = modes(adjoint(whiten(root, adjoint(channel))))
    gains = gains[..., :streams].reshape(rows, -1)
    shares = water_shares(gains, subcarriers * multipliers.values.sum(axis=1, keepdims=True))
    shape = solve_adjoint(root, directions[..., :streams] * np.sqrt(shares).reshape(rows, subcarriers, 1, -1))
    return shape, gains * shares, loads_of(limits, shape)
