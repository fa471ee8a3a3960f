"""The digital canceller on a recording: it is fitted on the first part, and scored on the rest.

heard[n] = dc + Σ_lags W_lag · terms(sent[n − lag]), with the terms of `digital_canceller.regressors`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.errors import FdlinkError
from fdlink.measured import Recording
from fdlink.numerics.algebra import powers
from fdlink.waveform.alignment import CHUNK_VALUES, Watcher, find_delay, standardised, survey
from fdlink.waveform.digital_canceller import regressors
from fdlink.waveform.memory import LaggedSums, Regression, at_lags, choose_window
from fdlink.waveform.recorded_channel import RecordedChannel, recorded_channel
from fdlink.wording import counted

FITTED_SHARE, MOST_SCORED = 0.9, 2**18
# Limits on the model, which bound time and memory: for the linear part, then for the rest.
MOST_LAGS, MOST_WEIGHTS = 384, 1024
MOST_POLYNOMIAL_LAGS, MOST_TERMS = 48, 400
SAMPLES_FOR_A_WEIGHT = 8
MARGIN_LAGS = 12
BATCHES = 32


class Fit(NamedTuple):
    """One order's canceller: its `weights` for each RX chain, and what it left.

    fitted_power: (rx,), on the part that it was fitted to. residual: (rx, sample), on the scored part.
    """

    weights: int
    fitted_power: Real
    residual: Symbols


@dataclass(frozen=True, repr=False, eq=False)
class Outcome:
    """heard: (rx, sample), the scored part without its mean. `fitted` and `scored` count heard samples.

    taps: (lag, rx, tx), the impulse response at the `lags`, with next to nothing outside the band.
    """

    fits: dict[int, Fit]
    heard: Symbols
    fitted: slice
    scored: slice
    dc_offset: Complex
    channel: RecordedChannel
    taps: Complex
    lags: Integer
    notes: tuple[str, ...]


class _Model(NamedTuple):
    """weights: (rx, regressors). The first regressor is the constant."""

    regressors: Integer
    weights: Complex
    fitted_power: Real


class _Stream:
    """Both recordings as rows: each chain's x, the other terms, a constant, and then what was heard.

    Its sample m holds sent[m] and heard[m + offset]. So the stream's lag 0 is the recordings' lag `offset`.
    """

    def __init__(self, sent: Recording, heard: Recording, order: int, watch: Watcher) -> None:
        self.sent, self.heard, self.order = sent, heard, order
        self.ours = survey(sent, watch, "reading what was sent")
        self.theirs = survey(heard, watch, "reading what was heard")
        self.delay = find_delay(sent, self.ours, heard, self.theirs, watch)
        self.constant = sent.chains * _terms_of_a_chain(order)
        self.targets = range(self.constant + 1, self.constant + 1 + heard.chains)
        # An amplifier acts on the signal with its mean, so that stays in.
        self.drive = np.hypot(self.ours.rms, np.abs(self.ours.mean))
        overlap = max(-self.delay, 0), min(sent.samples, heard.samples - self.delay)
        self.shared, self.start, split, self.stop = self.ours.busy(*overlap, FITTED_SHARE)
        self.split = max(split, self.stop - MOST_SCORED)
        weights = min(MOST_WEIGHTS, self.shared // SAMPLES_FOR_A_WEIGHT)
        self.span = max(min(MOST_LAGS, weights // sent.chains), 3)
        self.centre = self.span // 3
        self.offset = self.delay - self.centre

    def read(self, start: int, stop: int) -> Complex:
        x = self.sent.read(start, stop) / self.drive
        others = regressors(x[None].astype(np.complex64), self.order)[0] if self.order > 1 else x[:0]
        heard = standardised(self.heard, self.theirs, start + self.offset, stop + self.offset)
        return np.vstack([x, others, np.ones(stop - start), heard])

    def linear(self, lags: range) -> Integer:
        """The constant, and each chain's x at these lags."""
        return np.vstack([[self.constant, 0], at_lags(range(self.sent.chains), lags)])

    def taps(self, weights: Complex) -> Complex:
        """The weights of `linear` regressors as (lag, rx, tx), at the recordings' own scales."""
        taps = weights[:, 1:].reshape(len(weights), -1, self.sent.chains).swapaxes(0, 1)
        return taps * self.theirs.rms / self.drive.T

    def polynomial_rows(self, order: int) -> Integer:
        """The terms beyond x up to this order. Each chain has its own together, in rising order."""
        rows = np.arange(self.sent.chains, self.constant).reshape(self.sent.chains, -1)
        return rows[:, : _terms_of_a_chain(order) - 1].ravel()


def cancel_recording(sent: Recording, heard: Recording, order: int, watch: Watcher) -> Outcome:
    """A canceller of each odd order up to this one."""
    _check_size(sent, order, min(sent.samples, heard.samples))
    stream = _Stream(sent, heard, order, watch)
    if stream.shared < _samples_needed(sent.chains, order):
        raise FdlinkError(
            f"{_nothing_in_common(sent, heard)} Where they match best, they share only "
            f"{counted(stream.shared, 'sample')} with a signal, which is too few."
        )
    sums = LaggedSums(stream.targets.stop, stream.span)
    step = sums.step * max(CHUNK_VALUES // (stream.targets.stop * sums.step), 1)
    for start in range(stream.start, stream.split, step):
        sums.add(stream.read(start, min(start + step, stream.split)))
        watch(min(start + step, stream.split) - stream.start, stream.split - stream.start, "fitting")

    linear = Regression(sums, stream.linear(range(stream.span)), stream.targets)
    window = choose_window(linear, stream.linear(range(0)), sent.chains, range(stream.span), stream.centre)
    models = {1: _model(linear, stream.linear(window))}
    correlations = sums.correlations()[:, : sent.chains, : sent.chains]
    channel = recorded_channel(
        stream.taps(models[1].weights), stream.offset + window.start, np.einsum("kcc->k", correlations)
    )
    if order > 1:
        models |= _polynomial_models(stream, sums, window, channel)
    scored, *residuals = _score(stream, list(models.values()), sums.size, watch)
    scored -= scored.mean(axis=1, keepdims=True)
    if not _has_effect(scored, residuals[0]):
        raise FdlinkError(
            f"{_nothing_in_common(sent, heard)} Check that they come from the same capture, with the same "
            "sample rate and carrier, that I and Q are not swapped in one, and that the self-interference is "
            "not far under the noise."
        )
    fits = {
        each: Fit(len(model.regressors), model.fitted_power * stream.theirs.rms[:, 0] ** 2, residual)
        for (each, model), residual in zip(models.items(), residuals, strict=True)
    }
    # The ridge holds the taps near zero at frequencies where what was sent lies under the residual.
    around = range(max(window.start - MARGIN_LAGS, 0), min(window.stop + MARGIN_LAGS, stream.span))
    taps = stream.taps(linear.weights(stream.linear(around), min(models[1].fitted_power.mean(), 1e-3)))
    first, split, stop = (stream.offset + each for each in (stream.start, stream.split, stream.stop))
    return Outcome(
        fits,
        scored,
        slice(first + stream.span - 1, split),
        slice(split, stop),
        stream.theirs.mean[:, 0] + stream.theirs.rms[:, 0] * models[order].weights[:, 0],
        channel,
        taps,
        stream.offset + np.array(around),
        tuple(_notes(stream, window, fits[order], correlations[stream.span - 1])),
    )


def _terms_of_a_chain(order: int) -> int:
    return 1 + (regressors(np.zeros((1, 1, 1), np.complex64), order).shape[1] if order > 1 else 0)


def _samples_needed(chains: int, order: int) -> int:
    return 100 + 20 * chains * _terms_of_a_chain(order)


def _check_size(sent: Recording, order: int, samples: int) -> None:
    model = f"order {order} on {counted(sent.chains, 'TX chain')}"
    if sent.chains * _terms_of_a_chain(order) > MOST_TERMS:
        raise FdlinkError(
            f"The model is too large: {model} has {sent.chains * _terms_of_a_chain(order):,} terms, and "
            f"{MOST_TERMS} is the most. Lower the order, or give fewer chains."
        )
    if samples < (needed := _samples_needed(sent.chains, order)):
        raise FdlinkError(
            f"Too few samples for the model: {model} needs at least {needed:,}, and there are {samples:,}. "
            f"Record more{', or lower the order' if order > 1 else ''}."
        )


def _nothing_in_common(sent: Recording, heard: Recording) -> str:
    return f"{sent.file} and {heard.file} have nothing in common: no delay lets the one cancel the other."


def _model(fits: Regression, chosen: Integer) -> _Model:
    return _Model(chosen, fits.weights(chosen), fits.residual(chosen))


def _polynomial_models(
    stream: _Stream, sums: LaggedSums, window: range, channel: RecordedChannel
) -> dict[int, _Model]:
    """Distortion takes the same paths as the signal, so its terms try the lags near strong paths first."""
    lags, rows = np.arange(stream.span, dtype=float), stream.polynomial_rows(stream.order)
    paths = channel.paths(stream.offset + lags - channel.delay) * stream.drive.T / stream.theirs.rms
    nearness = powers(paths).sum(axis=(1, 2)) @ (1 + np.abs(lags - lags[:, None])) ** -4
    most = min(MOST_WEIGHTS, sums.count // SAMPLES_FOR_A_WEIGHT) // len(rows)
    nearest = np.argsort(-nearness)[: np.clip(most, 1, MOST_POLYNOMIAL_LAGS)]
    everywhere = range(stream.span)
    fits = Regression(sums, np.vstack([stream.linear(everywhere), at_lags(rows, nearest)]), stream.targets)
    models = {}
    for order in range(3, stream.order + 1, 2):
        rows = stream.polynomial_rows(order)
        count = fits.groups_worth_adding(stream.linear(window), at_lags(rows, nearest), len(rows))
        polynomial = at_lags(rows, nearest[:count])
        # With the distortion gone, fainter echoes may be worth fitting.
        others = np.vstack([stream.linear(range(0)), polynomial])
        window = choose_window(fits, others, stream.sent.chains, everywhere, stream.centre)
        models[order] = _model(fits, np.vstack([stream.linear(window), polynomial]))
    return models


def _score(stream: _Stream, models: list[_Model], size: int, watch: Watcher) -> Symbols:
    """What was heard in the scored part, and what each model leaves of it: (1 + models, rx, sample)."""
    inputs, past = stream.targets.start, stream.span - 1
    filters = np.zeros((1 + len(models), stream.heard.chains, inputs, stream.span), complex)
    for each, model in zip(filters[1:], models, strict=True):
        each[:, *model.regressors.T] = model.weights
    spectra, count = fft.fft(filters, size), stream.stop - stream.split
    left = np.empty((*filters.shape[:2], count), np.complex64)
    for start in range(0, count, size - past):
        stop = min(start + size - past, count)
        rows = stream.read(stream.split + start - past, stream.split + stop)
        rebuilt = fft.ifft(np.einsum("mrtf,tf->mrf", spectra, fft.fft(rows[:inputs], size)))
        left[..., start:stop] = (rows[inputs:] - rebuilt[..., : rows.shape[1]])[
            ..., past:
        ] * stream.theirs.rms
        watch(stop, count, "scoring")
    return left


def _has_effect(heard: Symbols, residual: Symbols) -> bool:
    """Whether some RX chain loses half its power, or less but by more than chance, judged over batches."""
    before, after = (np.abs(each).astype(float) ** 2 for each in (heard, residual))
    gains = np.array([batch.sum(axis=1) for batch in np.array_split(before - after, BATCHES, axis=1)])
    is_steady = gains.mean(axis=0) > 3 * gains.std(axis=0) / np.sqrt(BATCHES)
    return bool(np.any(is_steady | (after.sum(axis=1) < before.sum(axis=1) / 2)))


def _notes(stream: _Stream, window: range, fit: Fit, covariance: Complex) -> list[str]:
    sent, heard, notes = stream.sent, stream.heard, []
    if sent.samples != heard.samples:
        notes.append(
            f"The lengths differ: {sent.samples:,} samples were sent and {heard.samples:,} heard. "
            "Once lined up, they are cut to the shorter."
        )
    if (scored := stream.stop - stream.split) < 400:
        notes.append(
            f"Only {scored} samples are scored, so each figure may be out by {12 / np.sqrt(scored):.1f} dB. "
            "Record more."
        )
    strengths = np.linalg.eigvalsh(covariance)
    if (streams := int(np.sum(strengths > 1e-4 * strengths.max()))) < sent.chains:
        notes.append(
            f"The {sent.chains} TX chains carry only {counted(streams, 'independent signal')}. The "
            "cancellation holds, but the channel is right only for that mix. To measure all of it, send "
            "each chain a signal of its own."
        )
    if window.start < stream.span // 20 or window.stop > stream.span - stream.span // 20:
        notes.append(
            f"The impulse response fills the canceller's {stream.span} lags, and what lies beyond them is "
            "not cancelled. Long echoes do that, as does a fractional delay on a signal that fills the band."
        )
    left = np.mean(np.abs(fit.residual).astype(float) ** 2, axis=1).sum()
    if left > 2 * fit.fitted_power.sum():
        notes.append(
            f"The canceller leaves {10 * np.log10(left / fit.fitted_power.sum()):.1f} dB more on the scored "
            "part than where it was fitted. The channel or the clocks may drift, or the signal changes."
        )
    return notes
