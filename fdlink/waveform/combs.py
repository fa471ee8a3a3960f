"""OFDM's pilots: streams share symbols on combs, and receivers interpolate in frequency and in time.

A reading is a run of symbols through which the channel is taken to stand still. S streams take the
subcarriers in turn, at S times their power, and the combs move on from each symbol of a reading to the next.
Each antenna's channel is fitted on a basis that holds any delay in range. A polynomial in time joins the
readings.
"""

import math
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.numerics.algebra import adjoint, cholesky, row_powers
from fdlink.waveform.delay_basis import SMALLEST, steering
from fdlink.waveform.sequences import PilotFit

BLOCK = 320  # subcarriers at most in one fit, which keeps the cost in step with the band
# The fit is plain least squares, but for directions in which even a channel this much stronger than the one
# heard would stay under the noise. Those only magnify the noise at a block's edges.
_BOLDNESS = 100


class Band(NamedTuple):
    """Some streams, and the runs of subcarriers that they share."""

    streams: tuple[int, ...]
    runs: tuple[range, ...]


def blocks(run: range) -> list[range]:
    """A run of subcarriers in even parts, which are fitted apart."""
    count = -(-len(run) // BLOCK)
    return [run[len(run) * part // count : len(run) * (part + 1) // count] for part in range(count)]


def most_streams(subcarriers: int, spread: float) -> int:
    """How many combs one symbol holds, for delays that spread over this share of the FFT window."""
    return max(1, min(int(0.8 / max(spread, 1e-9)), int(subcarriers / (subcarriers * spread + 4))))


class _Comb(NamedTuple):
    """One stream's pilots within one block. symbols, carriers: where they lie in a reading.

    analysis: (pilots, directions), orthonormal, and `back` its adjoint.
    synthesis: (directions, block), from those to the gains.
    strengths: each direction's share of the power on one pilot.
    """

    stream: int
    block: slice
    symbols: Integer
    carriers: Integer
    analysis: Symbols
    back: Symbols
    synthesis: Symbols
    strengths: Real

    def shrunk(self, weights: Symbols, noise: Real) -> Symbols:
        """Least squares' weights, (rows, readings, antennas, directions), less those that hold only noise."""
        level = row_powers(weights)[..., None] * (_BOLDNESS / len(self.carriers))
        expected = level * self.strengths
        return (expected / (expected + noise[:, None, :, None])).astype(np.float32) * weights


class Combs:
    """Its attributes are those of `Sequences`.

    symbols: those that carry pilots, counted from the first there is.
    readings: each one's symbols. delays: the earliest and the latest, in FFT windows.
    terms: of the polynomial.
    most: the length of `among_data`, which is padded with symbols long gone.
    chirps: whether to send those, whose low peaks never clip. QPSK has the peaks that data has.

    Two streams share one symbol, and each one's channel is found on all 48 subcarriers:

    >>> combs = Combs((2, 48), (Band((0, 1), (range(48),)),), (range(1),), (0, 0.05), terms=1, most=0)
    >>> gains = np.exp(-2j * np.pi * np.outer([0.01, 0.04], np.arange(48)))
    >>> heard = (gains * combs.sent).sum(axis=1, keepdims=True).astype(np.complex64)
    >>> np.allclose(combs.fit(heard, np.full((1, 1), 1e-12)).gains[0, 0, :, 0].T, gains, atol=1e-3)
    True
    """

    def __init__(
        self,
        shape: tuple[int, int],
        bands: tuple[Band, ...],
        readings: tuple[range, ...],
        delays: tuple[float, float],
        terms: int,
        most: int,
        chirps: bool = False,
    ) -> None:
        length, self._bands, self._readings = len(readings[0]), bands, len(readings)
        phases = np.random.default_rng(0).integers(4, size=(length, shape[1]))
        sent, self._combs = np.zeros((length, *shape), np.complex64), list[list[_Comb]]()
        for streams, runs in bands:
            values = math.sqrt(len(streams) / 2) * (1 + 1j) * 1j**phases
            if chirps:
                values = abs(values) * np.exp(
                    1j * np.pi * np.arange(shape[1]) ** 2 / (shape[1] * len(streams))
                )
            shifts = np.arange(length)[:, None] * len(streams) // length
            self._combs.append([])
            for block in (np.array(block) for run in runs for block in blocks(run)):
                for turn, stream in enumerate(streams):
                    symbols, places = ((block + shifts) % len(streams) == turn).nonzero()
                    sent[symbols, stream, block[places]] = own = values[symbols, block[places]]
                    if len(own):
                        self._combs[-1].append(_comb(stream, block, symbols, places, own, delays))
        self.sent, self.symbols = np.tile(sent, (len(readings), 1, 1)), np.concatenate(readings)
        self.samples = len(self.symbols) * shape[1]
        self.among_data = np.append(self.symbols, np.full(most, -(2**40)))[:most]
        times = np.array([reading.start + length / 2 for reading in readings])
        self.middle, known = times.mean(), min(terms, len(readings))
        self._in_time = np.zeros((terms, len(readings)), np.complex64)
        self._in_time[:known] = np.linalg.pinv((times - self.middle)[:, None] ** np.arange(known))

    def fit(self, received: Symbols, noise: Real, with_misfit: bool = True) -> PilotFit:
        """received: (rows · pilot symbols, antennas, n). noise: (rows, antennas), as receivers know it."""
        (rows, antennas), (_, streams, subcarriers) = noise.shape, self.sent.shape
        received = received.reshape(rows, self._readings, -1, antennas, received.shape[-1]).swapaxes(2, 3)
        gains = np.zeros((rows, len(self._in_time), antennas, streams, subcarriers), np.complex64)
        misfit = np.zeros((rows, subcarriers if len(self._bands) > 1 else 1, antennas, antennas), complex)
        for band, combs in zip(self._bands, self._combs, strict=True):
            unexplained: Complex = np.zeros((rows, antennas, antennas), complex)
            spare = 0
            for comb in combs:
                heard = np.ascontiguousarray(received[..., comb.symbols, comb.carriers])
                weights = heard @ comb.analysis
                terms = self._in_time @ comb.shrunk(weights, noise).reshape(rows, self._readings, -1)
                fitted = terms.reshape(rows, -1, len(comb.strengths)) @ comb.synthesis
                gains[..., comb.stream, comb.block] = fitted.reshape(*terms.shape[:2], antennas, -1)
                if with_misfit:
                    left = heard - weights @ comb.back
                    unexplained += (left @ adjoint(left)).sum(axis=1)
                spare += self._readings * (len(comb.carriers) - len(comb.strengths))
            root = cholesky(unexplained * (1 / spare if spare else 0), 1e-6)[:, None]
            misfit[:, np.concatenate(band.runs) if misfit.shape[1] > 1 else slice(None)] = root
        return PilotFit(np.ascontiguousarray(np.moveaxis(gains, -1, 2), complex), misfit)


def _comb(
    stream: int, block: Integer, symbols: Integer, places: Integer, sent: Complex, delays: tuple[float, float]
) -> _Comb:
    paths = steering(block, *delays)
    left, sizes, right = np.linalg.svd(sent[:, None] * paths[places], full_matrices=False)
    kept = sizes > SMALLEST * sizes[0]
    synthesis = paths @ adjoint(right[kept]) / sizes[kept]
    return _Comb(
        stream,
        slice(block[0], block[-1] + 1),
        symbols,
        block[places],
        np.ascontiguousarray(left[:, kept].conj(), np.complex64),
        np.ascontiguousarray(left[:, kept].T, np.complex64),
        np.ascontiguousarray(synthesis.T, np.complex64),
        (sizes[kept] / abs(sent[0])) ** 2,
    )
