"""The sum rate of K downlink users under quadratic limits, by weighted minimum mean square error (WMMSE).

V_k is the precoder of a full-duplex base station with N_k transmit antennas and the power P_k. The limits
bound its self-interference. Each is a matrix A_c that acts on the normalised precoder X = V_k / √P_k. Its
load, the mean over the subcarriers of the squared Frobenius norm ‖A_c X‖², must not exceed 1. The power limit
is one more, with A = I. With a Lagrange multiplier μ_c for each, B = Σ μ_c A_cᴴ A_c. A `Problem` holds the
channel estimates of many independent problems, one in each row of its arrays. `MARGIN` is a tiny share of the
power that is held back against rounding.

The algorithm is that of Shi, Razaviyayn, Luo and He (2011). The multipliers merge the limits into one,
tr(Xᴴ B X) ≤ Σ μ. The rows of H are the users' channels, each whitened against that user's noise and the
interference from the uplink. Each round takes every user's SINR γ and total received power T, and sets

    X ∝ (Hᴴ D H + tr(D) B / Σ μ)⁻¹ Hᴴ D^½ diag(1 + γ)^½,   D = diag(γ / T)

A round is one iteration, and the multipliers are updated after each. The problem is not convex, so the result
is at best a local optimum.
"""

import numpy as np

from fdlink.analysis.rates import mmse_receiver
from fdlink.analysis.sinr import instant_powers
from fdlink.arrays import Complex, Real
from fdlink.design.multi_user import channel_inversion, user_rows
from fdlink.design.multipliers import constraint_loads, first_multipliers
from fdlink.design.problem import Problem, amplitude
from fdlink.design.reception import white_downlink
from fdlink.design.thresholds import MARGIN
from fdlink.numerics.algebra import adjoint, mean, row_powers, solve_adjoint, whiten
from fdlink.numerics.batches import choose

# At a high SNR a round barely moves power between users. The multipliers therefore settle first, on
# regularised zero-forcing with equal powers.
SETTLING_ROUNDS = 12
ROUNDS = 48
# WMMSE never reaches exactly zero power. A user is dropped once its SINR is under this share of both 1 and
# the best user's SINR.
_DROP_BELOW = 1e-3


def weighted_mmse(problem: Problem, limits: Complex) -> Complex:
    """Return the best V_k of all rounds, (rows, subcarriers, N_k, K), scaled so that every limit is met.

    limits: the matrices A_c, (rows, subcarriers, constraints, rows of A_c, N_k).
    """
    # Each user's whitened channel is reduced to one row, along its strongest left singular vector.
    # `amplitude` is the square root of a power, shaped to scale each problem's matrices.
    channel = amplitude(problem.power) * user_rows(problem, white_downlink(problem))
    unit_power = np.ones(len(channel))
    multipliers = first_multipliers(limits)
    precoder = adjoint(channel)
    best = np.zeros_like(precoder)
    best_rate = np.zeros(len(channel))

    for round_number in range(SETTLING_ROUNDS + ROUNDS):
        # After whitening by B / Σ μ, the merged limit is a plain limit of 1 on the power.
        factor = multipliers.cholesky_factor(limits) / amplitude(multipliers.values.sum(axis=1))
        # For the Cholesky factor L, `whiten` multiplies by L⁻¹ and `solve_adjoint` by L⁻ᴴ. `adjoint` is ᴴ.
        whitened = adjoint(whiten(factor, adjoint(channel)))
        if round_number < SETTLING_ROUNDS:
            beams = channel_inversion(whitened, unit_power, zero_forcing=False)
        else:
            beams = _wmmse_step(whitened, channel @ precoder)
        beam_power = mean(row_powers(beams).sum(axis=-1), axis=1)
        precoder = solve_adjoint(factor, _power_divided(beams, beam_power))

        loads = constraint_loads(limits, precoder)
        feasible = _power_divided(precoder, loads.max(axis=1))
        rate = np.log1p(_sinrs(channel @ feasible)).sum(axis=-1).sum(axis=1)
        best = choose(rate > best_rate, feasible, best)
        best_rate = np.maximum(rate, best_rate)
        multipliers = multipliers.updated(loads)

    sinrs = _sinrs(channel @ best)
    served = sinrs > _DROP_BELOW * np.minimum(sinrs.max(axis=(1, 2), keepdims=True), 1)
    return amplitude(problem.power * (1 - MARGIN)) * best * served[..., None, :]


def _wmmse_step(channel: Complex, gains: Complex) -> Complex:
    """Return the next X where B / Σ μ = I. gains: H X of the last round, (rows, subcarriers, K, K)."""
    # `floor` is the noise power, and `rest` is interference and noise. `downlink_streams=0` asks for no
    # separate account of self-interference.
    received = instant_powers(gains, downlink_streams=0, floor=1.0)
    weights = received.sinr / (received.signal + received.rest)
    regularisation = mean(weights.sum(axis=-1), axis=1)[:, None, None]
    all_columns = slice(None)
    # This is Eᴴ (E Eᴴ + regularisation · I)⁻¹ for E = D^½ H.
    beams = mmse_receiver(np.sqrt(weights)[..., None] * channel, regularisation, all_columns)
    return beams * np.sqrt(1 + received.sinr)[..., None, :]


def _sinrs(gains: Complex) -> Real:
    """Return each user's SINR, (rows, subcarriers, K), from the gains H X over unit noise."""
    return instant_powers(gains, downlink_streams=0, floor=1.0).sinr


def _power_divided(matrices: Complex, divisor: Real) -> Complex:
    """Return each row's matrices with their power divided by that row's divisor, (rows,)."""
    return matrices / amplitude(np.maximum(divisor, 1e-300))
