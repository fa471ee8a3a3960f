"""Single carrier: one sample for each symbol, and one subcarrier. It sets out what a waveform provides."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Single, Symbols
from fdlink.numerics.algebra import adjoint, cholesky
from fdlink.numerics.batches import firsts, sum_by
from fdlink.numerics.compiling import compiled_in_place
from fdlink.numerics.lanes import LANES, load, multiply_add, repeated, spread, store, times_j
from fdlink.numerics.randomness import subkey
from fdlink.waveform.bussgang import VECTORS, split_linear, symbol_vectors
from fdlink.waveform.digital_canceller import least_squares, regressors
from fdlink.waveform.modem import add_error_power, draw_symbols
from fdlink.waveform.pieces import Pieces, Windows, gauss_rule, values_at

WINDOW = 1024  # samples at most, in data
_HALF = LANES // 2
_STEP = 2 * _HALF  # samples at a time: two sets of lanes
_RAMP = np.arange(_HALF, dtype=np.float32).repeat(2)


class Refresh(NamedTuple):
    """pilots: their runs of symbols, as (start, end). data: when its interval begins."""

    pilots: tuple[tuple[int, int], ...]
    data: int


class SingleCarrier:
    """Signals are (windows, signals, n) arrays of complex64, and matrices are (pieces, terms, 1, rows, columns)."""

    subcarriers = 1
    # Over this share of a Doppler cycle a parabola is within −95 dB of the scattered part that it stands for.
    cycles_per_piece = 0.02
    # A fresh null decays within the first symbols after a design, and the rate with it.
    rule = gauss_rule(0, 1 / 64, 1 / 16, 1 / 4, 1)

    def refresh(self, start: int, end: int, pilots: int) -> Refresh:
        """Slot pilots come before the data."""
        return Refresh(((start, start + pilots),), start + pilots)

    def held(self, gains: Complex, pieces: Pieces) -> Complex:
        """What receivers with perfect knowledge go by in each piece: the gains as its interval began."""
        return values_at(gains[firsts(pieces.interval)], np.array([-1.0]))[pieces.interval, 0]

    def windows(self, pieces: Pieces, keys: Integer, longest: int = WINDOW) -> Windows:
        """Each interval in equal windows. keys: of the intervals."""
        lengths = sum_by(pieces.interval, pieces.length)
        counts = (lengths + (longest - 1)) // longest
        found = np.empty((6, counts.sum()), np.int64)
        _lay_windows(pieces.length, lengths, counts, keys, found)
        return Windows(found[0], found[1], found[2], found[3], np.ones(found.shape[1]), found[4], found[5])

    def width(self, windows: Windows) -> int:
        """Room for the longest window's samples, and for the last step of `mix` to run over."""
        return (max(windows.samples.tolist()) // _HALF + 3) * _HALF

    def mix(self, matrices: Complex, pieces: Pieces, windows: Windows, signals: Symbols) -> Symbols:
        """y[n] = G(t_n) x[n], for as many of the signals as the matrices have columns."""
        mixed = np.empty((len(signals), matrices.shape[-2], signals.shape[2]), np.complex64)
        if mixed.size:
            _, first, last, offset, stride, samples, _ = windows
            terms = np.ascontiguousarray(matrices[first[0] : last[-1] + 1, :, 0], np.complex64).view(
                np.float32
            )
            _mix(terms, pieces.length, first, offset, stride, samples, signals, mixed, _RAMP)
        return mixed

    def to_samples(self, signals: Symbols) -> Symbols:
        return signals

    def to_subcarriers(self, samples: Symbols) -> Symbols:
        return samples

    def regressors(self, drive: Symbols, order: int) -> Symbols:
        return regressors(drive, order)

    def add_error_power(
        self, sent: Symbols, equalised: Symbols, windows: Windows, slots: Integer, sums: Real
    ) -> None:
        add_error_power(sent.view(np.float32), equalised.view(np.float32), windows.samples, slots, sums)

    def pilots(self, live: tuple[bool, ...], symbols: int) -> Symbols:
        """Orthogonal sequences of unit power on the live streams, (streams, symbols), sent together."""
        return _sequences(tuple(live), symbols)

    def estimate(self, sent: Symbols, received: Symbols) -> Complex:
        """The least-squares gains, Y Sᴴ / n: (rows, 1, antennas, streams), from (rows, antennas, n)."""
        return (received.astype(complex) @ adjoint(sent) * (1 / sent.shape[1]))[:, None]

    def misfit(self, sent: Symbols, received: Symbols, gains: Complex) -> Complex:
        """The root of the covariance of what those gains leave unexplained, (rows, 1, antennas, antennas)."""
        left, spare = received - gains[:, 0] @ sent, sent.shape[1] - sent.any(axis=1).sum()
        return cholesky(left @ adjoint(left) * (1 / spare if spare else 0), 0.0)[:, None]

    def fit(self, inputs: Symbols, received: Symbols) -> Complex:
        """The digital canceller's weights on these inputs, (rows, 1, antennas, inputs)."""
        return least_squares(inputs, received)[:, None]

    def probe(self, pieces: Pieces, own: Integer, others: Integer) -> tuple[Windows, Symbols]:
        """A sample of every source, spread over each interval. own, others: their bits, (intervals, sources).

        Each of the node's vectors comes twice, with the other sources negated. So what the node's amplifiers
        make of it is exactly uncorrelated with those, however much stronger it is.
        """
        zeros, samples = np.zeros(len(own), np.int64), np.full(len(own), 2 * VECTORS)
        stride = sum_by(pieces.interval, pieces.length) / samples
        rows = np.arange(len(own))
        last = pieces.interval.searchsorted(rows, "right") - 1
        windows = Windows(rows, firsts(pieces.interval), last, zeros, stride, samples, zeros)
        sources = np.zeros((len(own), own.shape[1] + others.shape[1], self.width(windows)), np.complex64)
        vectors, rest = symbol_vectors(own), draw_symbols(others, samples // 2, zeros, VECTORS)
        for half, sign in enumerate((1, -1)):
            sources[:, :, half : 2 * VECTORS : 2] = np.concatenate([vectors, sign * rest], axis=1)
        return windows, sources

    def linearise(self, sources: Symbols, errors: Symbols) -> tuple[Complex, Complex]:
        """A probe's errors as gains on these sources, and the root of the rest. Both are (intervals, 1, ...)."""
        gains, root = split_linear(sources[..., : 2 * VECTORS], errors[..., : 2 * VECTORS])
        return gains[:, None], root[:, None]


@lru_cache(maxsize=64)
def _sequences(live: tuple[bool, ...], count: int) -> Symbols:
    """They fill a square as QAM does, so that an amplifier and the ADC treat them like data."""
    rails = np.random.default_rng(0).uniform(-1, 1, (2, sum(live), count))
    sent = np.zeros((len(live), count), np.complex64)
    left, _, right = np.linalg.svd(rails[0] + 1j * rails[1], full_matrices=False)
    sent[list(live)] = left @ right * math.sqrt(count)
    return sent


@compiled_in_place
def _lay_windows(pieces: Integer, lengths: Integer, counts: Integer, keys: Integer, found: Integer) -> None:
    """pieces, lengths: how long each piece and each interval is. counts: the windows of each interval."""
    window = piece = offset = 0
    for interval in range(len(lengths)):
        for number in range(counts[interval]):
            samples = (
                lengths[interval] * (number + 1) // counts[interval]
                - lengths[interval] * number // counts[interval]
            )
            found[0, window], found[1, window], found[3, window] = interval, piece, offset
            offset += samples
            while offset > pieces[piece]:
                piece, offset = piece + 1, offset - pieces[piece]
            found[2, window] = piece
            found[4, window] = samples
            found[5, window] = subkey(keys[interval], number)
            if offset == pieces[piece]:
                piece, offset = piece + 1, 0
            window += 1


@compiled_in_place
def _mix(
    terms: Single,
    lengths: Integer,
    first_pieces: Integer,
    offsets: Integer,
    strides: Real,
    samples: Integer,
    signals: Symbols,
    mixed: Symbols,
    ramp: Single,
) -> None:
    """terms: the rails of the matrices, from the first window's first piece on.

    A piece's last step may run over into the next piece, or the padding, which is written after it.
    """
    (_, rows, width), (_, count, _, rails) = mixed.shape, terms.shape
    for window in range(len(mixed)):
        piece, offset, stride, begin = first_pieces[window], offsets[window], strides[window], 0
        while begin < samples[window]:
            end = min(math.ceil((lengths[piece] - offset) / stride - 0.5), samples[window])
            start, slope = (2 * offset + stride) / lengths[piece] - 1, 2 * stride / lengths[piece]
            for row in range(rows):
                for n in range(begin, end, _STEP):
                    left = right = repeated(0)
                    for term in range(count):
                        gain = (((piece - first_pieces[0]) * count + term) * rows + row) * rails
                        at = window * signals.shape[1] * width + n
                        left_real = left_imag = right_real = right_imag = repeated(0)
                        for rail in range(gain, gain + rails, 2):
                            real = spread(terms, rail)
                            imag = spread(terms, rail + 1)
                            one = load(signals, at)
                            two = load(signals, at + _HALF)
                            left_real = multiply_add(real, one, left_real)
                            left_imag = multiply_add(imag, one, left_imag)
                            right_real = multiply_add(real, two, right_real)
                            right_imag = multiply_add(imag, two, right_imag)
                            at += width
                        one, two = left_real + times_j(left_imag), right_real + times_j(right_imag)
                        if term:  # weighted by its Legendre polynomial
                            x = multiply_add(load(ramp, 0), repeated(slope), repeated(start + n * slope))
                            y = x + repeated(_HALF * slope)
                            scale = repeated(3**0.5 if term == 1 else 1.5 * 5**0.5)
                            shift = repeated(0 if term == 1 else -0.5 * 5**0.5)
                            left = multiply_add(
                                multiply_add(x if term == 1 else x * x, scale, shift), one, left
                            )
                            right = multiply_add(
                                multiply_add(y if term == 1 else y * y, scale, shift), two, right
                            )
                        else:
                            left, right = one, two
                    store(mixed, (window * rows + row) * width + n, left)
                    store(mixed, (window * rows + row) * width + n + _HALF, right)
            piece, offset, begin = piece + 1, offset - lengths[piece], end
        for row in range(rows):
            for n in range(samples[window], width):
                mixed[window, row, n] = 0
