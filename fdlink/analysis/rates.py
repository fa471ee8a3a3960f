"""Rates and SINRs of a linear channel y = E s + J w + n, with s and w white and of unit power.

signal: E, (antennas, streams). root: of the covariance R of J w + n, from `covariance_root`.
"""

import math

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.linalg import adjoint, covariance_root, power, product, row_power, solve_adjoint, whiten
from fdlink.numerics.compiling import compiled


@compiled
def capacity(signal: Complex, root: Complex) -> float:
    """log2 det(I + Eᴴ R⁻¹ E), in bit/s/Hz."""
    information = covariance_root(1.0, adjoint(whiten(root, signal)))
    total = 0.0
    for stream in range(len(information)):
        total += 2 * math.log2(information[stream, stream].real)
    return total


@compiled
def mmse_receiver(signal: Complex, root: Complex) -> Complex:
    """(I + Eᴴ R⁻¹ E)⁻¹ Eᴴ R⁻¹, (streams, antennas). It is biased: each stream's gain is under 1."""
    white = adjoint(whiten(root, signal))
    information = covariance_root(1.0, white)
    on_white = solve_adjoint(information, whiten(information, white))
    return adjoint(solve_adjoint(root, adjoint(on_white)))


@compiled
def stream_sinrs(receiver: Complex, signal: Complex, root: Complex) -> Real:
    """The SINR after each row of any linear receiver, the other streams counting as interference."""
    gains, rest = product(receiver, signal), product(receiver, root)
    sinrs = np.zeros(len(receiver))
    for stream in range(len(receiver)):
        unwanted = row_power(rest, stream)
        for other in range(gains.shape[1]):
            if other != stream:
                unwanted += power(gains[stream, other])
        if unwanted > 0:
            sinrs[stream] = power(gains[stream, stream]) / unwanted
    return sinrs


@compiled
def linear_rate(receiver: Complex, signal: Complex, root: Complex) -> float:
    """The sum of log2(1 + SINR) over the rows of a linear receiver, in bit/s/Hz."""
    total = 0.0
    for sinr in stream_sinrs(receiver, signal, root):
        total += math.log2(1 + sinr)
    return total
