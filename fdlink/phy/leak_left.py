"""The true leak that the tracking canceller leaves. Only the formula's SINR uses it."""

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.linalg import power
from fdlink.numerics.compiling import compiled
from fdlink.phy.counts import LEAK_LEFT
from fdlink.phy.instructions import accumulate
from fdlink.phy.least_squares import WINDOW, Span
from fdlink.phy.stretch import UPLINK


@compiled
def at_outputs(gains: Complex, equaliser: Complex, chains: int, own: int) -> Complex:
    """The gains from the node's own streams to the uplink equalisers' outputs, (pieces, terms, d_m, d_k)."""
    leak = np.zeros((len(gains), gains.shape[1], len(equaliser) - own, own), np.complex128)
    for piece, term, output, stream in np.ndindex(leak.shape):
        for chain in range(chains):
            leak[piece, term, output, stream] += (
                equaliser[own + output, chain] * gains[piece, term, chain, stream]
            )
    return leak


@compiled
def add_leak_left(counts: Real, edges: Integer, leak: Complex, fit: Complex, window: Span) -> None:
    """Add Σ ‖leak − fit‖² over a window's symbols to LEAK_LEFT.

    leak: the true gains, from `at_outputs`. fit: what `track` returned for the window.
    """
    for piece in range(len(leak)):
        begin, end = edges[piece], edges[piece + 1]
        step = 2 / (end - begin)
        for output, stream in np.ndindex(fit.shape[1:]):
            true, fitted = _three_terms(leak[piece], output, stream), _three_terms(fit, output, stream)
            total = 0.0
            for n in range(max(begin, window[0]), min(end, window[1])):
                x, time = (n - begin + 0.5) * step - 1, (n - window[0]) / WINDOW
                total = accumulate(total, power(_quadratic(true, x) - _quadratic(fitted, time)))
            counts[UPLINK, output, LEAK_LEFT] += total


@compiled
def _three_terms(gains: Complex, row: int, column: int) -> tuple[complex, ...]:
    if len(gains) == 1:
        return gains[0, row, column], 0j, 0j
    return gains[0, row, column], gains[1, row, column], gains[2, row, column]


@compiled
def _quadratic(terms: tuple[complex, ...], x: float) -> complex:
    level, slope, curve = terms
    return complex(
        level.real + x * (slope.real + x * curve.real), level.imag + x * (slope.imag + x * curve.imag)
    )
