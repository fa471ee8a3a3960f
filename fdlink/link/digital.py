"""Fitting the digital canceller at training. Its weights multiply `fdlink.phy.regressors`."""

import numpy as np

from fdlink.arrays import Complex
from fdlink.hardware.transmitter import symbol_vectors
from fdlink.link.hardware import Hardware
from fdlink.phy.regressors import regressors

# With fewer streams than chains, the chains' regressors depend on each other.
_RANK_TOLERANCE = 1e-9


def fit_to_samples(received: Complex, precoder: Complex, symbols: Complex, order: int) -> Complex:
    """The least-squares weights, (chains, regressors), for (chains, n) samples of (d_k, n) symbols."""
    basis = regressors(precoder, symbols, order)
    return np.ascontiguousarray(np.linalg.lstsq(basis.T, received.T, rcond=_RANK_TOLERANCE)[0].T)


def fit_to_channel(gains: Complex, precoder: Complex, bits: int, hardware: Hardware) -> Complex:
    """The weights that endless training would give, for the node's (chains, sources) true gains."""
    chains, down = precoder.shape
    symbols = symbol_vectors((bits,) * down)
    received = gains[:, :down] @ symbols
    if hardware.transmitter.distorts:
        signal = precoder @ symbols
        received += gains[:, -chains:] @ (hardware.transmitter.amplify(signal) - signal)
    return fit_to_samples(received, precoder, symbols, hardware.order)
