"""The interface that the link simulation needs from a waveform. `SingleCarrier` and `Ofdm` implement it.

Single carrier has OFDM's shapes with one subcarrier, so the same simulation code serves both. Pilots and
channel estimation have an interface of their own, in `fdlink.waveform.estimation`.

Signals are complex64 arrays (`Symbols`) of the shape (windows, signals, n). A window is one OFDM symbol or a
run of single-carrier symbols, and its values are padded to the width n. An OFDM signal is narrow if it holds
the subcarriers alone, and wide if the oversampled FFT's bins outside the band follow them. A source is a
signal that is sent: a data stream, or an interferer. The node is the full-duplex base station, and its TX
chains are the transmit paths of its antennas.

An interval is a run of symbols with one set of precoders, within one slot (the scheduler's unit of time). It
is cut into pieces, so short that each channel gain is a parabola in the time x, which runs from −1 to 1
across the piece. Channel gains have the shape (pieces, terms, subcarriers, rows, columns), where the terms
are the parabola's coefficients, and the rows and columns are a MIMO matrix's outputs and inputs. In a shape,
"any" is an axis of any length. `Complex`, `Real`, `Integer` and `Flags` are arrays of complex, real, whole
and Boolean values. `Pieces` and `Windows` list when each piece and each window lies.
"""

from typing import Protocol

from fdlink.arrays import Complex, Flags, Integer, Real, Symbols
from fdlink.design.problem import Radiation
from fdlink.waveform.pieces import Pieces, Windows


class Framing(Protocol):
    """How modulation symbols are laid out in time and frequency, and turned into samples.

    subcarriers: how many carry symbols.
    bins: the size of the FFT, on whose samples the converters and amplifiers work.
    frequencies_hz: (bins,), each bin's offset from the carrier. The subcarriers come first.
    prefix: the length of the cyclic prefix, as a share of the FFT window.
    """

    subcarriers: int
    bins: int
    frequencies_hz: Real
    prefix: float

    def windows(self, pieces: Pieces, keys: Integer, pilots: Integer | None = None) -> Windows:
        """Divide the data symbols of some intervals into windows.

        keys: (intervals,), seeds, from which each window derives the seed of its own random numbers.
        pilots: (intervals, any), the symbols that carry pilots, and so are left out. They are counted from
            the start of the Monte Carlo trial.
        """

    def pilot_windows(self, pieces: Pieces, keys: Integer, symbols: Integer) -> Windows:
        """Return the windows that carry pilots. Each interval has the same number, in order of time.

        symbols: those that carry pilots, counted from the start of each interval.
        """

    def width(self, windows: Windows) -> int:
        """Return the width n of narrow signals in these windows."""

    def filled(self, windows: Windows, signals: Symbols) -> Integer:
        """Return how many values of each window's signals are not padding, (windows,)."""

    def to_all_bins(self, signals: Symbols) -> Symbols:
        """Return wide signals, with zeros on the bins that are added. The result may be the argument."""

    def in_band(self, signals: Symbols) -> Symbols:
        """Return the narrow part of wide signals. The result may be the argument."""

    def out_of_band_power(self, signals: Symbols) -> Real:
        """Return the power of wide signals outside the band, (windows, signals), in mW."""

    def to_samples(self, signals: Symbols) -> Symbols:
        """Transform signals to time-domain samples of the same power. The result may be the argument."""

    def to_subcarriers(self, samples: Symbols) -> Symbols:
        """Transform time-domain samples to wide signals. The samples may be overwritten or returned."""

    def stream(self, samples: Symbols, windows: Windows) -> list[Symbols]:
        """Return each window's samples as they go on the air, (signals, samples), with any cyclic prefix."""

    def interleaver(self, live: Flags) -> Integer:
        """Return each stream's subcarriers in the order of filling, (intervals, streams, subcarriers).

        live: (intervals, subcarriers, streams), where each stream is sent. Those subcarriers come first.
        """

    def interleave(self, symbols: Symbols, interleaver: Integer, windows: Windows) -> Symbols:
        """Interleave each stream's symbols over its subcarriers. The result may be the argument itself."""

    def deinterleave(self, signals: Symbols, interleaver: Integer, windows: Windows) -> Symbols:
        """De-interleave each stream's symbols, which undoes `interleave`."""

    def add_error_power(
        self, sent: Symbols, equalised: Symbols, windows: Windows, slots: Integer, sums: Real
    ) -> None:
        """Add each window's Σ |equalised − sent|² to `sums`, (slots, subcarriers, streams), in place.

        slots: (windows,), the row of `sums` that each window adds to.
        """


class Propagation(Protocol):
    """How a channel that may change in time acts on the waveform.

    cycles_per_piece: the longest piece of data, in periods of the largest Doppler shift.
    quadrature: the times x and the weights with which a data rate is averaged over a piece.
    """

    cycles_per_piece: float
    quadrature: tuple[Real, Real]

    def mix(
        self,
        matrices: Complex,
        pieces: Pieces,
        windows: Windows,
        signals: Symbols,
        widen: bool = False,
        noise: Real | None = None,
    ) -> Symbols:
        """Multiply signals by time-varying matrices, y(t) = G(t) · s(t), and return a new array.

        matrices: (pieces, terms, subcarriers or bins, rows, columns). Signals beyond the columns are ignored.
        widen: whether the result must be wide. It is so anyway if the matrices cover the bins.
        noise: (windows, rows), the power of the white noise that the caller will add to the result. Effects
            that are negligible beside it may be left out.
        """

    def fixed(self, matrices: Complex, windows: Windows, signals: Symbols) -> Symbols:
        """Multiply signals by matrices that are constant in each interval, and return a new array.

        matrices: (intervals, subcarriers or bins, rows, columns).
        """

    def gains_for_equaliser(self, gains: Complex, pieces: Pieces) -> Complex:
        """Return the gains for which a receiver with an exact channel estimate designs its equaliser.

        The result has no axis of terms: (pieces, subcarriers, antennas, sources).
        """

    def without_ici(self, gains: Complex, pieces: Pieces) -> Complex:
        """Return the gains without the part that becomes inter-carrier interference (ICI).

        The result is the argument itself if there is no such part.
        """

    def ici_caused(self, gains: Complex, pieces: Pieces) -> Complex:
        """Return the rms change of the gains within an FFT window, which is what causes ICI.

        Its squared magnitude is the total ICI power that a source on one subcarrier puts on all the others.
        The result is (pieces, subcarriers, antennas, sources), with an empty last axis if there is no ICI.
        """

    def spread_ici(self, ici: Complex) -> Complex:
        """Turn the result of `ici_caused` into the ICI that each subcarrier receives.

        Returns a square root of its covariance, (pieces, subcarriers, antennas, any).
        """


class Probing(Protocol):
    """How the Bussgang gain and the distortion of a nonlinearity are measured under the waveform.

    A probe is a fixed set of test symbols from the sources. It is sent through the nonlinearity, and the
    output is split into a part that is linear in the sources (the Bussgang gain) and uncorrelated distortion.

    probe_symbols_per_subcarrier: how many symbol vectors a probe has on each subcarrier.
    """

    probe_symbols_per_subcarrier: int

    def probe(self, pieces: Pieces, bits: Integer, own: int, draw: int = 0) -> tuple[Windows, Symbols]:
        """Return a probe's windows, spread evenly over each interval, and its sources' symbols.

        bits: (intervals, sources), the bits per QAM symbol of each source.
        own: how many of the sources are the node's streams, which come first.
        draw: the number of the fixed pseudo-random set of test symbols to use.
        """

    def linearise(self, sources: Symbols, errors: Symbols) -> tuple[Complex, Complex]:
        """Write `errors` as A · sources + B · w, for white noise w, and return A and B.

        errors: signals measured during a probe, such as the hardware's output less that of ideal hardware.
        A is (intervals, subcarriers, signals, sources), and B is (intervals, subcarriers, signals, signals).
        """

    def radiation(
        self, precoder: Complex, sources: Symbols, errors: Symbols, filters: bool = False
    ) -> Radiation:
        """Return the TX chains' effective precoder A and distortion B: they radiate A · sources + B · w.

        errors: what the chains radiate during a probe, less their ideal signals, precoder · sources.
        filters: whether the chains may have memory, so that their gain varies across the band.
        """

    def linear_part(
        self, feeds: Complex, sources: Symbols, signals: Symbols, filters: bool = False
    ) -> Complex:
        """Return the gains A alone, for signals that each depend on one row of feeds · sources.

        feeds: (intervals, subcarriers, signals, sources), such as a precoder that feeds the amplifiers.
        filters: whether the gain from such a row to its signal may vary across the band.
        """

    def chain_gain(self, inputs: Symbols, outputs: Symbols, filters: bool) -> Complex:
        """Return the Bussgang gain from each chain's input to its output, for wide signals from a probe.

        The result is (intervals, subcarriers, chains) with `filters`, and otherwise (intervals, 1, chains).
        """


class Waveform(Framing, Propagation, Probing, Protocol):
    """All that the link simulation needs from a waveform."""
