"""One pass over a recording, which finds each chain's level and the stretches that are silent.

A `Recording` holds IQ samples from a real radio, (chains, samples), with one row for each transmit or receive
chain. Its levels serve to normalise it, and to choose the samples on which the digital self-interference
canceller is fitted and tested. `powers` is |x|² of each sample.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.errors import FdlinkError
from fdlink.measured import Recording
from fdlink.numerics.algebra import powers

# A function that is told the number of samples done, the number in all, and the name of the present step.
Progress = Callable[[int, int, str], None]

# Recordings are read in chunks of about this many values, counting every chain, which bounds the memory.
CHUNK_VALUES = 2**19
# The envelope is the energy in consecutive segments of equal length. It has at most so many segments, each of
# at least so many samples.
MOST_SEGMENTS = 2**16
SHORTEST_SEGMENT = 64
# A segment is silent if its power is under this share of the mean.
SILENT = 1e-3


class Activity(NamedTuple):
    """The samples that are not silent: `samples` of them, from `start` to before `stop`.

    split: the sample before which a requested share of them lies. It divides the samples to which the
        canceller is fitted from those on which it is tested.
    """

    samples: int
    start: int
    split: int
    stop: int


class Levels(NamedTuple):
    """The levels in a recording.

    mean, rms: (chains, 1). The rms is taken after subtracting the mean. It is set to 1 for a constant chain,
        so that normalising by it never divides by zero.
    envelope: the energy of all chains in each segment of `segment_length` samples.
    """

    mean: Complex
    rms: Real
    envelope: Real
    segment_length: int

    def activity(self, start: int, stop: int, share: float) -> Activity:
        """Find the samples between `start` and `stop` that are not silent, and split a share of them off."""
        active = np.flatnonzero(self.envelope > SILENT * self.envelope.mean())
        edges = self.segment_length * np.array([active, active + 1])
        starts, stops = np.clip(edges, start, max(start, stop))
        is_in_range = starts < stops
        starts = starts[is_in_range]
        stops = stops[is_in_range]
        if not len(starts):
            return Activity(samples=0, start=start, split=start, stop=start)

        running_count = np.cumsum(stops - starts)
        samples = int(running_count[-1])
        before_split = int(share * samples)
        segment = np.searchsorted(running_count, before_split)
        split = int(stops[segment] - (running_count[segment] - before_split))
        return Activity(samples, int(starts[0]), split, int(stops[-1]))


def measure_levels(recording: Recording, progress: Progress, stage: str) -> Levels:
    """Return a recording's levels. Every sample is read, so one that is not a number is reported here.

    stage: the name of this step, for the progress display.
    """
    segment_length = max(recording.samples // MOST_SEGMENTS + 1, SHORTEST_SEGMENT)
    chunk_length = segment_length * max(CHUNK_VALUES // (recording.chains * segment_length), 1)

    # The sums are taken about the first sample, so that a large DC offset costs no precision.
    origin = recording.read(0, 1)  # (chains, 1)
    sums = np.zeros((recording.chains, 1), complex)
    energies = np.zeros((recording.chains, 1))
    envelope = []
    for index, chunk in enumerate(recording.chunks(chunk_length)):
        shifted = chunk - origin
        sums += shifted.sum(axis=1, keepdims=True)
        energies += powers(shifted).sum(axis=1, keepdims=True)
        segment_starts = np.arange(0, chunk.shape[1], segment_length)
        envelope.append(np.add.reduceat(powers(chunk).sum(axis=0), segment_starts))
        progress(index * chunk_length + chunk.shape[1], recording.samples, stage)

    shifted_mean = np.asarray(sums / recording.samples, complex)
    variance = energies / recording.samples - powers(shifted_mean)
    if not np.any(variance > 0):
        raise FdlinkError(f"{recording.file} holds no signal: all its samples are the same.")
    rms = np.sqrt(np.where(variance > 0, variance, 1))
    return Levels(origin + shifted_mean, rms, np.concatenate(envelope), segment_length)


def read_padded(recording: Recording, start: int, stop: int, mean: Complex | float = 0.0) -> Complex:
    """Return the samples from `start` to `stop` less a mean, (chains, n), with zeros beyond the recording."""
    inside = recording.read(max(start, 0), max(stop, 0)) - mean
    length = stop - start
    zeros_before = min(max(-start, 0), length)
    zeros_after = length - zeros_before - inside.shape[1]
    return np.pad(inside, [(0, 0), (zeros_before, zeros_after)])
