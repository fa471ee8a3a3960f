"""The formulas, summed over the symbols of a stretch in which the gains may move.

edges, gains, noise and equaliser are as in `fdlink.phy.stretch.Stretch`, with every source white and of
unit power. `down` and `up` are d_k and d_m, and `chains` counts the node's rows.
"""

import math

import numpy as np

from fdlink.analysis.rates import capacity
from fdlink.arrays import Complex, Integer, Real
from fdlink.linalg import corner, covariance_root, power, product
from fdlink.numerics.compiling import compiled, compiled_in_place

# What `add_stream_powers` sums at an equaliser's output. LEAK is the node's own streams in the uplink,
# REST all other interference and the noise, and GAIN_ERROR the wanted gain's distance from 1.
SYMBOLS, SIGNAL, LEAK, REST, GAIN_ERROR, POWERS = range(6)


def _gauss_rule(cuts: list[float]) -> Real:
    """Rows of (x, weight) for a mean over [−1, 1], with three Gauss points between each pair of cuts."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    widths = np.diff(cuts)[:, None]
    places = np.array(cuts[:-1])[:, None] + widths * (nodes + 1) / 2
    return np.column_stack([2 * places.ravel() - 1, (widths * weights / 2).ravel()])


_CENTRE = np.array([[0.0, 1.0]])
_EVEN = _gauss_rule([0, 1])
# A fresh null decays within the first symbols after a design, and the rate with it.
_GRADED = _gauss_rule([0, 1 / 64, 1 / 16, 1 / 4, 1])
_RESIDUAL_SAMPLES = 64


@compiled
def gains_at(gains: Complex, piece: int, x: float) -> Complex:
    """The (antennas, sources) matrix at a place in a piece."""
    matrix = np.zeros(gains.shape[2:], np.complex128)
    for term in range(gains.shape[1] - 1, -1, -1):
        for row in range(gains.shape[2]):
            for source in range(gains.shape[3]):
                matrix[row, source] = matrix[row, source] * x + gains[piece, term, row, source]
    return matrix


@compiled
def _mean_square(constant: complex, slope: complex, curve: complex) -> float:
    """The mean of |constant + slope · x + curve · x²|² over [−1, 1]."""
    return power(constant + curve * (1 / 3)) + power(slope) / 3 + power(curve) * (4 / 45)


@compiled_in_place
def _noise_after(equaliser: Complex, stream: int, noise: Real) -> float:
    total = 0.0
    for row in range(len(noise)):
        total += power(equaliser[stream, row]) * noise[row]
    return total


@compiled
def add_stream_powers(
    edges: Integer, gains: Complex, noise: Real, down: int, equaliser: Complex, sums: Real
) -> None:
    """Add to `sums`, (2, streams, POWERS): the downlink's streams, then the uplink's."""
    terms = np.zeros(3, np.complex128)
    for stream in range(len(equaliser)):
        own = sums[0, stream] if stream < down else sums[1, stream - down]
        own[SYMBOLS] += edges[-1]
        own[REST] += edges[-1] * _noise_after(equaliser, stream, noise)
        for piece in range(len(gains)):
            length = edges[piece + 1] - edges[piece]
            for source in range(gains.shape[3]):
                for term in range(gains.shape[1]):
                    terms[term] = 0
                    for row in range(len(noise)):
                        terms[term] += equaliser[stream, row] * gains[piece, term, row, source]
                kind = SIGNAL if source == stream else LEAK if source < down <= stream else REST
                own[kind] += length * _mean_square(terms[0], terms[1], terms[2])
                if source == stream:
                    own[GAIN_ERROR] += length * _mean_square(terms[0] - 1, terms[1], terms[2])


@compiled
def summed_rates(
    edges: Integer, gains: Complex, noise: Real, chains: int, down: int, equaliser: Complex, leak: Real
) -> tuple[float, float, float]:
    """R_DL, the rate of the downlink's equaliser, and R_UL, each summed over the symbols.

    leak: (d_m,) to stand in for the power of the node's own streams in each uplink stream, or empty.
    """
    downlink = linear = uplink = 0.0
    antennas, sources = gains.shape[2:]
    for piece in range(len(gains)):
        rule = _CENTRE if gains.shape[1] == 1 else _GRADED if piece == 0 else _EVEN
        for point in range(len(rule)):
            weight = rule[point, 1] * (edges[piece + 1] - edges[piece])
            matrix = gains_at(gains, piece, rule[point, 0])
            if down:
                root = covariance_root(noise[chains], corner(matrix, chains, antennas, down, sources))
                downlink += weight * capacity(corner(matrix, chains, antennas, 0, down), root)
            outputs = product(equaliser, matrix)
            for stream in range(len(equaliser)):
                tracked = stream >= down and len(leak) > 0
                unwanted = _noise_after(equaliser, stream, noise) + (leak[stream - down] if tracked else 0.0)
                for source in range(down if tracked else 0, sources):
                    if source != stream:
                        unwanted += power(outputs[stream, source])
                rate = math.log2(1 + power(outputs[stream, stream]) / unwanted) if unwanted > 0 else 0.0
                if stream < down:
                    linear += weight * rate
                else:
                    uplink += weight * rate
    return downlink, linear, uplink


@compiled_in_place
def add_chain_powers(edges: Integer, gains: Complex, noise: Real, share: float, sums: Real) -> None:
    """Add `share` times the energy that each of the node's RX chains receives to `sums`, (chains,)."""
    moving = gains.shape[1] > 1
    for chain in range(len(sums)):
        sums[chain] += share * edges[-1] * noise[chain]
        for piece in range(len(gains)):
            for source in range(gains.shape[3]):
                slope = gains[piece, 1, chain, source] if moving else 0j
                curve = gains[piece, 2, chain, source] if moving else 0j
                mean = _mean_square(gains[piece, 0, chain, source], slope, curve)
                sums[chain] += share * (edges[piece + 1] - edges[piece]) * mean


@compiled_in_place
def summed_residual(
    edges: Integer, gains: Complex, added: Real, down: int, heard: int, threshold: float
) -> tuple[float, float, float]:
    """For the worst RX chain: symbols over `threshold`, symbols with any residual, and its summed dBm.

    The node's own sources are the first `down` and those from `heard` on. added: (chains,), its own noise.
    """
    over = counted = decibels = 0.0
    for piece in range(len(gains)):
        length = edges[piece + 1] - edges[piece]
        samples = 1 if gains.shape[1] == 1 else min(length, _RESIDUAL_SAMPLES)
        for sample in range(samples):
            x, worst = (2 * sample + 1) / samples - 1, 0.0
            for chain in range(len(added)):
                residual = added[chain]
                for source in range(gains.shape[3]):
                    if not down <= source < heard:
                        gain = 0j
                        for term in range(gains.shape[1] - 1, -1, -1):
                            gain = gain * x + gains[piece, term, chain, source]
                        residual += power(gain)
                worst = max(worst, residual)
            if worst > 0:
                counted += length / samples
                decibels += length / samples * 10 * math.log10(worst)
            if worst > threshold * (1 + 1e-9):  # a design may sit on the threshold, to rounding
                over += length / samples
    return over, counted, decibels
