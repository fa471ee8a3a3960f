"""The Bussgang gain of hardware with memory, which varies across an OFDM band.

The Bussgang gain is the linear part of a chain's response, and what it leaves is distortion. A chain is the
signal path of one antenna. The gain is measured with a probe of a few test symbols on each subcarrier. A
separate fit on each subcarrier would be exact for a linear filter, but n symbols would let it absorb 1 / n of
any distortion. One gain for the whole band would absorb almost none, but would mistake a filter's variation
across the band for distortion. So the fit takes two steps:

1. A polynomial in frequency, which has few parameters, takes the smooth part of the gain.
2. Each subcarrier is fitted to what that leaves. This fit is shrunk by the share of it that chance alone
   would explain, as in the James–Stein estimator. It is thus kept whole for a linear filter, and dropped for
   an amplifier without memory.

The chains' inputs and outputs are (probes, subcarriers, chains, symbols), with one probe for each run of data
symbols under one precoder. `row_powers` sums |x|² over the last axis.

`split_linear` fits outputs = A · inputs by least squares, and `solve_normal` solves such a fit's normal
equations. `Symbols` is a complex64 array, and `Complex` a complex array of any precision.
"""

import numpy as np

from fdlink.arrays import Complex, Symbols
from fdlink.numerics.algebra import row_powers
from fdlink.numerics.least_squares import solve_normal
from fdlink.waveform.bussgang import split_linear

# The degree of the polynomial, which is lower if the band has fewer than so many subcarriers for each term.
_DEGREE = 6
_SUBCARRIERS_PER_TERM = 12


def band_gain(inputs: Symbols, outputs: Symbols) -> Complex:
    """Return the gain from each chain's input to its output, (probes, subcarriers, chains)."""
    gain = smooth_gain(inputs, outputs)
    remainder = outputs - gain[..., None] * inputs
    # Each chain is fitted alone, with one input and one output, so its matrix is 1 × 1.
    inputs_by_chain = inputs.swapaxes(1, 2)[..., None, :]
    remainder_by_chain = remainder.swapaxes(1, 2)[..., None, :]
    ripple = shrunk_fit(inputs_by_chain, remainder_by_chain)[..., 0, 0]
    return gain + ripple.swapaxes(1, 2)


def smooth_gain(inputs: Symbols, outputs: Symbols) -> Complex:
    """Return each chain's best gain that is a polynomial in frequency, (probes, subcarriers, chains)."""
    subcarriers = inputs.shape[1]
    degree = min(_DEGREE, subcarriers // _SUBCARRIERS_PER_TERM)
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, subcarriers), degree)  # (subcarriers, terms)

    precise_inputs = inputs.astype(complex)
    # These two are (probes, chains, 1, subcarriers).
    energy = np.ascontiguousarray(row_powers(precise_inputs).mT)[..., None, :]
    correlation = np.ascontiguousarray(np.vecdot(precise_inputs, outputs).mT)[..., None, :]
    gram = (basis.T * energy) @ basis
    coefficients = solve_normal(gram.astype(complex), correlation @ basis)
    return (coefficients @ basis.T)[..., 0, :].mT


def shrunk_fit(inputs: Symbols | Complex, outputs: Symbols | Complex) -> Complex:
    """Return each subcarrier's least-squares matrix, (..., subcarriers, outputs, inputs), shrunk towards 0.

    inputs, outputs: (..., subcarriers, signals, symbols). Each output has one shrinkage for the whole band.
    """
    symbols = inputs.shape[-1]
    # `unexplained` is a square root of the covariance of what the fit leaves.
    matrices, unexplained = split_linear(inputs, outputs)
    if inputs.shape[-2] >= symbols:  # Such a fit would explain anything.
        return np.zeros_like(matrices)
    explained = (row_powers(matrices @ inputs) / symbols).sum(axis=-2)

    # By chance, a fit of d inputs to n symbols explains d / (n − d) times the power that it leaves.
    fitted = np.count_nonzero(inputs.any(axis=-1), axis=-1, keepdims=True)
    by_chance = (row_powers(unexplained) * fitted / (symbols - fitted)).sum(axis=-2)
    kept = np.maximum(explained - by_chance, 0) / np.where(explained > 0, explained, np.inf)
    return np.asarray(kept[..., None, :, None] * matrices)
