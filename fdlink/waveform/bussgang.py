"""Bussgang's theorem on a fixed sample: whatever is not linear is a gain plus an uncorrelated error.

A few QAM streams are far from Gaussian. They cannot pass their corners, while an amplifier's distortion is
nearly all peaks. So the means are taken over a probe: a sample of the constellations in use.
"""

import itertools
from functools import lru_cache

import numpy as np

from fdlink.arrays import Complex, Integer, Symbols
from fdlink.numerics.algebra import adjoint, cholesky, solve_adjoint
from fdlink.qam import half_spacing

VECTORS = 512
_LATTICE = 195  # of the Korobov lattices with that many points, about the truest for a Rapp amplifier


def symbol_vectors(bits: Integer) -> Symbols:
    """Equally likely vectors for streams with these bits per symbol, (rows, streams, VECTORS)."""
    return np.array([_vectors(tuple(row)) for row in bits.tolist()])


@lru_cache(maxsize=256)
def _vectors(bits: tuple[int, ...]) -> Symbols:
    """All that there are if those are few enough, and otherwise a lattice. They come in no order."""
    levels = np.repeat([2 ** (size // 2) for size in bits], 2).astype(int)
    if sum(bits) <= np.log2(VECTORS):
        index = np.resize(list(itertools.product(*map(range, levels))), (VECTORS, len(levels)))
    else:
        steps = [pow(_LATTICE, rail, VECTORS) for rail in range(len(levels))]
        index = (np.outer(np.arange(VECTORS), steps) % VECTORS * levels) // VECTORS
    rails = (2 * index - levels + 1) * np.repeat([half_spacing(size) if size else 0 for size in bits], 2)
    return np.random.default_rng(0).permutation(rails).view(complex).T.astype(np.complex64)


def split_linear(sources: Symbols, errors: Symbols) -> tuple[Complex, Complex]:
    """Write errors, (..., signals, n), as A · sources + B · w for white w. Returns A and the root B.

    A cube of ±1 and ±3 has the gain E[x⁴] / E[x²] = 8.2, and leaves an error of rms 5.4:

    >>> x = np.array([[-3, -1, 1, 3]], np.complex64)
    >>> [round(part.real.item(), 1) for part in split_linear(x, x**3)]
    [8.2, 5.4]
    """
    count, both = sources.shape[-2], np.concatenate([sources, errors], axis=-2, dtype=complex)
    root = cholesky(both @ adjoint(both) / both.shape[-1], 1e-14)
    gains = adjoint(solve_adjoint(root[..., :count, :count], adjoint(root[..., count:, :count])))
    return gains, root[..., count:, count:]


def common_gain(signals: Symbols, outputs: Symbols, starts: Integer) -> Complex:
    """The g for which outputs − g · signals is smallest, (probes, signals).

    starts: each probe's first window.
    """
    signals = signals.astype(complex)
    overlap, power = (np.add.reduceat(np.vecdot(signals, each), starts) for each in (outputs, signals))
    return np.asarray(overlap / np.where(power.real > 0, power.real, np.inf), complex)
