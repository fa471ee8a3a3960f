"""Rank adaptation: equal power on the r strongest eigenmodes of a channel, for the best r.

With the eigenmodes' power gains g_1 ≥ g_2 ≥ … over unit noise and the total power P, the rank r has the rate

    R(r) = Σ_{i ≤ r} log2(1 + g_i · P / r)

Under OFDM one rank serves the whole band, and maximises the mean of R(r) over the subcarriers. Unlike
water-filling, rank adaptation never gives a spatial stream a tiny share of the power.

The eigenmodes are the channel's right singular vectors, which `strongest_modes` returns as `directions` with
their gains. The channel has m receive and n transmit antennas. In array shapes, a row is one of
many independent problems. `padded` appends columns of zeros to a matrix, and `total` sums along an axis.
"""

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.numerics.algebra import padded, total
from fdlink.numerics.singular import strongest_modes


def adapt_rank(channel: Complex, power: Real, streams: int) -> Complex:
    """Return the precoder, (rows, subcarriers, n, streams), whose columns beyond the best rank are zero.

    channel: (rows, subcarriers, m, n), with unit noise. power: P, (rows,). streams: the highest rank allowed.

    The weaker mode is worth half of the power only at the higher SNR:

    >>> channel = np.tile(np.diag([2, 1]).astype(complex), (2, 1, 1, 1))
    >>> (abs(adapt_rank(channel, np.array([1.0, 10.0]), 2)) ** 2).sum(axis=-2)[:, 0].round(6)
    array([[1., 0.],
           [5., 5.]])
    """
    gains, directions = strongest_modes(channel)
    highest_rank = min(streams, gains.shape[-1])

    rates = np.empty((len(channel), highest_rank))
    for rank in range(1, highest_rank + 1):
        snrs = gains[..., :rank] * (power / rank)[:, None, None]
        rates[:, rank - 1] = total(np.log1p(snrs).reshape(len(channel), -1), axis=1)
    best_rank = rates.argmax(axis=1) + 1

    is_sent = np.arange(highest_rank) < best_rank[:, None]
    amplitudes = np.where(is_sent, np.sqrt(power / best_rank)[:, None], 0)
    return padded(directions[..., :highest_rank] * amplitudes[:, None, None], streams)
