"""Precoders that give each of several downlink users one stream, with equal powers."""

import math

import numpy as np

from fdlink.analysis.rates import mmse_receiver
from fdlink.arrays import Complex
from fdlink.design.problem import Problem
from fdlink.numerics.algebra import adjoint, row_powers
from fdlink.numerics.singular import modes

# Zero-forcing's ridge, against each user's own gain. It only keeps users who share one channel finite.
_RIDGE = 1e-13


def share(problem: Problem, channel: Complex) -> Complex:
    """What `design.multi_user` asks for, (..., α, K), on the users' whitened channels, (..., antennas, α)."""
    return inverse(user_rows(problem, channel), problem.power, problem.rules.zero_forcing)


def user_rows(problem: Problem, channel: Complex) -> Complex:
    """Each user's channel along its strongest receiving direction, (..., K, α)."""
    users = [channel[..., antennas, :] for antennas, _ in problem.rules.downlinks]
    if len(users) == channel.shape[-2]:
        return channel
    return np.concatenate([adjoint(modes(adjoint(own)).directions[..., :1]) @ own for own in users], axis=-2)


def inverse(rows: Complex, power: float, zero_forcing: bool) -> Complex:
    """The columns of Hᴴ (H Hᴴ + ρ I)⁻¹, each scaled to P / K. The noise is 1, and ρ is K / P or else 0.

    >>> rows = np.array([[1, 1], [0, 1]], complex)
    >>> abs(rows @ inverse(rows, 2, zero_forcing=True)).round(3)
    array([[1.   , 0.   ],
           [0.   , 0.707]])
    """
    users = rows.shape[-2]
    beams = mmse_receiver(rows, _RIDGE * row_powers(rows) if zero_forcing else users / power, slice(None))
    lengths = np.sqrt(row_powers(beams.mT))[..., None, :]
    return beams * (math.sqrt(power / users) / np.where(lengths > 0, lengths, np.inf))
