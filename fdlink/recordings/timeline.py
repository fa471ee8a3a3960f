"""The power of a recording against time, before and after a trained self-interference canceller.

A `Repair` holds a radio's recordings of what it sent and what its receive (RX) chains heard, aligned in time.
It names the ranges of heard samples to which the canceller was fitted, and the one on which it is scored
(tested). Samples outside those ranges were left out. Each range lies in a segment, a stretch of the recording
over which the DC offset, and the delay and gain from sent to heard samples, stay the same. A segment's `gain`
is complex, and relative to that of the scored segment. `powers` is |x|².
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.cancellers.protocol import Canceller, State
from fdlink.numerics.algebra import powers
from fdlink.recordings.capture import RecordedBlock
from fdlink.recordings.levels import Progress
from fdlink.recordings.repair import Repair

# The recording is averaged over at most so many intervals, each of at least so many samples.
_MOST_INTERVALS = 500
_SHORTEST_INTERVAL = 32


class Timeline(NamedTuple):
    """Mean powers over equal intervals of the heard samples, summed over the RX chains, as recorded.

    samples: the middle of each interval.
    heard_power: without the DC offset of the scored part.
    residual_power: NaN where the samples were left out.
    """

    samples: Real
    heard_power: Real
    residual_power: Real


def measure_timeline(
    repaired: Repair,
    canceller: Canceller[RecordedBlock, State],
    state: State,
    block_length: int,
    progress: Progress,
) -> Timeline:
    """Run a trained canceller over the fitted and the scored samples.

    state: what the canceller learnt in training, such as its filter weights.
    progress: is called with the samples done, the samples in all, and the name of this step.
    """
    capture = repaired.capture
    total = capture.heard.samples
    interval = max(total // _MOST_INTERVALS + 1, _SHORTEST_INTERVAL)

    heard = _IntervalMeans(total, interval)
    dc_offset = capture.segment_at(repaired.scored.start).dc_offset
    for start in range(0, total, block_length):
        heard.add(start, capture.read_heard(start, min(start + block_length, total)) - dc_offset)

    residual = _IntervalMeans(total, interval)
    for samples in sorted([*repaired.fitted, repaired.scored], key=lambda samples: samples.start):
        gain = capture.segment_at(samples.start).gain
        for block in capture.blocks(samples, block_length):
            state = canceller.cancel(state, block)
            # `cancel` subtracts from the block in place. The block's samples were divided by the segment's
            # gain, so multiplying by it restores the recorded level. `heard_samples` has a leading axis for
            # independent signals, of which a recording is the only one.
            residual.add(block.samples.start, gain * block.heard_samples()[0])
            progress(block.samples.stop, total, "measuring the residual")
    return Timeline(np.arange(0, total, interval) + interval / 2, heard.means(), residual.means())


class _IntervalMeans:
    """The mean power in each interval of a signal that arrives in blocks."""

    def __init__(self, total: int, interval: int) -> None:
        self._interval = interval
        self._energies = np.zeros(len(range(0, total, interval)))
        self._counts = np.zeros_like(self._energies)

    def add(self, start: int, samples: Complex) -> None:
        """Add a block (RX chains, n) that begins at this sample."""
        intervals = (start + np.arange(samples.shape[1])) // self._interval
        self._energies += np.bincount(intervals, powers(samples).sum(axis=0), len(self._energies))
        self._counts += np.bincount(intervals, minlength=len(self._counts))

    def means(self) -> Real:
        """Return the mean powers, with NaN for an interval that got less than half of its samples."""
        return self._energies / np.where(2 * self._counts >= self._interval, self._counts, np.nan)
