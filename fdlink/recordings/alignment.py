"""Searching by correlation for the delay between what a radio sent and what it heard, and for repetition.

A `Capture` holds two recordings of IQ samples, (chains, samples): what the transmit chains sent, and what the
receive (RX) chains heard. Their `Levels` hold each chain's mean and RMS, and the envelope, which is the
energy in each short stretch. Each such stretch has `segment_length` samples. `SILENT` is the share of the
mean power below which a signal is taken to be absent.

A few excerpts of what was heard are cross-correlated with all that was sent, a stretch at a time. At a delay
where n samples overlap with the correlation coefficient ρ, the evidence for that delay is −n · log(1 − |ρ|²),
which is the log-likelihood ratio of a single path in Gaussian noise. A sum of a few sinusoids has many
correlation peaks of nearly one height, and this measure prefers an exact match to a longer, rough one. The
delay is only a proposal, which reference_search.py tests by cancelling with it.

`powers` is |x|², and the type `Symbols` is any complex64 array. A `Progress` function is told the samples
done, their total, and the name of the step. `read_padded` reads samples less a mean, with zeros beyond the
recording's ends.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.measured import Recording
from fdlink.numerics.algebra import powers
from fdlink.recordings.capture import Capture
from fdlink.recordings.levels import SILENT, Levels, Progress, read_padded

EXCERPT_SAMPLES = 2**16
# A waveform that repeats matches at many delays. Of the peaks that reach this share of the best evidence, the
# one with the shortest delay is taken.
NEARLY_BEST = 0.95
# A signal repeats if it differs from a delayed copy of itself by less than this share of its power.
_REPEAT_ERROR = 1e-6
# The search for a period compares a stretch of this length with so many excerpts' worth of what follows it.
_PERIOD_STRETCH_SAMPLES = 2**12
_PERIOD_EXCERPTS = 4


class Match(NamedTuple):
    """A proposed alignment: heard[n] is most like sent[n − delay], for n in the range `heard`."""

    delay: int
    heard: range


class _Excerpt(NamedTuple):
    """A stretch of what was heard, from sample `start` on.

    running_energy: (samples + 1,), the energy before each sample. conjugate_spectra: (RX chains, FFT size).
    """

    start: int
    running_energy: Real
    conjugate_spectra: Symbols


def find_delay(capture: Capture, progress: Progress, differential: bool = False) -> Match:
    """Return the delay, in whole samples, with the most evidence, and the excerpt that gave it.

    differential: correlate the products x[n] · conj(x[n − 1]) in place of the samples. A carrier frequency
    offset only turns these by a constant angle, but they need a stronger signal. A known offset,
    `capture.frequency_offset` in cycles per sample, is taken out in any case.
    """
    sent = capture.sent
    length = min(capture.heard.samples, EXCERPT_SAMPLES)
    fft_size = fft.next_fast_len(min(4 * EXCERPT_SAMPLES, sent.samples + 2 * length))
    step = fft_size - length + 1
    excerpts = _excerpts(capture, length, fft_size, differential)

    evidences = []
    matches = []
    # Overlap-save correlation: each FFT of a stretch gives the evidence at `step` successive delays.
    for start in range(1 - length, sent.samples, step):
        stretch = _standardised(sent, capture.sent_levels, range(start, start + fft_size), differential)
        sent_energies = moving_sums(powers(stretch).sum(axis=0), length)
        sent_spectra = fft.fft(stretch.astype(np.complex64))
        # At each delay, the excerpt's samples from `first` to before `last` overlap with what was sent.
        sent_starts = start + np.arange(step)
        first = np.clip(-sent_starts, 0, length)
        last = np.clip(sent.samples - sent_starts, 0, length)
        for excerpt in excerpts:
            correlations = (fft.ifft(sent_spectra * chain)[:, :step] for chain in excerpt.conjugate_spectra)
            squared = sum(powers(correlation).sum(axis=0) for correlation in correlations)
            heard_energies = excerpt.running_energy[last] - excerpt.running_energy[first]
            # Without this floor on the energies, two silent stretches could match well.
            floor = SILENT * min(length, sent.samples)
            coherence = squared / ((sent_energies + floor) * (heard_energies + floor))
            evidence = (first - last) * np.log1p(-coherence)
            delays = excerpt.start - sent_starts
            best = shortest_good_peak(evidence, delays)
            evidences.append(evidence[best])
            matches.append(Match(int(delays[best]), range(excerpt.start, excerpt.start + length)))
        progress(min(start + step, sent.samples), sent.samples, "finding the delay")
    return matches[_shortest_good(np.array(evidences), np.array([match.delay for match in matches]))]


def find_period(sent: Recording, levels: Levels) -> int | None:
    """Return the number of samples after which what was sent repeats, or None if it does not."""
    # `activity` gives the range of samples without the silence at either end. Its `share` only places a
    # point that splits the range in two, which is not used here.
    start = levels.activity(0, sent.samples, share=0).start
    samples = sent.read(start, start + _PERIOD_EXCERPTS * EXCERPT_SAMPLES) - levels.mean
    stretch = samples[:, : min(_PERIOD_STRETCH_SAMPLES, samples.shape[1] // 4 + 1)]
    energies = moving_sums(powers(samples).sum(axis=0), stretch.shape[1])
    correlation = sliding_correlation(samples, stretch).sum(axis=0).real
    # This is the energy of the difference between the stretch and the samples so much later.
    differences = energies[0] + energies - 2 * correlation
    is_alike = differences < _REPEAT_ERROR * energies[0]

    # The stretch matches itself at a lag of 0, so the second match, if there is one, is the candidate period.
    # A preamble may recur while the data after it do not, so a period must fit all of the samples.
    for period in np.flatnonzero(is_alike)[1:2]:
        active = samples[:, : levels.activity(start, sent.samples, share=0).stop - start]
        inner = active[:, : -levels.segment_length]
        if powers(inner[:, period:] - inner[:, :-period]).sum() < _REPEAT_ERROR * powers(inner).sum():
            return int(period)
    return None


def shortest_good_peak(evidence: Real, delays: Integer) -> int:
    """Return the index of the peak whose delay is nearest to zero, among those nearly the highest."""
    return _shortest_good(_only_peaks(evidence), delays)


def sliding_correlation(long: Complex, short: Complex) -> Complex:
    """Return Σ long[k + n] · conj(short[n]) on the last axis, for each k at which `short` fits inside."""
    return np.asarray(signal.fftconvolve(long, short[..., ::-1].conj(), mode="valid", axes=-1))


def moving_sums(values: Real, length: int) -> Real:
    """Return the sum of each run of so many values."""
    running = np.concatenate([[0], values.cumsum()])
    return running[length:] - running[:-length]


def _excerpts(capture: Capture, length: int, fft_size: int, differential: bool) -> list[_Excerpt]:
    """Return excerpts from the two ends, the middle and the loudest part of what was heard.

    However the two recordings overlap, one of these lies in the overlap.
    """
    levels = capture.heard_levels
    segments = max(length // levels.segment_length, 1)
    loudest = int(np.argmax(moving_sums(levels.envelope, segments))) * levels.segment_length
    last = capture.heard.samples - length

    excerpts = []
    for start in sorted({0, last // 2, last, min(loudest, last)}):
        samples = _standardised(capture.heard, levels, range(start, start + length), differential)
        derotation = np.exp(-2j * np.pi * capture.frequency_offset * np.arange(length))
        # `unswapped` conjugates the chains whose I and Q are exchanged.
        samples = capture.unswapped(samples) * derotation
        spectra = fft.fft(samples.astype(np.complex64), fft_size)
        running_energy = np.concatenate([[0], powers(samples).sum(axis=0).cumsum()])
        excerpts.append(_Excerpt(start, running_energy, spectra.conj()))
    return excerpts


def _standardised(recording: Recording, levels: Levels, samples: range, differential: bool) -> Complex:
    """Return a stretch without its mean and at about unit power, with zeros beyond the recording."""
    if not differential:
        return read_padded(recording, samples.start, samples.stop, levels.mean) / levels.rms

    # Differences between neighbours contain no DC offset, even one that is settling.
    changes = np.diff(read_padded(recording, samples.start - 2, samples.stop, levels.mean))
    products = changes[:, 1:] * changes[:, :-1].conj()
    times = np.arange(samples.start, samples.stop)
    is_recorded = (times >= 0) & (times < recording.samples)
    products -= products.mean(axis=1, keepdims=True, where=is_recorded)
    products *= is_recorded
    rms = np.sqrt(powers(products).mean(axis=1, keepdims=True, where=is_recorded))
    return np.asarray(products / np.where(rms > 0, rms, 1))


def _only_peaks(values: Real) -> Real:
    """Return the values with a zero in place of each that has a higher neighbour."""
    padded = np.pad(values, 1)
    return np.where((values >= padded[:-2]) & (values >= padded[2:]), values, 0)


def _shortest_good(evidence: Real, delays: Integer) -> int:
    """Return the index of the delay nearest to zero, among those whose evidence is nearly the best."""
    good = np.flatnonzero(evidence >= NEARLY_BEST * evidence.max())
    return int(good[np.abs(delays[good]).argmin()])
