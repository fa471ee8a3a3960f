"""The SINR of each stream after an equaliser W, on a channel y = G s + n that may move.

    SINR_i = |w_i g_i|² / (Σ_{j≠i} |w_i g_j|² + Σ_a |w_ia|² noise_a)

For the uplink, w is the combiner u, and this is the paper's γ = P_m |u h_km|² / (‖u H̃ V_k‖² + σ_k² ‖u‖²).
"""

from typing import NamedTuple

import numpy as np

from fdlink.analysis.rates import noise_after
from fdlink.arrays import Complex, Real
from fdlink.numerics.algebra import powers, row_powers


class StreamPowers(NamedTuple):
    """At an equaliser's outputs, each (..., streams).

    signal: |w_i g_i|². leak: the node's own streams in the uplink.
    rest: all other interference, and the noise.
    gain_error: |w_i g_i − 1|², which decisions meet as noise.
    """

    signal: Real
    leak: Real
    rest: Real
    gain_error: Real

    @property
    def sinr(self) -> Real:
        """Signal over interference and noise, or 0 for a stream with no gain."""
        return self.signal / np.maximum(self.leak + self.rest, 1e-300)

    def decision_sinr(self, tracking: bool) -> Real:
        """What decisions meet, once any tracking canceller has taken the leak out."""
        return (self.signal > 0) / np.maximum(
            self.rest + self.gain_error + self.leak * (not tracking), 1e-300
        )


def floor_after(equaliser: Complex, noise: Real, errors: Complex) -> Real:
    """What white noise, and errors with these gains, add to each output: (pieces, subcarriers, streams)."""
    floor = noise_after(equaliser, noise[:, None])
    return floor + row_powers(equaliser @ errors) if errors.size else floor


def instant_powers(outputs: Complex, down: int, floor: Real | float) -> StreamPowers:
    """From the gains W G, (..., streams, sources). The first `down` streams are the node's own."""
    stream, unwanted = np.arange(outputs.shape[-2]), outputs.copy()
    wanted, leak = outputs[..., stream, stream], np.zeros(outputs.shape[:-1])
    leak[..., down:] = row_powers(outputs[..., down:, :down])
    unwanted[..., stream, stream] = unwanted[..., down:, :down] = 0
    return StreamPowers(powers(wanted), leak, row_powers(unwanted) + floor, powers(wanted - 1))


def mean_powers(outputs: Complex, down: int, floor: Real) -> StreamPowers:
    """The same as means over time, from the terms of W G, (pieces, terms, subcarriers, streams, sources)."""
    steady = instant_powers(outputs[:, 0], down, floor)
    if outputs.shape[1] == 1:
        return steady
    signal, leak, rest, _ = (part.sum(axis=1) for part in instant_powers(outputs[:, 1:], down, 0.0))
    return StreamPowers(*map(np.add, steady, (signal, leak, rest, signal)))
