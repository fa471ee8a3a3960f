"""How the simulator divides time: into pieces for the channels, and into windows for the samples.

A channel that moves is not computed for every symbol. An interval is a run of symbols that a base station and
its users send with one set of precoders. It is cut into pieces, which are short enough for every channel gain
to be a parabola in time. With x running from −1 to 1 across a piece, a gain is

    g(x) = Σ_t term_t · P_t(x),    P_0 = 1,    P_1 = √3 x,    P_2 = √5 (3x² − 1) / 2.

These are the Legendre polynomials at unit mean square, so the gain's mean power is Σ_t |term_t|². An array of
terms has the shape (pieces, terms, ...), and an axis called points runs over values of x. An array has three
terms, or two if the pieces are so short that a straight line is enough, or one if no channel drifts.

Time is counted in symbols, which are OFDM symbols under OFDM, from the start of a Monte Carlo trial. A batch
is many independent intervals that are computed together. A `Coherence` says how a channel changes: it either
drifts with a Doppler spread, or jumps to an independent realisation after each coherence time (block fading).
A Doppler cycle is one period of the largest Doppler shift. `compiled_in_place` has the library numba compile
a loop, which only writes into its arguments, to machine code.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.channel.coherence import ROUNDING, Coherence
from fdlink.numerics.algebra import mean_power
from fdlink.numerics.compiling import compiled_in_place

# The longest piece, in Doppler cycles. The parabola's error is then 95 dB under the scattered power,
# which is the channel's mean power without any line-of-sight path.
SMOOTH_CYCLES = 0.02
# The parabola passes through the channel's values at these fractions of a piece.
FIT_FRACTIONS = np.array([0, 0.5, 1])
# The longest piece in which a gain may be a straight line. Its error is then 90 dB under the scattered power.
STRAIGHT_CYCLES = 0.006
# A polynomial of so many terms passes through the channel's values at these fractions of a piece. The line's
# are the zeros of P_2, so that it is the parabola without its last term.
FRACTIONS_BY_TERMS = {1: np.zeros(1), 2: 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3), 3: FIT_FRACTIONS}


class Pieces(NamedTuple):
    """The pieces of a batch of intervals, in order. Every field has the shape (pieces,).

    interval: the index of the interval that each piece belongs to.
    start, length: its first symbol, counted from the start of the trial, and its number of symbols.
    symbols: how many of those carry data, which is fewer if pilots lie among them.
    """

    interval: Integer
    start: Integer
    length: Integer
    symbols: Integer

    @property
    def offsets(self) -> Integer:
        """The symbol at which each piece begins, when all of them are laid end to end from 0."""
        return self.length.cumsum() - self.length

    @property
    def weights(self) -> Real:
        """The numbers of data symbols, shaped to multiply an array of (pieces, subcarriers, streams)."""
        return self.symbols[:, None, None].astype(float)

    def locate(self, places: Integer) -> tuple[Integer, Real]:
        """Return the piece that contains each symbol, and the x of the symbol's middle in that piece.

        places: the symbols' indices, when all the pieces are laid end to end from 0.
        """
        offsets = self.offsets
        piece = offsets.searchsorted(places, "right") - 1
        x = (2 * (places - offsets[piece]) + 1) / self.length[piece] - 1
        return piece, x


class Windows(NamedTuple):
    """Runs of samples that are processed together. Every field has the shape (windows,).

    A window is one OFDM symbol, or a run of single-carrier symbols. Signals have the shape
    (windows, signals, n), with a signal for each stream or antenna. Each window's values are padded to the
    common width n.

    interval: the index of the interval that each window belongs to.
    piece, last_overlapped_piece: the first and the last of the pieces that it overlaps.
    offset: how many symbols after the start of its first piece it begins.
    stride: the time between single-carrier samples, in symbols. It is 1, except in a probe, whose few test
        symbols for measuring distortion are spread over a whole interval. Sample i lies
        offset + (i + ½) · stride symbols after the start of the first piece.
    samples: how many modulation symbols each signal has in it.
    keys: the seed of its random numbers.
    """

    interval: Integer
    piece: Integer
    last_overlapped_piece: Integer
    offset: Integer
    stride: Real
    samples: Integer
    keys: Integer


def cut(starts: Integer, ends: Integer, coherences: Iterable[Coherence], cycles: float) -> Pieces:
    """Cut intervals wherever a channel jumps, and into pieces of at most so many Doppler cycles.

    starts, ends: each interval's first symbol, and the symbol after its last.

    Here the channel jumps every 100 symbols:

    >>> cut(np.array([0]), np.array([250]), [Coherence(100.0)], SMOOTH_CYCLES).length
    array([100, 100,  50])
    """
    jumping = [(each.period, each.since, each.passed) for each in coherences if each.jumps]
    clocks = np.array(jumping).reshape(-1, 3)
    # The largest Doppler shift, in cycles per symbol.
    doppler = max([each.doppler for each in coherences], default=0.0)
    longest = float(max(cycles // doppler, 1)) if doppler else math.inf

    # Most intervals are one piece. If there are more, the first pass has counted them.
    found = np.empty((3, len(starts)), np.int64)
    count = _fill_pieces(starts, ends, clocks, longest, found)
    if count > len(starts):
        found = np.empty((3, count), np.int64)
        _fill_pieces(starts, ends, clocks, longest, found)
    interval, start, length = found
    return Pieces(interval, start, length, symbols=length)


@compiled_in_place
def _fill_pieces(starts: Integer, ends: Integer, clocks: Real, longest: float, found: Integer) -> int:
    """Write the interval, start and length of as many pieces as fit in `found`, and return the count of all.

    clocks: (channels, 3), for each channel that jumps: the length of its blocks of fading, the time `since`
        which that length has applied, and how many blocks had `passed` by then, with the fraction.
    longest: the most symbols in a piece. found: (3, pieces), with a row for each of the three results.
    """
    count = 0
    for interval in range(len(starts)):
        start = starts[interval]
        while start < ends[interval]:
            end = min(ends[interval], start + longest)
            for clock in range(len(clocks)):
                # Find the channel's next jump, since numba cannot call the method of `Coherence` for that.
                # ROUNDING is a tiny time, which keeps rounding errors from moving a jump by a symbol.
                period = clocks[clock, 0]
                since = clocks[clock, 1]
                passed = clocks[clock, 2]
                next_block = np.floor(passed + (start + ROUNDING - since) / period) + 1
                next_jump = np.ceil(since + (next_block - passed) * period - ROUNDING)
                end = min(end, max(next_jump, start + 1))
            if count < found.shape[1]:
                found[0, count] = interval
                found[1, count] = start
                found[2, count] = int(end) - start
            start = int(end)
            count += 1
    return count


def legendre(x: Real) -> Real:
    """Return P_0, P_1 and P_2 at x, (..., 3)."""
    values = np.empty((*x.shape, 3))
    values[..., 0] = 1
    values[..., 1] = 3**0.5 * x
    values[..., 2] = 1.5 * 5**0.5 * x * x - 0.5 * 5**0.5
    return values


_TERMS_FROM_VALUES = {
    terms: np.linalg.inv(legendre(2 * fractions - 1)[:, :terms])
    for terms, fractions in FRACTIONS_BY_TERMS.items()
}


def as_terms(values: Complex) -> Complex:
    """Return the terms of the polynomials through values at each piece's `FRACTIONS_BY_TERMS`.

    values: (pieces, terms, ...). One value for each piece is its own constant term, and is returned as it is.

    >>> terms = as_terms(np.array([[1, 0, 1]], complex))  # x²
    >>> values_at(terms, np.array([0.5])).real.round(9)
    array([[0.25]])
    """
    if values.shape[1] == 1:
        return values
    return _weighted_sums(_TERMS_FROM_VALUES[values.shape[1]], values, np.arange(len(values)))


def values_at(terms: Complex, x: Real) -> Complex:
    """Evaluate terms, (pieces, terms, ...), at the places x, and return (pieces, points, ...).

    x: (points,), or (pieces, points). A constant term is the same at every place, and is returned as it is.
    """
    if terms.shape[1] == 1:
        return terms
    return _weighted_sums(legendre(x), terms, np.arange(len(terms)))


def mean_power_at(terms: Complex, x: Real) -> Real:
    """Return each gain's power at the places x, (points,), as a mean over the subcarriers.

    terms: (pieces, terms, subcarriers, rows, columns). The result is (pieces, points, rows, columns), with
    one point if the gains are constant.

    The power is a quadratic form in the terms, so one pass over the band serves any number of places.

    >>> terms = np.arange(24).reshape(1, 3, 2, 2, 2) ** (1 + 1j)
    >>> x = np.array([-1, 0.3])
    >>> np.allclose(mean_power_at(terms, x), (abs(values_at(terms, x)) ** 2).mean(axis=2))
    True
    """
    pieces, count, subcarriers, *shape = terms.shape
    if count == 1 or subcarriers == 1:
        return mean_power(values_at(terms, x))
    # Each complex value is read as two real ones, whose products are added afterwards.
    parts = np.ascontiguousarray(terms, complex).reshape(pieces, count, subcarriers, -1).view(float)
    sums = np.zeros((pieces, count, count, parts.shape[-1]))
    _sum_products(parts, sums)
    moments = (sums[..., ::2] + sums[..., 1::2]).reshape(pieces, count * count, -1) / subcarriers

    polynomials = legendre(x)[:, :count]
    weights = (polynomials[:, :, None] * polynomials[:, None]).reshape(len(x), -1)
    return np.maximum(weights @ moments, 0).reshape(pieces, len(x), *shape)


@compiled_in_place
def _sum_products(terms: Real, sums: Real) -> None:
    """Add up the product of each two terms over the subcarriers, into (pieces, terms, terms, entries).

    terms: (pieces, terms, subcarriers, entries). An entry is the real or the imaginary part of one gain.
    """
    for piece in range(len(terms)):
        for first in range(terms.shape[1]):
            for second in range(first + 1):
                total = sums[piece, first, second]
                for subcarrier in range(terms.shape[2]):
                    left = terms[piece, first, subcarrier]
                    right = terms[piece, second, subcarrier]
                    for entry in range(len(total)):
                        total[entry] += left[entry] * right[entry]
                for entry in range(len(total)):
                    sums[piece, second, first, entry] = total[entry]


def subdivide(pieces: Pieces, shorter: Pieces, terms: Complex, count: int) -> Complex:
    """Return the first `count` terms of the same polynomials over shorter pieces.

    shorter: its `interval` is the index of the piece that each shorter piece lies in.
    """
    parent = shorter.interval
    times = (shorter.start - pieces.start[parent])[:, None] + shorter.length[:, None] * FIT_FRACTIONS
    x = 2 * times / pieces.length[parent, None] - 1
    weights = _TERMS_FROM_VALUES[len(FIT_FRACTIONS)] @ legendre(x)
    return _weighted_sums(weights[:, :count], terms, parent)


def _weighted_sums(weights: Real, terms: Complex, pieces: Integer) -> Complex:
    """Return weights @ terms[pieces] along the axis of the two or three terms, as (pieces, points, ...).

    weights: (points, terms), or (pieces, points, terms). Weights beyond the last term are ignored.
    """
    sums = np.empty((len(pieces), weights.shape[-2], *terms.shape[2:]), complex)
    if sums.size:
        # The weights are real, so each complex value can be read as two real ones.
        parts = np.ascontiguousarray(terms, complex).reshape(*terms.shape[:2], -1).view(float)
        weights = np.ascontiguousarray(weights).reshape(-1, *weights.shape[-2:])
        _fill_weighted_sums(weights, parts, pieces, sums.reshape(*sums.shape[:2], -1).view(float))
    return sums


@compiled_in_place
def _fill_weighted_sums(weights: Real, terms: Real, pieces: Integer, sums: Real) -> None:
    """Do the work of `_weighted_sums`, in one pass. weights: (pieces or 1, points, terms)."""
    for row in range(len(sums)):
        first = terms[pieces[row], 0]
        second = terms[pieces[row], 1]
        last = terms[pieces[row], -1]
        for point in range(sums.shape[1]):
            own_weights = weights[row % len(weights), point]
            first_weight = own_weights[0]
            second_weight = own_weights[1]
            third_weight = own_weights[2] if terms.shape[1] > 2 else 0.0
            out = sums[row, point]
            for n in range(len(out)):
                out[n] = first_weight * first[n] + second_weight * second[n] + third_weight * last[n]


def apply_real_matrix(weights: Real, terms: Complex) -> Complex:
    """Multiply the second axis of a complex array by a real matrix: np.einsum("pt,nt...->np...", ...).

    weights: (points, terms), or (pieces, points, terms). terms: (pieces, terms, ...).
    Both must be in single precision, or both in double.

    Reading the complex values as pairs of reals halves the arithmetic.
    """
    flat = np.ascontiguousarray(terms).reshape(*terms.shape[:2], math.prod(terms.shape[2:]))
    sums = (weights @ flat.view(flat.real.dtype)).view(terms.dtype)
    return sums.reshape(len(terms), weights.shape[-2], *terms.shape[2:])


def gauss_rule(*cuts: float) -> tuple[Real, Real]:
    """Return the places x and the weights of a quadrature rule for the mean over a piece.

    cuts: fractions of the piece, from 0 to 1. Three Gauss–Legendre points lie between each two of them.
    """
    nodes, weights = np.polynomial.legendre.leggauss(3)
    widths = np.diff(cuts)[:, None]
    fractions = np.array(cuts[:-1])[:, None] + widths * (nodes + 1) / 2
    return 2 * fractions.ravel() - 1, (widths * weights / 2).ravel()
