"""A cache of wideband channel matrices H(f, t), which are costly to compute and are read again and again.

Summing a channel's paths on every subcarrier is the largest cost of reading it. Pilots, data and the
computation of results all read the same channels at nearly the same times, so the latest matrices are kept.

Under block fading, a matrix stays the same until the channel is drawn again. A channel that drifts is smooth
in time instead. Time is then divided into equal spans from the start of the Monte Carlo trial, and H is
computed only at the start, the middle and the end of each. Within a span, H is the parabola through those
three samples. The spans do not depend on when H is read, so the result is the same whatever the cache holds.

A span lasts at most `SMOOTH_CYCLES` periods of the largest Doppler shift. Under Jakes fading, the mean error
is then 95 dB under the power of the fading, and the channel's change over any time is right to 0.01 dB.

Many independent reads form a batch, with one row (an entry on the first axis) for each. The axes `bins`,
`antennas` and `inputs` run over frequencies, receiving antennas and transmitting antennas. Time is counted in
OFDM or single-carrier symbols. `Instants` holds each row's `symbol`, which selects the draw of any block
fading, and the `offsets` in symbols after it at which the row is read. A `Coherence` says how one channel
changes: it `jumps` every `period` symbols, or drifts with the largest Doppler shift `doppler`, in cycles per
symbol. `compiled_in_place` has the library numba compile a loop that fills an array.
"""

from collections.abc import Callable, Collection, Hashable

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.channel.coherence import Coherence
from fdlink.channel.model import Instants
from fdlink.numerics.batches import take
from fdlink.numerics.compiling import compiled_in_place
from fdlink.waveform.pieces import SMOOTH_CYCLES

# The cache keeps this many matrix entries in all, which take 16 bytes each.
_MOST_ENTRIES = 2**21
# Interpolating within spans saves work only if the cache can hold this many matrices.
_FEWEST_MATRICES = 16
# A shorter span, in symbols, is read too seldom to be worth computing its three samples of H.
_SHORTEST_SPAN = 28
# This limit makes the error fall with the Doppler shift, so it stays far below even a slow channel's change.
_LONGEST_SPAN = 256
_SAMPLES_PER_SPAN = 3

# Computes the matrices of some of a batch's rows at these instants, (rows, instants, bins, antennas, inputs).
Compute = Callable[[Integer, Instants], Complex]


def span_length(coherences: Collection[Coherence], matrix_entries: int) -> int:
    """Return the length in symbols of the spans of some channels, or 0 if spans would not save work.

    matrix_entries: the size of their matrix at one instant, on all frequencies.
    """
    doppler = max([coherence.doppler for coherence in coherences], default=0.0)
    if not doppler or matrix_entries * _FEWEST_MATRICES > _MOST_ENTRIES:
        return 0
    # An even length puts the middle on a whole symbol.
    length = 2 * int(min(SMOOTH_CYCLES / doppler, _LONGEST_SPAN) / 2)
    jumps_within_span = any(coherence.jumps and coherence.period < length for coherence in coherences)
    return 0 if length < _SHORTEST_SPAN or jumps_within_span else length


class MatrixCache:
    """The latest channel matrices.

    Both methods take a label for each row, which is equal for rows that have the same channels and the same
    draws of block fading. They return a new array, (rows, instants, bins, antennas, inputs).
    """

    def __init__(self) -> None:
        self._matrices: dict[Hashable, Complex] = {}
        self._entries = 0

    def held(self, compute: Compute, labels: list[Hashable], instants: Instants) -> Complex:
        """Return the matrices of channels that do not drift."""
        missing = {label: row for row, label in enumerate(labels) if label not in self._matrices}
        if missing:
            rows = np.array(list(missing.values()))
            self._add(missing, compute(rows, take(instants, rows)))
        matrices = np.array([self._matrices[label] for label in labels])
        self._drop_oldest()
        return matrices

    def drifting(self, compute: Compute, labels: list[Hashable], instants: Instants, span: int) -> Complex:
        """Return the matrices of channels that drift, interpolated within spans of this many symbols."""
        # A reading is one row at one instant. A sample is known by its row's label and its time.
        starts, into_span = np.divmod(instants.times, span)
        starts = span * starts.astype(np.int64)
        row_of_reading = np.arange(len(labels)).repeat(starts.shape[1]).tolist()
        samples_of_reading = [
            [(labels[row], start + sample * span // 2) for sample in range(_SAMPLES_PER_SPAN)]
            for row, start in zip(row_of_reading, starts.ravel().tolist(), strict=True)
        ]

        missing = {
            sample: row
            for row, samples in zip(row_of_reading, samples_of_reading, strict=True)
            for sample in samples
            if sample not in self._matrices
        }
        if missing:
            rows = np.array(list(missing.values()))
            symbols = instants.symbol[rows]
            offsets = np.array([time for _, time in missing], float) - symbols
            self._add(missing, compute(rows, Instants(symbols, offsets[:, None]))[:, 0])

        shape = self._matrices[samples_of_reading[0][0]].shape
        matrices = np.empty((starts.size, *shape), complex)
        for matrix, samples, time in zip(matrices, samples_of_reading, into_span.flat, strict=True):
            start, middle, end = (_as_reals(self._matrices[sample]) for sample in samples)
            _fill_parabola(start, middle, end, time / span, _as_reals(matrix))
        self._drop_oldest()
        return matrices.reshape(*starts.shape, *shape)

    def _add(self, keys: Collection[Hashable], matrices: Complex) -> None:
        """Keep one matrix for each key."""
        self._matrices.update(zip(keys, matrices, strict=True))
        self._entries += matrices.size

    def _drop_oldest(self) -> None:
        """Forget the earliest matrices until the rest fit."""
        while self._entries > _MOST_ENTRIES:
            oldest = next(iter(self._matrices))
            self._entries -= self._matrices.pop(oldest).size


def _as_reals(matrix: Complex) -> Real:
    """Return a flat view of a contiguous array, with the real and imaginary parts of each entry in turn."""
    return matrix.reshape(-1).view(float)


@compiled_in_place
def _fill_parabola(start: Real, middle: Real, end: Real, fraction: float, values: Real) -> None:
    """Fill `values` with the parabolas through a span's three samples, at a fraction of the span."""
    # These are the weights of Lagrange's interpolation formula.
    start_weight = (1 - fraction) * (1 - 2 * fraction)
    middle_weight = 4 * fraction * (1 - fraction)
    end_weight = fraction * (2 * fraction - 1)
    for entry in range(len(values)):
        values[entry] = start_weight * start[entry] + middle_weight * middle[entry] + end_weight * end[entry]
