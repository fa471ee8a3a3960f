"""Inter-carrier interference (ICI) under OFDM: whether it matters, and which subcarriers it reaches.

A channel that changes within an OFDM symbol moves some of each subcarrier's power to the others. That ICI is
held as gains from white sources of unit power, which are a square root of its covariance across the antennas.
`adjoint` is the conjugate transpose, `product` is `@`, and `row_powers` sums |x|² along the last axis.
"""

import numpy as np
from scipy import fft

from fdlink.arrays import Complex, Flags, Real
from fdlink.numerics.algebra import adjoint, product, row_powers
from fdlink.numerics.semidefinite import semidefinite_factor

# Inter-carrier interference under this share of the noise costs less than 0.01 dB, as a mean over the band.
_NEGLIGIBLE_ICI = 0.0023


def exceeds_negligible(ici_power: Real, noise: Real) -> Flags:
    """Return whether inter-carrier interference (ICI) matters in each of several spans of time.

    Both powers are (spans, antennas). The ICI's ratios to the noise are added over the antennas, since an
    equaliser may gather it from all of them.
    """
    with np.errstate(divide="ignore", invalid="ignore"):  # With no noise, any interference matters.
        return np.asarray((ici_power / noise).sum(axis=1) > _NEGLIGIBLE_ICI) | ~noise.all(axis=1)


def received_ici(ici: Complex, bins: int) -> Complex:
    """Sum the inter-carrier interference (ICI) that each subcarrier receives from all the others.

    ici: what each subcarrier causes, (pieces, subcarriers, antennas, sources). A piece is a span of time so
        short that each channel gain follows a parabola in it.
    bins: the FFT size N.

    A channel's slope in time multiplies the N samples of a symbol by a ramp. So the bin m places away gets
    the share w_m = 3 / (N sin(π m / N))² ≈ 3 / (π m)² of the ICI that a subcarrier causes. With E_k for the
    matrix of `ici` on subcarrier k, the result is a square root of R_k = Σ_m w_m · E_(k−m) E_(k−m)ᴴ.
    """
    if not ici.size:
        return ici
    subcarriers = ici.shape[1]
    distances = np.arange(1, bins)
    shares = np.append(0, 3 / (bins * np.sin(np.pi * distances / bins)) ** 2)
    spectrum = fft.fft(product(ici, adjoint(ici)), bins, axis=1)
    spectrum *= fft.fft(shares).real[:, None, None]
    covariance = fft.ifft(spectrum, axis=1, overwrite_x=True)[:, :subcarriers]
    # The FFT's rounding error on every subcarrier is set by the strongest one.
    # `semidefinite_factor` is a Cholesky factor that allows for that error and for a singular matrix.
    largest_power = row_powers(ici).max(axis=1, keepdims=True)
    return semidefinite_factor(covariance, largest_power)
