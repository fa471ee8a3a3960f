"""Sharing power among a channel's modes."""

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.numerics.algebra import padded
from fdlink.numerics.singular import modes


def water_shares(gains: Real, total: float | Real) -> Real:
    """The powers (level − 1 / gain)⁺ that sum to `total` along the last axis, for gains over unit noise.

    >>> water_shares(np.array([1, 0.5, 0.1]), 3)
    array([2., 1., 0.])
    """
    # Floors are measured from the lowest, so that a tiny power is not lost beside a huge 1 / gain.
    with np.errstate(divide="ignore", invalid="ignore"):
        floors = np.where(gains > 0, 1 / gains - 1 / gains.max(axis=-1, keepdims=True), np.inf)
        levels = (total + np.sort(floors).cumsum(axis=-1)) / np.arange(1, gains.shape[-1] + 1)
        return np.fmax(levels.min(axis=-1, keepdims=True) - floors, 0)


def water_fill(channel: Complex, total: float | Real, streams: int) -> Complex:
    """The best precoder, (..., n, streams), for (..., m, n) channels with unit noise."""
    gains, directions = modes(channel)
    shares = water_shares(gains[..., :streams], total)
    return padded(directions[..., :streams] * np.sqrt(shares)[..., None, :], streams)
