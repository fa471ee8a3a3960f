"""Zero-forcing (ZF) and regularised ZF, which give each of K downlink users one stream at the power P / K.

P is the base station's transmit power, and n the number of its transmit antennas, or the dimension of the
subspace to which it confines its signal. A whitened channel is scaled so that the user's noise and
interference have unit covariance. The leading axis `rows` of an array runs over independent problems, and is
not the rows of a matrix. A `Problem` gives P, and in `rules` each user's antennas and the choice between the
two precoders, which is the setting `design.multi_user`. `rules.downlinks` lists the downlink users, and each
one's `antennas` is its slice of the channel's receive antennas. `adjoint` is the conjugate transpose,
`row_powers` sums |x|² over the last axis, and `modes(A).directions` holds the right singular vectors of A,
strongest first.

With the users' whitened channels as the rows of H, the beams are the columns of Hᴴ (H Hᴴ + ρ I)⁻¹. ZF has ρ =
0, and regularised ZF has ρ = K / P.
"""

import numpy as np

from fdlink.analysis.rates import mmse_receiver
from fdlink.arrays import Complex, Real
from fdlink.design.problem import Problem
from fdlink.numerics.algebra import adjoint, row_powers
from fdlink.numerics.singular import modes

# For each user, ZF's ρ is this share of the squared norm of its channel. It only keeps the beams finite when
# users share one channel.
_ZF_REGULARISATION = 1e-13


def multi_user_precoder(problem: Problem, channel: Complex) -> Complex:
    """Return the precoder of `design.multi_user`, (..., n, K), for whitened channels, (..., antennas, n)."""
    return channel_inversion(user_rows(problem, channel), problem.power, problem.rules.zero_forcing)


def user_rows(problem: Problem, channel: Complex) -> Complex:
    """Return H, (rows, subcarriers, K, n): each user's channel behind its best receive beamformer."""
    users = problem.rules.downlinks
    if len(users) == channel.shape[-2]:  # Every user has one antenna.
        return channel

    effective = []
    for user in users:
        own = channel[..., user.antennas, :]
        strongest = modes(adjoint(own)).directions[..., :1]  # the first left singular vector
        effective.append(adjoint(strongest) @ own)
    return np.concatenate(effective, axis=-2)


def channel_inversion(channel: Complex, power: Real, zero_forcing: bool) -> Complex:
    """Return the ZF or regularised ZF precoder, (rows, subcarriers, n, K).

    channel: H, (rows, subcarriers, K, n), with unit noise. power: P, (rows,).

    >>> channel = np.array([[[[1, 1], [0, 1]]]], complex)
    >>> abs(channel @ channel_inversion(channel, np.array([2.0]), zero_forcing=True))[0, 0].round(3)
    array([[1.   , 0.   ],
           [0.   , 0.707]])
    """
    users = channel.shape[-2]
    power = power[:, None, None]
    regularisation = _ZF_REGULARISATION * row_powers(channel) if zero_forcing else users / power

    # Hᴴ (H Hᴴ + ρ I)⁻¹ is also the minimum mean square error (MMSE) receiver that estimates x from H x plus
    # noise of power ρ. `wanted` selects the entries of x to estimate, and so the columns of H.
    all_columns = slice(None)
    beams = mmse_receiver(channel, regularisation, wanted=all_columns)
    norms = np.sqrt(row_powers(beams.mT))
    scales = np.sqrt(power / users) / np.where(norms > 0, norms, np.inf)
    return beams * scales[..., None, :]
