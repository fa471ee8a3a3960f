"""Single carrier: one sample for each symbol, and one subcarrier. It sets out what a waveform provides."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Flags, Integer, Real, Single, Symbols
from fdlink.numerics.algebra import adjoint, cholesky
from fdlink.numerics.batches import firsts, sum_by
from fdlink.numerics.compiling import compiled_in_place
from fdlink.numerics.lanes import LANES, load, multiply_add, repeated, store, times_j
from fdlink.numerics.randomness import subkeys
from fdlink.waveform.bussgang import VECTORS, split_linear, symbol_vectors
from fdlink.waveform.digital_canceller import least_squares, regressors
from fdlink.waveform.modem import add_error_power, draw_symbols
from fdlink.waveform.pieces import Pieces, Windows, gauss_rule, values_at

WINDOW = 1024  # samples at most, in data
_STEP = LANES // 2  # samples at a time
_RAMP = np.arange(_STEP, dtype=np.float32).repeat(2)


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

    def windows(self, pieces: Pieces, keys: Integer, longest: float = WINDOW) -> Windows:
        """Each interval in equal windows. keys: of the intervals."""
        lengths, first = sum_by(pieces.interval, pieces.length), firsts(pieces.interval)
        counts = np.maximum(np.ceil(lengths / longest).astype(int), 1)
        interval = np.arange(len(lengths)).repeat(counts)
        number, offsets = np.arange(len(interval)) - firsts(interval)[interval], pieces.offsets
        begin, end = (lengths[interval] * (number + step) // counts[interval] for step in (0, 1))
        place = offsets[first[interval]] + begin
        piece, last = (offsets.searchsorted(at, "right") - 1 for at in (place, place + end - begin - 1))
        keys = subkeys(keys[interval], number)
        return Windows(interval, piece, last, place - offsets[piece], np.ones(len(piece)), end - begin, keys)

    def width(self, windows: Windows) -> int:
        """Room for the longest window's samples, and for the last step of `mix` to run over."""
        return (int(windows.samples.max()) // _STEP + 2) * _STEP

    def mix(self, matrices: Complex, pieces: Pieces, windows: Windows, signals: Symbols) -> Symbols:
        """y[n] = G(t_n) x[n], for as many of the signals as the matrices have columns."""
        mixed = np.empty((len(signals), matrices.shape[-2], signals.shape[2]), np.complex64)
        used = slice(windows.piece[0], windows.last_piece[-1] + 1)
        terms = np.ascontiguousarray(matrices[used, :, 0], np.complex64)
        _mix(
            terms,
            pieces.length[used],
            windows.piece - used.start,
            windows.offset,
            windows.stride,
            windows.samples,
            signals,
            mixed,
            _RAMP,
        )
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

    def pilots(self, live: Flags, symbols: int) -> Symbols:
        """Orthogonal sequences of unit power on the live streams, (streams, symbols), sent together."""
        sent = np.zeros((len(live), symbols), np.complex64)
        sent[live] = _sequences(int(live.sum()), symbols)
        return sent

    def estimate(self, sent: Symbols, received: Symbols) -> Complex:
        """The least-squares gains, Y Sᴴ / n: (rows, 1, antennas, streams), from (rows, antennas, n)."""
        return (received.astype(complex) @ (adjoint(sent.astype(complex)) / sent.shape[1]))[:, None]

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
def _sequences(streams: int, count: int) -> Complex:
    """They fill a square as QAM does, so that an amplifier and the ADC treat them like data."""
    rails = np.random.default_rng(0).uniform(-1, 1, (2, streams, count))
    left, _, right = np.linalg.svd(rails[0] + 1j * rails[1], full_matrices=False)
    return left @ right * math.sqrt(count)


@compiled_in_place
def _mix(
    terms: Symbols,
    lengths: Integer,
    first_pieces: Integer,
    offsets: Integer,
    strides: Real,
    samples: Integer,
    signals: Symbols,
    mixed: Symbols,
    ramp: Single,
) -> None:
    """A piece's last step may run over into the next piece, or the padding, which is written after it."""
    _, rows, width = mixed.shape
    for window in range(len(mixed)):
        piece, offset, stride, begin = first_pieces[window], offsets[window], strides[window], 0
        while begin < samples[window]:
            end = min(math.ceil((lengths[piece] - offset) / stride - 0.5), samples[window])
            slope = 2 * stride / lengths[piece]
            for row in range(rows):
                for n in range(begin, end, _STEP):
                    at = window * signals.shape[1] * width + n
                    total = _weighted_sum(terms[piece, 0, row], signals, at, width)
                    if terms.shape[1] > 1:
                        first = (2 * offset + stride) / lengths[piece] - 1 + n * slope
                        x = multiply_add(load(ramp, 0), repeated(slope), repeated(first))
                        curve = multiply_add(x * x, repeated(1.5 * 5**0.5), repeated(-0.5 * 5**0.5))
                        total = multiply_add(
                            x * repeated(3**0.5),
                            _weighted_sum(terms[piece, 1, row], signals, at, width),
                            total,
                        )
                        total = multiply_add(
                            curve, _weighted_sum(terms[piece, 2, row], signals, at, width), total
                        )
                    store(mixed, (window * rows + row) * width + n, total)
            piece, offset, begin = piece + 1, offset - lengths[piece], end
        for row in range(rows):
            for n in range(samples[window], width):
                mixed[window, row, n] = 0


@compiled_in_place
def _weighted_sum(gains: Symbols, signals: Symbols, at: int, width: int) -> object:
    """Σ_s gains[s] · signals.flat[at + s · width], for one step of samples."""
    real = imag = repeated(0)
    for source in range(len(gains)):
        signal = load(signals, at + source * width)
        real = multiply_add(repeated(gains[source].real), signal, real)
        imag = multiply_add(repeated(gains[source].imag), signal, imag)
    return real + times_j(imag)
