"""The true leak that the tracking canceller leaves. Only the formula's SINR uses it."""

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.compiled import vectorised
from fdlink.linalg import power
from fdlink.phy.counts import LEAK_LEFT
from fdlink.phy.least_squares import Span
from fdlink.phy.stretch import UPLINK, Stretch
from fdlink.phy.tracking import TERMS, WINDOW


def leak_at_outputs(stretch: Stretch) -> Complex:
    """Own-stream gains at the uplink equalisers, after the static canceller: (pieces, TERMS, d_m, d_k)."""
    own, chains = stretch.downlink_streams, stretch.node_antennas
    combiner = stretch.equaliser[own:, :chains]
    pieces, terms = stretch.gains.shape[:2]
    leak = np.zeros((pieces, TERMS, len(combiner), own), complex)
    leak[:, :terms] = combiner @ stretch.gains[:, :, :chains, :own]
    if stretch.digital.size:
        leak[:, 0] -= combiner @ stretch.digital[:, :own]
    return leak


@vectorised
def add_leak_left(counts: Real, edges: Integer, leak: Complex, fit: Complex, window: Span) -> None:
    """Add Σ ‖leak − fit‖² over a window's symbols to LEAK_LEFT. `fit` is what `track` returned for it."""
    for piece in range(len(leak)):
        begin, end = edges[piece], edges[piece + 1]
        for output in range(fit.shape[1]):
            for stream in range(fit.shape[2]):
                true, fitted, total = leak[piece, :, output, stream], fit[:, output, stream], 0.0
                for n in range(max(begin, window[0]), min(end, window[1])):
                    x, time = (2 * (n - begin) + 1) / (end - begin) - 1, (n - window[0]) / WINDOW
                    total += power(_quadratic(true, x) - _quadratic(fitted, time))
                counts[UPLINK, output, LEAK_LEFT] += total


@vectorised
def _quadratic(terms: Complex, x: float) -> complex:
    return complex(terms[0] + x * (terms[1] + x * terms[2]))
