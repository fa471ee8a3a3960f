"""The mutual information between a coded bit and its LLR, for Gray QAM in Gaussian noise.

Times the bits in a symbol, it is the capacity of bit-interleaved coded modulation. A block that meets
several SINRs decodes about as well as one that meets a single SINR with the same mean information.
"""

from functools import cache

import numpy as np

from fdlink.arrays import Real
from fdlink.qam import half_spacing

LOWEST_DB, HIGHEST_DB, STEP_DB = -60.0, 50.0, 0.25

_GRID_DB = np.arange(LOWEST_DB, HIGHEST_DB + STEP_DB, STEP_DB)


def bit_information(bits: int, sinr_db: float) -> float:
    """From 0 to 1, averaged over the bits of a symbol.

    >>> round(bit_information(2, 0.187), 3)  # where a binary code of rate 1/2 reaches capacity
    0.5
    """
    return float(np.interp(sinr_db, _GRID_DB, _table(bits), left=0))


def mean_information(sinrs: Real) -> Real:
    """`bit_information` for each QAM order, as a mean over the subcarriers in use.

    sinrs: (parts of a slot, subcarriers, streams). Returns (streams, orders, parts).
    """
    levels_db, used = 10 * np.log10(np.maximum(sinrs, 1e-30)), sinrs > 0
    each = np.array([np.interp(levels_db, _GRID_DB, _table(bits), left=0) for bits in range(2, 11, 2)])
    return np.moveaxis(each.sum(axis=2) / np.maximum(used.sum(axis=1), 1), -1, 0)


def effective_db(sinrs: Real) -> Real:
    """The single SINR that gives the same `mean_information`, (streams, orders, parts)."""
    if sinrs.shape[1] == 1:
        return 10 * np.log10(np.maximum(sinrs, 1e-30)).T.repeat(5, axis=1)
    information = mean_information(sinrs)
    return np.stack(
        [np.interp(information[:, order], _table(2 * order + 2), _GRID_DB) for order in range(5)], axis=1
    )


def limit_db(bits: int, rate: float) -> float:
    """The least SINR at which any code of this rate can work."""
    return float(np.interp(rate, _table(bits), _GRID_DB))


@cache
def _table(bits: int) -> Real:
    return np.array([_integrate(bits, 10 ** (sinr_db / 10)) for sinr_db in _GRID_DB])


def _integrate(bits: int, sinr: float) -> float:
    """1 + E[log2 P(the bit that was sent | the rail)], by Gauss-Hermite quadrature over the noise."""
    amplitudes, agree, nodes, weights = _rail(bits)
    # In units of the noise. Axes: the level sent, the noise, the level supposed.
    gaps = (amplitudes[: len(agree), None, None] - amplitudes) * np.sqrt(sinr) + nodes[:, None]
    likelihoods = np.exp(-np.minimum(gaps**2, 100))
    posteriors = likelihoods @ agree / likelihoods.sum(axis=2, keepdims=True)
    return float(1 + np.log2(posteriors).mean(axis=(0, 2)) @ weights)


@cache
def _rail(bits: int) -> tuple[Real, Real, Real, Real]:
    """The levels; whether two agree in a bit, (sent, supposed, bit); and the quadrature's rule.

    By symmetry, only the lower half of the levels need be sent.
    """
    levels = np.arange(2 ** (bits // 2))
    labels = (levels ^ (levels >> 1))[:, None] >> np.arange(bits // 2) & 1
    agree = labels[: len(levels) // 2, None] == labels
    nodes, weights = np.polynomial.hermite.hermgauss(24)
    return (2 * levels - levels[-1]) * half_spacing(bits), agree.astype(float), nodes, weights / weights.sum()
