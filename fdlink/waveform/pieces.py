"""Time as the link sees it: pieces, in which every gain is a parabola, and windows of samples.

A gain over a piece is Σ_t term_t · P_t(x), for x from −1 to 1 and the Legendre polynomials P_t at unit mean
square. So its mean power is Σ_t |term_t|². There are three terms, or one if nothing drifts.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.channel.coherence import ROUNDING, Coherence
from fdlink.numerics.batches import repeat, take
from fdlink.numerics.compiling import compiled_in_place

# Over this share of a Doppler cycle a parabola is within −95 dB of the scattered part that it stands for.
SMOOTH_CYCLES = 0.02
NODES = np.array([0, 0.5, 1])  # of a piece, through which its parabola passes


class SlotPilots(NamedTuple):
    """A slot's pilots. pilots: their runs of symbols, as (start, end). data: when its interval begins.

    end: of the time that the receivers' estimate is made from.
    """

    pilots: tuple[tuple[int, int], ...]
    data: int
    end: int


class Pieces(NamedTuple):
    """interval: which run of symbols each belongs to.

    start, length: on the clock. symbols: those that count.
    """

    interval: Integer
    start: Integer
    length: Integer
    symbols: Integer

    @property
    def offsets(self) -> Integer:
        """Where each begins, with all of them laid end to end."""
        return self.length.cumsum() - self.length

    @property
    def weights(self) -> Real:
        """`symbols`, shaped to multiply (pieces, subcarriers, streams)."""
        return 1.0 * self.symbols[:, None, None]

    def locate(self, places: Integer) -> tuple[Integer, Real]:
        """The piece and the x of symbols, counted as `offsets` are."""
        offsets = self.offsets
        piece = offsets.searchsorted(places, "right") - 1
        return piece, (2 * (places - offsets[piece]) + 1) / self.length[piece] - 1


class Windows(NamedTuple):
    """Runs of samples that go through the chain together, as the rows of a (windows, signals, n) array.

    Sample i of a window lies offset + (i + ½) · stride symbols after the start of its first piece.
    samples: how many each has. The rest of its row is padding. keys: of their random numbers.
    """

    interval: Integer
    piece: Integer
    last_piece: Integer
    offset: Integer
    stride: Real
    samples: Integer
    keys: Integer


def cut(starts: Integer, ends: Integer, coherences: Iterable[Coherence], cycles: float) -> Pieces:
    """Cut intervals wherever a channel jumps, and into runs of at most so many Doppler cycles.

    >>> cut(np.array([0]), np.array([250]), [Coherence(100.0)], SMOOTH_CYCLES).length
    array([100, 100,  50])
    """
    clocks = [(each.period, each.since, each.passed) for each in coherences if each.jumps]
    jumps = np.array(clocks).reshape(-1, 3)
    doppler = max([each.doppler for each in coherences], default=0.0)
    longest = float(max(cycles // doppler, 1) if doppler else math.inf)
    found = np.empty((3, len(starts)), np.int64)
    if (count := _cut(starts, ends, jumps, longest, found)) > len(starts):
        _cut(starts, ends, jumps, longest, found := np.empty((3, count), np.int64))
    return Pieces(found[0], found[1], found[2], found[2])


@compiled_in_place
def _cut(starts: Integer, ends: Integer, jumps: Real, longest: float, found: Integer) -> int:
    """Fill in as many pieces as there is room for, and count them all. Edges are `Coherence.edge`'s."""
    count = 0
    for interval in range(len(starts)):
        start = starts[interval]
        while start < ends[interval]:
            edge = min(ends[interval], start + longest)
            for clock in range(len(jumps)):
                period, since, passed = jumps[clock, 0], jumps[clock, 1], jumps[clock, 2]
                following = np.floor(passed + (start + ROUNDING - since) / period) + 1
                edge = min(edge, max(np.ceil(since + (following - passed) * period - ROUNDING), start + 1))
            if count < found.shape[1]:
                found[0, count], found[1, count], found[2, count] = interval, start, int(edge) - start
            start, count = int(edge), count + 1
    return count


def legendre(x: Real) -> Real:
    """P_0, P_1 and P_2 at x, (..., 3)."""
    values = np.empty((*x.shape, 3))
    values[..., 0], values[..., 1], values[..., 2] = 1, 3**0.5 * x, 1.5 * 5**0.5 * x * x - 0.5 * 5**0.5
    return values


_FROM_VALUES = np.linalg.inv(legendre(np.array([-1.0, 0.0, 1.0])))


def as_terms(values: Complex) -> Complex:
    """The terms of the parabolas through values at each piece's start, middle and end, (pieces, 3, ...).

    >>> terms = as_terms(np.array([[1, 0, 1]], complex))  # x²
    >>> values_at(terms, np.array([0.5])).real.round(9)
    array([[0.25]])
    """
    return weigh(_FROM_VALUES, values) if values.shape[1] > 1 else values


def values_at(terms: Complex, x: Real) -> Complex:
    """(pieces, terms, ...) at the places x, (points,) or (pieces, points): (pieces, points, ...).

    Constant terms stand for every place, and are returned as they are.
    """
    return weigh(legendre(x), terms) if terms.shape[1] > 1 else terms


def subdivide(pieces: Pieces, shorter: Pieces, terms: Complex) -> Complex:
    """The terms of the same parabolas over shorter pieces, whose `interval` is the piece around each."""
    _, start, length, _ = take(pieces, shorter.interval)
    times = (shorter.start - start)[:, None] + shorter.length[:, None] * NODES
    return weigh(_FROM_VALUES @ legendre(2 * times / length[:, None] - 1), repeat(terms, shorter.interval))


def weigh(weights: Real, terms: Complex) -> Complex:
    """Sums over the second axis, with real weights (points, terms) or (pieces, points, terms).

    Both are in single precision, or both in double.
    """
    rails = np.ascontiguousarray(terms).reshape(*terms.shape[:2], math.prod(terms.shape[2:]))
    sums = (weights @ rails.view(rails.real.dtype)).view(terms.dtype)
    return sums.reshape(len(terms), weights.shape[-2], *terms.shape[2:])


def gauss_rule(*cuts: float) -> tuple[Real, Real]:
    """The x and the weights for a mean over a piece: three Gauss points between each two cuts in [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    widths = np.diff(cuts)[:, None]
    shares = np.array(cuts[:-1])[:, None] + widths * (nodes + 1) / 2
    return 2 * shares.ravel() - 1, (widths * weights / 2).ravel()
