"""Least squares for a canceller with memory: the sums over a stream, and the lags that are worth fitting.

A regressor is a row of the stream at a lag, u_row[n − lag]. A set of them is an array (regressors, 2).
"""

import numpy as np
from scipy import fft, linalg

from fdlink.arrays import Complex, Integer, Real
from fdlink.numerics.algebra import adjoint, powers
from fdlink.waveform.digital_canceller import RIDGE, solve_normal

# Each weight must lower the residual this many times as much as one that fits only noise.
WORTH = 3


def at_lags(rows: Integer | range, lags: Integer | range) -> Integer:
    """Each of the rows at the first lag, then each at the next.

    >>> at_lags(range(2), range(5, 7)).tolist()
    [[0, 5], [1, 5], [0, 6], [1, 6]]
    """
    return np.array([(row, lag) for lag in lags for row in rows], int).reshape(-1, 2)


class LaggedSums:
    """The sums of products of any regressors with lags under `span`, gathered a chunk at a time.

    They are the stream's correlations, less the samples at its two ends where some lag would reach outside.
    So neither time nor memory goes with the square of the span.
    """

    def __init__(self, rows: int, span: int) -> None:
        self.span, self.size = span, fft.next_fast_len(max(4 * span, 64))
        self.step = self.size - span + 1
        self.count = 1 - span
        self._spectra = np.zeros((self.size, rows, rows), complex)
        self._head = self._tail = np.zeros((rows, span - 1), complex)

    def add(self, chunk: Complex) -> None:
        """The stream's next samples, (rows, n). The first chunk is no shorter than the span."""
        length, past = chunk.shape[1], self.span - 1
        stream = np.hstack([self._tail, chunk, np.zeros((len(chunk), -length % self.step))])
        blocks = np.lib.stride_tricks.sliding_window_view(stream, self.size, axis=1)[:, :: self.step]
        whole, new = (fft.fft(each).transpose(2, 0, 1) for each in (blocks, blocks * self._is_new))
        self._spectra += np.ascontiguousarray(new) @ adjoint(np.ascontiguousarray(whole))
        if self.count <= 0:
            self._head = chunk[:, :past].copy()
        self._tail = stream[:, length : length + past].copy()
        self.count += length

    @property
    def _is_new(self) -> Real:
        return (np.arange(self.size) >= self.span - 1).astype(float)

    def correlations(self) -> Complex:
        """Σ u[n] u[n − k]ᴴ as (k, rows, rows), for k from 1 − span to span − 1."""
        ahead = fft.ifft(self._spectra, axis=0)[: self.span]
        return np.concatenate([adjoint(ahead[:0:-1]), ahead])

    def gram(self, regressors: Integer) -> Complex:
        """Σ r rᴴ for these regressors r, over the `count` samples at which every lag lies in the stream."""
        rows, lags = regressors.T[:, :, None]
        past, nothing = self.span - 1, np.zeros_like(self._head)
        times = past + np.arange(past) - lags
        ends = np.hstack(
            [np.hstack(end)[rows, times] for end in ((nothing, self._head), (self._tail, nothing))]
        )
        return self.correlations()[past + lags.T - lags, rows, rows.T] - ends @ adjoint(ends)


class Regression:
    """Fits of some rows of a stream, the `targets`, on any of the `candidates`."""

    def __init__(self, sums: LaggedSums, candidates: Integer, targets: range) -> None:
        gram, split = sums.gram(np.vstack([candidates, at_lags(targets, range(1))])), len(candidates)
        self.count = sums.count
        self._places = {tuple(regressor): place for place, regressor in enumerate(candidates)}
        self._gram, self._correlation = gram[:split, :split], gram[split:, :split]
        self._energy = gram.diagonal()[split:].real

    def weights(self, regressors: Integer, ridge: float = 0) -> Complex:
        """(targets, regressors). The `ridge` is against each regressor's own power."""
        gram, correlation = self._sums(regressors)
        return solve_normal(gram + ridge * np.diag(gram.diagonal()), correlation)

    def residual(self, regressors: Integer) -> Real:
        """The mean power that the fit leaves of each target."""
        return self._left(regressors)[-1] / self.count

    def groups_worth_adding(self, regressors: Integer, more: Integer, group: int) -> int:
        """How many leading groups of `more` to fit as well, by Akaike's criterion with a stiffer penalty."""
        left = self._left(np.vstack([regressors, more]))[len(regressors) - 1 :: group, self._energy > 0]
        return int(np.argmin(self.count * np.log(left).mean(axis=1) + WORTH * group * np.arange(len(left))))

    def _left(self, regressors: Integer) -> Real:
        """The energy left by the first regressor, the first two and so on, all from one Cholesky factor."""
        gram, correlation = self._sums(regressors)
        norms = np.sqrt(np.maximum(gram.diagonal().real, 0))[:, None]
        scales = 1 / np.where(norms > 0, norms, np.inf)
        root = np.linalg.cholesky(scales * gram * scales.T + RIDGE * np.eye(len(gram)))
        explained = powers(linalg.solve_triangular(root, scales * adjoint(correlation), lower=True))
        return np.maximum(self._energy - explained.cumsum(axis=0), RIDGE * self._energy)

    def _sums(self, regressors: Integer) -> tuple[Complex, Complex]:
        places = [self._places[tuple(regressor)] for regressor in regressors]
        return self._gram[np.ix_(places, places)], self._correlation[:, places]


def choose_window(fits: Regression, others: Integer, chains: int, lags: range, centre: int) -> range:
    """The stretch of `lags` about the centre over which the first `chains` rows are worth fitting.

    It grows on both sides at once, and then each side is trimmed.
    """

    def grown(kept: range, more: list[int]) -> range:
        fixed, added = (
            np.vstack([others, at_lags(range(chains), kept)]),
            at_lags(range(chains), np.array(more)),
        )
        chosen = [*kept, *more[: fits.groups_worth_adding(fixed, added, chains)]]
        return range(min(chosen), max(chosen) + 1)

    window = grown(range(centre, centre + 1), sorted(lags, key=lambda lag: abs(lag - centre))[1:])
    window = grown(range(centre, window.stop), list(range(centre - 1, window.start - 1, -1)))
    return grown(range(window.start, centre + 1), list(range(centre + 1, window.stop)))
