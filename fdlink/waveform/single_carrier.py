"""The single-carrier waveform: one sample for each symbol, on a channel that is flat in frequency.

The link simulation uses one interface, `Waveform`, for this and for OFDM. A single carrier has one subcarrier
(FFT bin), no cyclic prefix and no inter-carrier interference (ICI). Its signals are already time-domain
samples and need no interleaving, so many methods return their argument.

Signals have the type `Symbols`, a complex64 array (windows, signals, n), with a signal for each stream or
antenna. A window is a run of symbols that is processed together, padded to the width n. Each window has a
key, which seeds its random numbers. An interval is a run of symbols with one set of precoders. It is cut into
pieces, so short that each channel gain is a parabola in time. Gains are (pieces, terms, 1, outputs, inputs),
where the terms are the parabola's coefficients. `firsts` finds each interval's first piece, and `sum_by` adds
up over its pieces.

A probe is a fixed set of `VECTORS` test symbols from each source (data stream or interferer). It measures the
amplifiers in the node, which is the full-duplex base station, by Bussgang's decomposition of their output
into a linear gain and uncorrelated distortion. `compiled_in_place` has numba compile a loop to machine code.

`Pieces` gives each piece's `interval` and `length`. `Windows` gives each window's first and last piece, its
`offset` in symbols into the first, its number of `samples`, and their spacing in symbols, `stride`.
"""

import numpy as np

from fdlink.arrays import Complex, Flags, Integer, Real, Symbols
from fdlink.design.problem import Radiation
from fdlink.numerics.batches import firsts, sum_by
from fdlink.numerics.compiling import compiled_in_place
from fdlink.numerics.randomness import subkey
from fdlink.numerics.sample_mixing import SampleTimes, mix_samples, padded_samples
from fdlink.waveform.bussgang import VECTORS, common_gain, split_linear, symbol_vectors
from fdlink.waveform.modem import add_error_power, draw_symbols
from fdlink.waveform.pieces import SMOOTH_CYCLES, Pieces, Windows, gauss_rule, values_at
from fdlink.waveform.protocol import Waveform

# A window of data holds at most this many symbols.
WINDOW = 1024

# The rows of the table that `_fill_windows` writes.
_INTERVAL, _PIECE, _LAST_PIECE, _OFFSET, _SAMPLES, _KEY = range(6)


class SingleCarrier(Waveform):
    """The `Waveform` of the narrowband link."""

    subcarriers = 1
    bins = 1
    frequencies_hz = np.zeros(1)
    prefix = 0.0
    # The longest piece, in periods of the largest Doppler shift.
    cycles_per_piece = SMOOTH_CYCLES
    # The times and weights with which a data rate is averaged over a piece. A spatial null on the
    # self-interference loses its depth within the first symbols after the precoders are chosen, so the times
    # crowd towards the start. The arguments are fractions of the piece, with Gauss–Legendre points between
    # each two.
    quadrature = gauss_rule(0, 1 / 64, 1 / 16, 1 / 4, 1)
    probe_symbols_per_subcarrier = VECTORS

    # Framing

    def windows(self, pieces: Pieces, keys: Integer, pilots: Integer | None = None) -> Windows:
        """Divide each interval into equal windows.

        keys: (intervals,), the seeds from which the windows' keys are derived.
        pilots: the times of the pilot symbols that OFDM leaves out. It is unused, as pilots precede the data.
        """
        lengths = sum_by(pieces.interval, pieces.length)
        counts = (lengths + (WINDOW - 1)) // WINDOW
        return _equal_windows(pieces, lengths, counts, keys)

    def pilot_windows(self, pieces: Pieces, keys: Integer, symbols: Integer) -> Windows:
        """Return one window for each interval, which the pilots fill.

        symbols: tells OFDM which symbols of an interval carry pilots, and has no effect here.
        """
        lengths = sum_by(pieces.interval, pieces.length)
        return _equal_windows(pieces, lengths, np.ones_like(lengths), keys)

    def width(self, windows: Windows) -> int:
        """Return the width n: the longest window, rounded up to suit loops over several samples at once."""
        return padded_samples(max(windows.samples.tolist()))

    def filled(self, windows: Windows, signals: Symbols) -> Integer:
        """Return how many values of each window are not padding."""
        return windows.samples

    # OFDM adds and removes the FFT bins outside its band, and transforms to and from time. None is needed
    # here.
    def to_all_bins(self, signals: Symbols) -> Symbols:
        return signals

    def in_band(self, signals: Symbols) -> Symbols:
        return signals

    def out_of_band_power(self, signals: Symbols) -> Real:
        return np.zeros(signals.shape[:2])

    def to_samples(self, signals: Symbols) -> Symbols:
        return signals

    def to_subcarriers(self, samples: Symbols) -> Symbols:
        return samples

    def stream(self, samples: Symbols, windows: Windows) -> list[Symbols]:
        """Return each window's samples as they go on the air, without the padding."""
        return [window[:, :count] for window, count in zip(samples, windows.samples, strict=True)]

    def interleaver(self, live: Flags) -> Integer:
        """Return subcarrier 0 for every stream. live: (intervals, 1, streams), whether each is sent."""
        return np.zeros(live.mT.shape, np.int64)

    def interleave(self, symbols: Symbols, interleaver: Integer, windows: Windows) -> Symbols:
        return symbols

    def deinterleave(self, signals: Symbols, interleaver: Integer, windows: Windows) -> Symbols:
        return signals

    def add_error_power(
        self, sent: Symbols, equalised: Symbols, windows: Windows, slots: Integer, sums: Real
    ) -> None:
        """Add each window's Σ |equalised − sent|² to the row of `sums` that `slots`, (windows,), gives it."""
        add_error_power(sent.view(np.float32), equalised.view(np.float32), windows.samples, slots, sums)

    # Propagation

    def mix(
        self,
        matrices: Complex,
        pieces: Pieces,
        windows: Windows,
        signals: Symbols,
        widen: bool = False,
        noise: Real | None = None,
    ) -> Symbols:
        """Multiply each symbol by the matrix at the middle of that symbol.

        widen: asks OFDM to include the FFT bins outside the band, and has no effect here.
        noise: the noise power that the caller will add, beside which OFDM may neglect small effects. It is
            unused here.
        """
        overlapped = slice(windows.piece[0], windows.last_overlapped_piece[-1] + 1)
        times = SampleTimes(windows.piece, windows.offset, windows.stride, windows.samples)
        return mix_samples(matrices[overlapped, :, 0], pieces.length, times, signals)

    def fixed(self, matrices: Complex, windows: Windows, signals: Symbols) -> Symbols:
        """Multiply signals by matrices that are constant in each interval."""
        # Each window counts as a piece of its own. The axis of the one subcarrier serves as that of one term.
        count = len(signals)
        times = SampleTimes(np.arange(count), np.zeros(count, np.int64), np.ones(count), windows.samples)
        return mix_samples(matrices[windows.interval], windows.samples, times, signals)

    def gains_for_equaliser(self, gains: Complex, pieces: Pieces) -> Complex:
        """Return the gains at the start of each piece's interval, where pilots would have measured them."""
        # Time runs from −1 to 1 across a piece.
        at_start = values_at(gains[firsts(pieces.interval)], np.array([-1.0]))
        return at_start[pieces.interval, 0]

    def without_ici(self, gains: Complex, pieces: Pieces) -> Complex:
        return gains

    def ici_caused(self, gains: Complex, pieces: Pieces) -> Complex:
        """Return the gains of the ICI, which here is an empty array with no inputs."""
        return gains[:, 0, ..., :0]

    def spread_ici(self, ici: Complex) -> Complex:
        """Return the empty ICI as it is, since there are no other subcarriers to spread it to."""
        return ici

    # Probing

    def probe(self, pieces: Pieces, bits: Integer, own: int, draw: int = 0) -> tuple[Windows, Symbols]:
        """Return one window for each interval.

        The node's own streams drive its amplifiers, so their symbols cover the constellations evenly. The
        other sources' symbols are random.

        bits: (intervals, sources), the bits in each source's symbols. The first `own` sources are the node's.
        draw: the seed of the random symbols.
        """
        intervals = np.arange(len(bits))
        samples = np.full(len(bits), VECTORS)
        windows = Windows(
            interval=intervals,
            piece=firsts(pieces.interval),
            last_overlapped_piece=pieces.interval.searchsorted(intervals, "right") - 1,
            offset=np.zeros(len(bits), np.int64),
            stride=sum_by(pieces.interval, pieces.length) / samples,
            samples=samples,
            keys=np.full(len(bits), draw),
        )
        width = self.width(windows)
        sources = np.zeros((*bits.shape, width), np.complex64)
        sources[:, :own, :VECTORS] = symbol_vectors(bits[:, :own])
        sources[:, own:] = draw_symbols(bits[:, own:], samples, windows.keys, width)
        return windows, sources

    def linearise(self, sources: Symbols, errors: Symbols) -> tuple[Complex, Complex]:
        """Write a probe's `errors` as A · sources + B · w, for white noise w, and return A and B."""
        gains, distortion = split_linear(sources[..., :VECTORS], errors[..., :VECTORS])
        return gains[:, None], distortion[:, None]

    def radiation(
        self, precoder: Complex, sources: Symbols, errors: Symbols, filters: bool = False
    ) -> Radiation:
        """Return what the antennas radiate: the precoder with the amplifiers' gain, and their distortion.

        errors: the amplifiers' output less their input, for the probe `sources`.
        filters: whether the gain may vary across the band, which matters only under OFDM.
        """
        change, distortion = self.linearise(sources, errors)
        return Radiation(precoder + change, distortion)

    def linear_part(
        self, feeds: Complex, sources: Symbols, signals: Symbols, filters: bool = False
    ) -> Complex:
        """Return the A of `linearise`. Only OFDM needs `feeds`, the gains from sources to amplifiers."""
        gains, _ = self.linearise(sources, signals)
        return gains

    def chain_gain(self, inputs: Symbols, outputs: Symbols, filters: bool) -> Complex:
        """Return the linear gain of each chain (an antenna's signal path), (intervals, 1, chains).

        A probe has one window for each interval.
        """
        return common_gain(inputs, outputs, np.arange(len(inputs)))[:, None]


def _equal_windows(pieces: Pieces, lengths: Integer, counts: Integer, keys: Integer) -> Windows:
    """Divide intervals of these lengths into so many windows each, as equal in length as they can be."""
    table = np.empty((6, counts.sum()), np.int64)
    _fill_windows(pieces.length, lengths, counts, keys, table)
    return Windows(
        interval=table[_INTERVAL],
        piece=table[_PIECE],
        last_overlapped_piece=table[_LAST_PIECE],
        offset=table[_OFFSET],
        stride=np.ones(table.shape[1]),
        samples=table[_SAMPLES],
        keys=table[_KEY],
    )


@compiled_in_place
def _fill_windows(
    piece_lengths: Integer, interval_lengths: Integer, counts: Integer, keys: Integer, table: Integer
) -> None:
    """Write the fields of the windows into `table`, (fields, windows), walking through the pieces."""
    window = 0
    piece = 0
    offset = 0
    for interval, length in enumerate(interval_lengths):
        count = counts[interval]
        for number in range(count):
            samples = length * (number + 1) // count - length * number // count
            table[_INTERVAL, window] = interval
            table[_PIECE, window] = piece
            table[_OFFSET, window] = offset
            table[_SAMPLES, window] = samples
            # `subkey` derives a numbered seed from another.
            table[_KEY, window] = subkey(keys[interval], number)

            offset += samples
            while offset > piece_lengths[piece]:
                offset -= piece_lengths[piece]
                piece += 1
            table[_LAST_PIECE, window] = piece
            if offset == piece_lengths[piece]:
                offset = 0
                piece += 1
            window += 1
