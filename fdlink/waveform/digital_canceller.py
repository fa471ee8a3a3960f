"""The digital canceller: a polynomial of each TX chain's signal, with weights fitted by least squares."""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Single, Symbols
from fdlink.numerics.algebra import adjoint, band_powers, solve
from fdlink.numerics.compiling import compiled_in_place

# With fewer streams than chains, the chains' regressors depend on each other. This is against a unit norm.
RIDGE = 1e-10


class DigitalCanceller(NamedTuple):
    """It subtracts linear · s + polynomial · regressors(drive · s). Each is (rows, subcarriers, ...).

    linear: (M_k, d_k). polynomial: (M_k, regressors), with none at order 1.
    drive: (N_k, d_k), the precoder with each chain at unit rms as it was in training. With no canceller,
        these have no columns.
    """

    linear: Complex
    polynomial: Complex
    drive: Complex


def unit_drive(precoder: Complex) -> Complex:
    """The precoder with each chain scaled to unit power, over all subcarriers. A silent one stays so."""
    rms = np.sqrt(band_powers(precoder))[:, None, :, None]
    return precoder / np.where(rms > 0, rms, 1)


def regressors(signals: Symbols, order: int, images: bool = True) -> Symbols:
    """The polynomial's terms beyond x itself, for (windows, chains, n) signals: (windows, regressors, n).

    Each chain in turn has x*, and for k from 1 to (order − 1) / 2, x|x|^2k. With `images` each of those is
    followed by x*|x|^2k and x³|x|^(2k − 2), which an amplifier makes of an I/Q image.

    >>> regressors(np.array([[[2j]]], np.complex64), 3).ravel().imag
    array([-2.,  8., -8., -8.], dtype=float32)
    """
    windows, chains, count = signals.shape
    terms = np.empty((windows * chains, 1 + (order // 2) * (3 if images else 1), count), np.complex64)
    _fill_terms(signals.reshape(-1, count).view(np.float32), 3 if images else 1, terms.view(np.float32))
    return terms.reshape(windows, -1, count)


def least_squares(inputs: Symbols | Complex, outputs: Symbols | Complex) -> Complex:
    """The weights W that minimise ‖outputs − W · inputs‖², for signals (..., rows, n), with a light ridge."""
    inputs = inputs.astype(complex)
    return solve_normal(inputs @ adjoint(inputs), outputs @ adjoint(inputs))


def solve_normal(gram: Complex, correlation: Complex) -> Complex:
    """`least_squares` from the sums inputs · inputsᴴ, which it uses up, and outputs · inputsᴴ."""
    norms = np.einsum("...ii->...i", gram)
    norms[...] = np.where(norms.real > 0, (1 + RIDGE) * norms.real, 1)
    return adjoint(solve(gram, adjoint(correlation)))


@compiled_in_place
def _fill_terms(signals: Single, families: int, terms: Single) -> None:
    for row in range(len(signals)):
        x, count = signals[row], signals.shape[1] // 2
        for term in range(terms.shape[1]):
            out, lower = terms[row, term], terms[row, term - families] if term > families else x
            mirror = np.float32(-1 if term == 0 or (term == 2 and families == 3) else 1)
            if term == 3 and families == 3:
                for n in range(count):
                    i, q = x[2 * n], x[2 * n + 1]
                    out[2 * n] = i * (i * i - np.float32(3) * q * q)
                    out[2 * n + 1] = q * (np.float32(3) * i * i - q * q)
            else:
                for n in range(count):
                    power = x[2 * n] * x[2 * n] + x[2 * n + 1] * x[2 * n + 1] if term else np.float32(1)
                    out[2 * n], out[2 * n + 1] = lower[2 * n] * power, lower[2 * n + 1] * (power * mirror)
