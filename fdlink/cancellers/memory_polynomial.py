"""The digital canceller for recordings: a memory polynomial in the time domain, which chooses its own lags.

A recording holds the samples that a real full-duplex radio sent on its transmit (TX) chains, and those that
it heard on its receive (RX) chains. A chain is the signal path of one antenna. The canceller predicts the
second from the first, with a lag being a delay in whole samples:

    heard[n] ≈ constant + Σ_lag W_lag · ψ(sent[n + lookahead − lag]),    0 ≤ lag < span

ψ holds the terms of `Polynomial` for every TX chain: its signal x, and nonlinear terms up to an odd order.
Order 3 adds the conjugate x*, which models the mixer's I/Q imbalance, and x·|x|², x*·|x|² and x³, which model
the amplifier. Each higher order multiplies the last three by |x|² once more. The lookahead lets the filters
use later samples too. A regressor is one term at one lag. The weights are fitted by least squares, from sums
that are gathered block by block, so memory does not grow with the recording. A term keeps only the lags that
lower the residual by more than chance would (lagged_regression.py).

The regression sees these signals as rows of one array, each scaled to about unit power:

    each TX chain's x | each TX chain's nonlinear terms | the constant 1 | each RX chain

The samples come as `Blocks`, consecutive stretches of the recording. `LaggedSums` gathers the sums of
products of the rows at all lags, and `Regression` solves least squares on any subset of the regressors.
`at_lags` lists the regressors of some rows at some lags.

`Blocks.sent_samples(margin)` returns the sent samples with `margin` more at each end of a block, and
`subtract` takes an estimate off the heard ones. `Polynomial.term_count` is the number of terms of one chain,
and `nonlinear_count` leaves out x. A `FittedChannel` is the fitted self-interference channel: `delay` is that
of its strongest path, and `paths` gives its impulse response at delays counted from there.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.cancellers.fitted_channel import FittedChannel, fitted_channel
from fdlink.cancellers.lagged_regression import (
    LaggedSums,
    Regression,
    apply_filters,
    at_lags,
    choose_lags,
    segment_step,
)
from fdlink.cancellers.polynomial import Polynomial
from fdlink.cancellers.protocol import Blocks
from fdlink.numerics.algebra import powers

# These limits bound time and memory. MOST_WEIGHTS applies to the linear and the nonlinear part, each alone.
MOST_LAGS = 384
MOST_NONLINEAR_LAGS = 48
MOST_WEIGHTS = 1024
# A weight needs at least this many training samples.
SAMPLES_PER_WEIGHT = 8
# The impulse response that the report plots has this many more lags on each side than the linear model.
_EXTRA_LAGS_SHOWN = 12
# The most regularisation of that impulse response, as a share of the sent power.
_LARGEST_RIDGE = 1e-3
# A canceller has at least this many lags to choose from, so that it has one of lookahead.
_FEWEST_LAGS = 3
# When lags are ranked by their closeness to strong paths, a path is weighted by (1 + distance) to this power.
_CLOSENESS_EXPONENT = -4


class Model(NamedTuple):
    """The fit for one order.

    regressors: (weights, 2), the row and the lag of each. The first is the constant.
    weights: (RX chains, weights), between the scaled rows.
    residual_power: (RX chains,), what the fit leaves of the training samples, in their own units.
    """

    regressors: Integer
    weights: Complex
    residual_power: Real


class MemoryFit(NamedTuple):
    """What a `MemoryPolynomialCanceller` has learnt, of its weights and of the channel: its `state`.

    models: by order, for each odd order up to the canceller's. order: the one that `cancel` uses.
    linear_lags: those that order 1 uses. channel: its frequency response, and its strongest path's delay.
    taps: (delays, RX chains, TX chains), the impulse response at `tap_delays`, in samples. It has next to
        nothing outside the band.
    sent_covariance: (TX chains, TX chains), of the scaled signals, up to a factor.
    """

    models: dict[int, Model]
    order: int
    linear_lags: range
    channel: FittedChannel
    taps: Complex
    tap_delays: Integer
    sent_covariance: Complex


def affordable_span(samples: int, tx_chains: int) -> int:
    """Return how many lags a canceller may choose from, for a recording of the length `samples`."""
    weights = min(MOST_WEIGHTS, samples // SAMPLES_PER_WEIGHT)
    return max(min(MOST_LAGS, weights // tx_chains), _FEWEST_LAGS)


def lookahead_of(span: int) -> int:
    """Return how many later samples a filter uses.

    A path whose delay is not a whole number of samples spreads as a sinc pulse, over earlier lags too.
    """
    return span // 3


@dataclass(frozen=True, eq=False)
class MemoryPolynomialCanceller:
    """A canceller for one recording, which is trained on runs of consecutive samples.

    span: how many lags it may choose from.
    sent_rms, heard_rms: (chains, 1), by which it scales the signals.
    """

    polynomial: Polynomial
    span: int
    sent_rms: Real
    heard_rms: Real

    @property
    def lookahead(self) -> int:
        """The lag of a path that has no delay."""
        return lookahead_of(self.span)

    def block_length(self, values: int) -> int:
        """Return a block length that fills whole FFTs, such that rows × length is about `values`."""
        step = segment_step(self.span)  # the new samples in each FFT of overlap-save
        return step * max(values // (self._heard_rows.stop * step), 1)

    def train(self, training: Iterable[Blocks], previous: MemoryFit | None = None) -> MemoryFit:
        """Fit a model afresh for each odd order, to blocks that follow each other without gaps.

        previous: an earlier fit, which the interface of all cancellers offers. This one ignores it.
        """
        return self.train_on_runs([training])

    def train_on_runs(self, runs: Iterable[Iterable[Blocks]]) -> MemoryFit:
        """Fit a model for each odd order, to several runs of blocks with gaps between the runs.

        The first span − 1 samples of each run only fill the filters, and what was heard there is not fitted.
        """
        sums = self._gather(runs)
        every_lag = range(self.span)
        regression = Regression(sums, self._linear(every_lag), self._heard_rows)
        lags = choose_lags(regression, self._linear(range(0)), self._tx_chains, every_lag, self.lookahead)
        linear = self._model(regression, self._linear(lags))

        sent_correlations = sums.correlations()[:, : self._tx_chains, : self._tx_chains]
        autocorrelation = np.einsum("kcc->k", sent_correlations)  # summed over the TX chains
        channel = fitted_channel(self._taps(linear.weights), lags.start - self.lookahead, autocorrelation)
        models = {1: linear}
        if self.polynomial.nonlinear_count:
            models |= self._nonlinear_models(sums, lags, channel)

        # This ridge regularisation keeps the response near zero at frequencies where the sent signal is
        # weaker than the residual, with both scaled as their rows are.
        ridge = min((linear.residual_power / self.heard_rms[:, 0] ** 2).mean(), _LARGEST_RIDGE)
        shown = range(max(lags.start - _EXTRA_LAGS_SHOWN, 0), min(lags.stop + _EXTRA_LAGS_SHOWN, self.span))
        return MemoryFit(
            models=models,
            order=self.polynomial.order,
            linear_lags=lags,
            channel=channel,
            taps=self._taps(regression.weights(self._linear(shown), ridge)),
            tap_delays=np.array(shown) - self.lookahead,
            sent_covariance=sent_correlations[self.span - 1],
        )

    def cancel(self, state: MemoryFit, blocks: Blocks) -> MemoryFit:
        """Filter the terms by overlap-save, and subtract the result. The weights stay as they are."""
        model = state.models[state.order]
        rows, lags = model.regressors.T
        used_rows, places = np.unique(rows, return_inverse=True)
        filters = np.zeros((len(model.weights), len(used_rows), self.span), complex)
        filters[:, places, lags] = model.weights

        # The filters reach further back than ahead, so the last samples of the margin are not used.
        overlap = self.span - 1
        margin = overlap - self.lookahead
        sent = blocks.sent_samples(margin)
        length = sent.shape[-1] - 2 * margin
        needed = sent[..., : overlap + length]
        estimates = [apply_filters(filters, self._input_rows(block)[used_rows]) for block in needed]
        blocks.subtract(np.array(estimates) * self.heard_rms)
        return state

    def constant(self, state: MemoryFit) -> Complex:
        """Return the constant that the canceller subtracts from each RX chain, (RX chains,)."""
        return self.heard_rms[:, 0] * state.models[state.order].weights[:, 0]

    # The rows of the regression

    @property
    def _tx_chains(self) -> int:
        """The number of TX chains, whose signals x are the first rows."""
        return len(self.sent_rms)

    @property
    def _constant_row(self) -> int:
        """The row of ones, which follows all of the terms."""
        return self._tx_chains * self.polynomial.term_count

    @property
    def _heard_rows(self) -> range:
        """The rows of the RX chains, which are the targets of the fit."""
        return range(self._constant_row + 1, self._constant_row + 1 + len(self.heard_rms))

    def _nonlinear_rows(self, order: int) -> Integer:
        """Return the rows of every chain's nonlinear terms up to an order."""
        by_chain = np.arange(self._tx_chains, self._constant_row).reshape(self._tx_chains, -1)
        return by_chain[:, : self.polynomial._replace(order=order).nonlinear_count].ravel()

    def _input_rows(self, sent: Symbols | Complex) -> Complex:
        """Return the rows up to the constant, (rows, n), for sent samples (TX chains, n)."""
        x = sent / self.sent_rms
        rows = [x]
        if self.polynomial.nonlinear_count:
            rows.append(self.polynomial.nonlinear_terms(x[None].astype(np.complex64))[0])
        return np.vstack([*rows, np.ones(x.shape[1])])

    def _linear(self, lags: range) -> Integer:
        """Return a linear model's regressors: the constant, and each chain's x at these lags, if any."""
        return np.vstack([[self._constant_row, 0], at_lags(range(self._tx_chains), lags)])

    # The steps of training

    def _gather(self, runs: Iterable[Iterable[Blocks]]) -> LaggedSums:
        """Read the training blocks, and return the sums over all rows."""
        sums = LaggedSums(self._heard_rows.stop, self.span)
        for run in runs:
            sums.start_run()
            for blocks in run:
                ahead = blocks.sent_samples(self.lookahead)[..., 2 * self.lookahead :]
                for sent, heard, length in zip(ahead, blocks.heard_samples(), blocks.lengths, strict=True):
                    sums.add(np.vstack([self._input_rows(sent), heard / self.heard_rms])[:, :length])
        return sums

    def _model(self, regression: Regression, regressors: Integer) -> Model:
        """Fit these regressors."""
        residual_power = regression.residual_power(regressors) * self.heard_rms[:, 0] ** 2
        return Model(regressors, regression.weights(regressors), residual_power)

    def _taps(self, weights: Complex) -> Complex:
        """Return a linear model's weights as (lags, RX chains, TX chains), in the signals' own units."""
        # The first weight is the constant's.
        taps = weights[:, 1:].reshape(len(weights), -1, self._tx_chains).swapaxes(0, 1)
        return taps * self.heard_rms / self.sent_rms.T

    def _nonlinear_models(self, sums: LaggedSums, lags: range, channel: FittedChannel) -> dict[int, Model]:
        """Fit each odd order from 3 up. lags: those that the linear model chose."""
        every_lag = range(self.span)
        all_rows = self._nonlinear_rows(self.polynomial.order)
        affordable = min(MOST_WEIGHTS, sums.count // SAMPLES_PER_WEIGHT) // len(all_rows)
        tried_lags = self._lags_near_paths(channel)[: np.clip(affordable, 1, MOST_NONLINEAR_LAGS)]
        candidates = np.vstack([self._linear(every_lag), at_lags(all_rows, tried_lags)])
        regression = Regression(sums, candidates, self._heard_rows)

        models = {}
        for order in range(3, self.polynomial.order + 1, 2):
            rows = self._nonlinear_rows(order)
            # A group is all the nonlinear rows at one lag, so this is how many of `tried_lags` to keep.
            count = regression.groups_worth_adding(self._linear(lags), at_lags(rows, tried_lags), len(rows))
            nonlinear = at_lags(rows, tried_lags[:count])
            # With the distortion gone, weaker multipath components may be worth fitting.
            others = np.vstack([self._linear(range(0)), nonlinear])
            lags = choose_lags(regression, others, self._tx_chains, every_lag, self.lookahead)
            models[order] = self._model(regression, np.vstack([self._linear(lags), nonlinear]))
        return models

    def _lags_near_paths(self, channel: FittedChannel) -> Integer:
        """Return every lag, those nearest to strong paths first. Distortion follows the same multipath."""
        lags = np.arange(self.span, dtype=float)
        scaled_paths = channel.paths(lags - self.lookahead - channel.delay) * self.sent_rms.T / self.heard_rms
        closeness = (1 + np.abs(lags - lags[:, None])) ** _CLOSENESS_EXPONENT
        return np.argsort(-(powers(scaled_paths).sum(axis=(1, 2)) @ closeness))
