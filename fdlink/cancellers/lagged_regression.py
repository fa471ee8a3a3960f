"""Least squares on delayed copies of long signals, and the choice of the delays that are worth fitting.

The digital self-interference canceller for recorded IQ samples of a real radio uses this to fit FIR filters
that predict what a radio heard (the targets) from what it sent. A lag is a delay in whole samples, and the
span is the number of lags that may be used. The Gram matrix holds the sums of products of the regressors, as
the normal equations need them. A ridge is a small addition to its diagonal that regularises it, and `RIDGE`
is the least one.

The signals are the rows u of one array, which is read a chunk at a time. A regressor is one row at one lag,
u_row[n − lag]. A set of regressors is an integer array (regressors, 2) of rows and lags.

`adjoint` is the conjugate transpose, `powers` is |·|² of each entry, and `solve_normal` solves the normal
equations.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from fdlink.arrays import Complex, Integer, Real
from fdlink.numerics.algebra import adjoint, powers
from fdlink.numerics.least_squares import RIDGE, solve_normal

# A weight is kept if it lowers the residual this many times as much as one that fits only noise. Akaike's
# information criterion has 2.
WEIGHT_PENALTY = 3
# An FFT of overlap-save is at least this many spans long, so that most of its samples are new.
_SPANS_PER_FFT = 4
_SMALLEST_FFT = 64


def at_lags(rows: Integer | range, lags: Integer | range) -> Integer:
    """Return the regressors for all of the rows at the first lag, then for all at the next, and so on.

    >>> at_lags(range(2), range(5, 7)).tolist()
    [[0, 5], [1, 5], [0, 6], [1, 6]]
    """
    return np.array([(row, lag) for lag in lags for row in rows], int).reshape(-1, 2)


class LaggedSums:
    """The sums of products of any regressors whose lags are under `span`.

    They are the rows' cross-correlations, less the samples at the two ends where some lag would reach outside
    the signals. The correlations come from FFTs by overlap-save, so no cost grows with the span's square.

    The signals may come in several runs of consecutive samples. Each run then has two such ends.

    count: the number of samples so far at which every lag lies within the signals.
    """

    def __init__(self, rows: int, span: int) -> None:
        self.span = span
        self.count = 0
        self._cross_spectra = np.zeros((fft_size(span), rows, rows), complex)
        self._zeros = np.zeros((rows, span - 1), complex)
        # The first and the latest span − 1 samples of each run.
        self._heads: list[Complex] = []
        self._tails: list[Complex] = []
        self._starts_run = True

    def start_run(self) -> None:
        """Declare that the next chunk does not follow on from the one before."""
        self._starts_run = True

    def add(self, chunk: Complex) -> None:
        """Add the signals' next samples, (rows, n). A run's first chunk must be as long as the span."""
        length = chunk.shape[1]
        overlap = self.span - 1
        if self._starts_run:
            self._heads.append(chunk[:, :overlap].copy())
            self._tails.append(self._zeros)
            self.count -= overlap
            self._starts_run = False
        signals = np.hstack([self._tails[-1], chunk])
        segments = overlapping_segments(signals, self.span)
        is_new = np.arange(segments.shape[-1]) >= overlap
        # The spectra are (frequencies, rows, segments).
        whole_spectra = np.ascontiguousarray(fft.fft(segments).transpose(2, 0, 1))
        new_spectra = np.ascontiguousarray(fft.fft(segments * is_new).transpose(2, 0, 1))
        self._cross_spectra += new_spectra @ adjoint(whole_spectra)

        self._tails[-1] = signals[:, length:].copy()
        self.count += length

    def correlations(self) -> Complex:
        """Return Σ u[n] · u[n − k]ᴴ as (k, rows, rows), for k from 1 − span to span − 1."""
        from_zero = fft.ifft(self._cross_spectra, axis=0)[: self.span]
        return np.concatenate([adjoint(from_zero[:0:-1]), from_zero])

    def gram(self, regressors: Integer) -> Complex:
        """Return Σ r · rᴴ for the vector r of these regressors, over the `count` samples."""
        rows, lags = regressors.T[:, :, None]
        overlap = self.span - 1
        gram = self.correlations()[overlap + lags.T - lags, rows, rows.T]

        # The correlations also cover the samples at each run's ends, where some lag reaches outside the run.
        # The products of the regressors' values there are subtracted.
        times = overlap + np.arange(overlap) - lags
        for head, tail in zip(self._heads, self._tails, strict=True):
            entering = np.hstack([self._zeros, head])[rows, times]
            leaving = np.hstack([tail, self._zeros])[rows, times]
            ends = np.hstack([entering, leaving])
            gram -= ends @ adjoint(ends)
        return gram


def fft_size(span: int) -> int:
    """Return the size of the FFT that overlap-save uses for `span` lags."""
    return int(fft.next_fast_len(max(_SPANS_PER_FFT * span, _SMALLEST_FFT)))


def segment_step(span: int) -> int:
    """Return how many new samples each segment of overlap-save has."""
    return fft_size(span) - span + 1


def overlapping_segments(signals: Complex, span: int) -> Complex:
    """Cut signals (rows, n) into segments that overlap by span − 1 samples, (rows, segments, FFT size).

    Zeros fill the last segment.
    """
    step = segment_step(span)
    new_samples = signals.shape[1] - (span - 1)
    padded = np.pad(signals, [(0, 0), (0, -new_samples % step)])
    return sliding_window_view(padded, fft_size(span), axis=1)[:, ::step]


def apply_filters(filters: Complex, signals: Complex) -> Complex:
    """Filter signals (rows, span − 1 + n) by overlap-save, and sum them into the targets, (targets, n).

    filters: (targets, rows, span), the weight of each row at each lag.
    """
    span = filters.shape[-1]
    overlap = span - 1
    responses = fft.fft(filters, fft_size(span))
    spectra = fft.fft(overlapping_segments(signals, span))
    # The axes are t: target, r: row, s: segment and f: frequency.
    filtered = fft.ifft(np.einsum("trf,rsf->tsf", responses, spectra))
    return filtered[..., overlap:].reshape(len(filters), -1)[:, : signals.shape[1] - overlap]


class Regression:
    """Least-squares fits of the rows `targets` on any subset of the regressors `candidates`."""

    def __init__(self, sums: LaggedSums, candidates: Integer, targets: range) -> None:
        gram = sums.gram(np.vstack([candidates, at_lags(targets, range(1))]))
        first_target = len(candidates)
        self._count = sums.count
        self._places = {tuple(regressor): place for place, regressor in enumerate(candidates)}
        self._gram = gram[:first_target, :first_target]
        self._correlation = gram[first_target:, :first_target]
        self._target_energy = gram.diagonal()[first_target:].real

    def weights(self, regressors: Integer, ridge: float = 0) -> Complex:
        """Return the weights, (targets, regressors).

        ridge: a share of each regressor's own power. `solve_normal` adds `RIDGE` on top, even if this is 0.
        """
        gram, correlation = self._sums(regressors)
        return solve_normal(gram + ridge * np.diag(gram.diagonal()), correlation)

    def residual_power(self, regressors: Integer) -> Real:
        """Return the mean power that the fit leaves of each target, (targets,)."""
        return self._nested_residuals(regressors)[-1] / self._count

    def groups_worth_adding(self, kept: Integer, more: Integer, group_size: int) -> int:
        """Return how many leading groups of the regressors `more` are worth fitting besides those `kept`.

        A group is `group_size` consecutive regressors, such as all rows at one lag. The result minimises
        (number of samples) · log(residual energy) + WEIGHT_PENALTY · (number of added regressors).
        """
        residuals = self._nested_residuals(np.vstack([kept, more]))
        after_each_group = residuals[len(kept) - 1 :: group_size, self._target_energy > 0]
        added_weights = group_size * np.arange(len(after_each_group))
        criterion = self._count * np.log(after_each_group).mean(axis=1) + WEIGHT_PENALTY * added_weights
        return int(np.argmin(criterion))

    def _nested_residuals(self, regressors: Integer) -> Real:
        """Return the energy left by the first regressor, by the first two and so on, (regressors, targets).

        One Cholesky factor gives all of them, since it orthogonalises the regressors in turn.
        """
        gram, correlation = self._sums(regressors)
        norms = np.sqrt(np.maximum(gram.diagonal().real, 0))[:, None]
        scales = 1 / np.where(norms > 0, norms, np.inf)
        factor = np.linalg.cholesky(scales * gram * scales.T + RIDGE * np.eye(len(gram)))
        explained = powers(linalg.solve_triangular(factor, scales * adjoint(correlation), lower=True))
        return np.maximum(self._target_energy - explained.cumsum(axis=0), RIDGE * self._target_energy)

    def _sums(self, regressors: Integer) -> tuple[Complex, Complex]:
        """Return the Gram matrix of some candidates, and their correlation with the targets."""
        places = [self._places[tuple(regressor)] for regressor in regressors]
        return self._gram[np.ix_(places, places)], self._correlation[:, places]


def choose_lags(regression: Regression, others: Integer, chains: int, lags: range, centre: int) -> range:
    """Return the range of `lags` around the centre over which the first `chains` rows are worth fitting.

    chains: the number of the radio's transmitters, whose signals are the first rows.
    others: regressors that are fitted in any case.
    centre: the lag from which the range grows, which is always kept.
    """
    rows = range(chains)

    def extended(kept: range, candidates: list[int]) -> range:
        """Return the kept lags, extended by as many of the candidates, in order, as are worth fitting."""
        fixed = np.vstack([others, at_lags(rows, kept)])
        count = regression.groups_worth_adding(fixed, at_lags(rows, np.array(candidates)), chains)
        chosen = [*kept, *candidates[:count]]
        return range(min(chosen), max(chosen) + 1)

    # The range grows on both sides at once. Each side is then cut back to the centre, and grown alone.
    nearest_first = sorted(lags, key=lambda lag: abs(lag - centre))
    chosen = extended(range(centre, centre + 1), nearest_first[1:])
    chosen = extended(range(centre, chosen.stop), list(range(centre - 1, chosen.start - 1, -1)))
    return extended(range(chosen.start, centre + 1), list(range(centre + 1, chosen.stop)))
