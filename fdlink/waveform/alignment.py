"""Lining up a recording of what was heard with one of what was sent, a stretch at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from fdlink.arrays import Complex, Real
from fdlink.errors import FdlinkError
from fdlink.measured import Recording
from fdlink.numerics.algebra import powers

# It is told the samples done, the samples in all, and the name of the stage.
Watcher = Callable[[int, int, str], None]

CHUNK_VALUES = 2**20  # over all rows
PROBE_SAMPLES = 2**16
MOST_CELLS, SHORTEST_CELL = 2**16, 64
SILENT = 1e-3  # against the mean power
# A waveform that is sent over and over matches at many delays, all within this share of the best.
AS_GOOD = 0.95


class Busy(NamedTuple):
    """The samples that are not silent lie from `start` to `stop`, a share of them before `split`."""

    samples: int
    start: int
    split: int
    stop: int


class Levels(NamedTuple):
    """Each chain's mean and its rms about that, as (chains, 1), and the power in each cell of `cell` samples.

    A chain that never changes has the rms 1, so that it can be divided by it.
    """

    mean: Complex
    rms: Real
    envelope: Real
    cell: int

    def busy(self, start: int, stop: int, share: float) -> Busy:
        cells = np.flatnonzero(self.envelope > SILENT * self.envelope.mean())
        edges = np.clip(self.cell * np.array([cells, cells + 1]), start, max(start, stop))
        firsts, ends = edges[:, edges[0] < edges[1]]
        if not len(firsts):
            return Busy(0, start, start, start)
        counts = np.cumsum(ends - firsts)
        at = np.searchsorted(counts, wanted := int(share * counts[-1]))
        return Busy(int(counts[-1]), int(firsts[0]), int(ends[at] - counts[at] + wanted), int(ends[-1]))


def survey(recording: Recording, watch: Watcher, stage: str) -> Levels:
    """It reads every sample, and so meets any that is not a number."""
    cell = max(recording.samples // MOST_CELLS + 1, SHORTEST_CELL)
    step = cell * max(CHUNK_VALUES // (recording.chains * cell), 1)
    origin, sums, squares, envelope = recording.read(0, 1), 0, 0, []
    for index, chunk in enumerate(recording.chunks(step)):
        sums += (chunk - origin).sum(axis=1, keepdims=True)
        squares += powers(chunk - origin).sum(axis=1, keepdims=True)
        envelope.append(np.add.reduceat(powers(chunk).sum(axis=0), np.arange(0, chunk.shape[1], cell)))
        watch(index * step + chunk.shape[1], recording.samples, stage)
    mean = np.asarray(sums) / recording.samples
    variance = squares / recording.samples - powers(mean)
    if not np.any(variance > 0):
        raise FdlinkError(f"{recording.file} holds no signal: all its samples are the same.")
    return Levels(origin + mean, np.sqrt(np.where(variance > 0, variance, 1)), np.concatenate(envelope), cell)


def standardised(recording: Recording, levels: Levels, start: int, stop: int) -> Complex:
    """A stretch with no mean and unit power, and with zeros where it reaches beyond the recording."""
    inside = (recording.read(max(start, 0), max(stop, 0)) - levels.mean) / levels.rms
    before = min(max(-start, 0), stop - start)
    return np.pad(inside, ((0, 0), (before, stop - start - before - inside.shape[1])))


def find_delay(sent: Recording, ours: Levels, heard: Recording, theirs: Levels, watch: Watcher) -> int:
    """The d at which heard[n] is most like sent[n − d], over all pairs of chains.

    Four probes of what was heard slide along all that was sent: its ends, its middle and its loudest part.
    However the two recordings overlap, one of the probes lies in the overlap.
    """
    length = min(heard.samples, PROBE_SAMPLES)
    cells, running = max(length // theirs.cell, 1), np.concatenate([[0], theirs.envelope.cumsum()])
    loudest = np.argmax(running[cells:] - running[:-cells])
    last = heard.samples - length
    starts = sorted({0, last // 2, last, min(int(loudest) * theirs.cell, last)})
    size = fft.next_fast_len(min(4 * PROBE_SAMPLES, sent.samples + 2 * length))
    step = size - length + 1
    probes = [standardised(heard, theirs, start, start + length) for start in starts]
    spectra = [fft.fft(probe.astype(np.complex64), size).conj() for probe in probes]
    floor = SILENT * min(length, sent.samples)
    peaks = []
    for first in range(1 - length, sent.samples, step):
        stretch = standardised(sent, ours, first, first + size)
        running = np.concatenate([[0], powers(stretch).sum(axis=0).cumsum()])
        energy = running[length:] - running[:step] + floor
        spectrum = fft.fft(stretch.astype(np.complex64))
        for start, probe, rows in zip(starts, probes, spectra, strict=True):
            match = sum(powers(fft.ifft(spectrum * row)[:, :step]).sum(axis=0) for row in rows)
            match = match / (energy * (powers(probe).sum() + floor))
            peaks.append((match.max(), _nearest_best(match, start - first - np.arange(step))))
        watch(min(first + step, sent.samples), sent.samples, "finding the delay")
    return _nearest_best(*np.transpose(peaks))


def _nearest_best(matches: Real, delays: np.ndarray) -> int:
    best = delays[matches >= AS_GOOD * matches.max()]
    return int(best[np.abs(best).argmin()])
