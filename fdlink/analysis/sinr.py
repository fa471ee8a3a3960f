"""The SINR of each stream after an equaliser W, on a channel y = G s + n that may move.

    SINR_i = |w_i g_i|² / (Σ_{j≠i} |w_i g_j|² + Σ_a |w_ia|² noise_a)

For the uplink, w is the combiner u, and this is the paper's γ = P_m |u h_km|² / (‖u H̃ V_k‖² + σ_k² ‖u‖²).
"""

from typing import NamedTuple

import numpy as np

from fdlink.analysis.rates import noise_after
from fdlink.arrays import Complex, Real
from fdlink.numerics.algebra import power, product, row_powers
from fdlink.numerics.stacks import each_matrix
from fdlink.numerics.wide import zero_for


class StreamPowers(NamedTuple):
    """At an equaliser's outputs, each (..., streams).

    signal: |w_i g_i|². leak: the node's own streams in the uplink. rest: other interference, and noise.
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
        """What decisions meet, once any tracking canceller has taken the leak out.

        An equaliser from noisy pilots shrinks its output, which makes the error small but no better.
        """
        unwanted = np.maximum(self.rest + self.leak * (not tracking), 1e-300)
        return np.minimum(1 / (unwanted + self.gain_error), self.signal / unwanted)


def floor_after(equaliser: Complex, noise: Real, errors: Complex) -> Real:
    """What white noise, and errors with these gains, add to each output: (pieces, subcarriers, streams)."""
    floor = noise_after(equaliser, noise[:, None])
    return floor + row_powers(product(equaliser, errors)) if errors.size else floor


def instant_powers(outputs: Complex, down: int, floor: Real | float) -> StreamPowers:
    """From the gains W G, (..., streams, sources). The first `down` streams are the node's own.

    >>> gains = np.array([[[1, 0], [0.5, 1]]], complex)  # the node's stream leaks into the uplink's
    >>> instant_powers(gains, 1, floor=0.25).sinr
    array([[4., 2.]])
    """
    return StreamPowers(*_split_powers(outputs, floor, down))


@each_matrix("ws, w -> w, w, w, w")
def _split_powers(
    outputs: Complex, floor: Real, signal: Real, leak: Real, rest: Real, gain_error: Real, down: int
) -> None:
    for stream in range(len(outputs)):
        own = others = zero_for(rest)
        for source in range(outputs.shape[1]):
            if source < down <= stream:
                own += power(outputs[stream, source])
            elif source != stream:
                others += power(outputs[stream, source])
        signal[stream], leak[stream] = power(outputs[stream, stream]), own
        rest[stream], gain_error[stream] = others + floor[stream], power(outputs[stream, stream] - 1.0)


def mean_powers(outputs: Complex, down: int, floor: Real) -> StreamPowers:
    """The same as means over time, from the terms of W G, (pieces, terms, subcarriers, streams, sources)."""
    steady = instant_powers(outputs[:, 0], down, floor)
    if outputs.shape[1] == 1:
        return steady
    signal, leak, rest, _ = (part.sum(axis=1) for part in instant_powers(outputs[:, 1:], down, 0.0))
    return StreamPowers(*map(np.add, steady, (signal, leak, rest, signal)))
