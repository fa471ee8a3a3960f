"""The OFDM waveform with a cyclic prefix. A window is one symbol, and signals are values on the FFT's bins.

A symbol carries the values X_k on K subcarriers, Δf apart. Its N samples are those of

    x(t) = Σ_k X_k · exp(j2π f_k t) / √K,    f_k = (k − ⌊K / 2⌋) Δf.

Each X_k thus has the power of the whole band, and a flat channel gives the SINR of a single carrier.
Within the prefix a symbol is cyclic, and so is whatever an amplifier makes of it. A channel is therefore a
product on each bin, exact for any delay.

The FFT is oversampled, so it has N ≥ K bins. They are kept in the order of frequency, from the band's lowest
subcarrier round to the bin below it, and so the K subcarriers come first. Signals are complex64 arrays
(windows, signals, n), padded to the width n. A narrow signal holds the subcarriers alone, and a wide one all
the bins. Each window has a key, which seeds its random numbers.

An interval is a run of symbols with one set of precoders. It is cut into pieces, so short that each channel
gain is a parabola in the time x, which runs from −1 to 1 across the piece. Gains are (pieces, terms,
subcarriers, outputs, inputs), where the terms are the parabola's level, slope and curvature. A probe is a
fixed set of test symbols from every source (data stream or interferer), which measures the linear gain and
the distortion of the base station's amplifiers.

`Pieces` gives each piece's `interval`, its `start` and `length` in symbols, and its `offsets`, which is where
it starts if all pieces are laid end to end. Its `locate` finds the piece of a symbol counted in that way.
`Windows` gives each window's interval, piece, `offset` within the piece, and number of `samples`. `firsts`
finds each interval's first piece, and `sum_by` adds over its pieces. `Waveform` is the interface that OFDM
shares with the single carrier. `Symbols` is a complex64 array, and `Complex` one of any precision.

A chain is the transmit or receive path of one antenna. `new_signals` allocates an array of signals, and
`per_bin` has fast loops over the bins. `common_gain` fits one least-squares gain for all bins, while
`band_gain` and `filtered_feeds` fit gains that vary across the band.
"""

import math

import numpy as np
from scipy import fft

from fdlink.arrays import Complex, Flags, Integer, Real, Symbols
from fdlink.design.problem import Radiation
from fdlink.numerics.algebra import powers
from fdlink.numerics.alignment import new_signals
from fdlink.numerics.batches import firsts, sum_by
from fdlink.numerics.bin_mixing import mix_bins, padded_bins
from fdlink.numerics.randomness import subkeys
from fdlink.scenario import Settings
from fdlink.waveform import per_bin
from fdlink.waveform.band_gain import band_gain
from fdlink.waveform.bussgang import common_gain, split_linear
from fdlink.waveform.modem import draw_symbols
from fdlink.waveform.ofdm_ici import exceeds_negligible, received_ici
from fdlink.waveform.ofdm_probe import distortion_factor, filtered_feeds
from fdlink.waveform.pieces import Pieces, Windows, values_at
from fdlink.waveform.protocol import Waveform

# The number of OFDM symbols in a probe.
PROBE_SYMBOLS = 32
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
# The index of the slope among a gain's terms.
_SLOPE = 1
# This is added to a probe's seeds for other radios' symbols. The seeds of the hardware's noises add smaller
# numbers.
_OTHERS_KEY = 100


class Ofdm(Waveform):
    """The `Waveform` for OFDM: framing, the channel's action on signals, and probing of amplifiers.

    >>> import fdlink
    >>> ofdm = Ofdm(fdlink.load({"waveform": {"kind": "ofdm", "subcarriers": 24}}).points[0].settings)
    >>> samples = ofdm.to_samples(np.ones((1, 1, 24), np.complex64))
    >>> samples.shape[-1], round(float(np.mean(abs(samples) ** 2)), 3)  # oversampled, at the same power
    (48, 1.0)
    """

    # The longest piece, in periods of the largest Doppler shift. Equalisers are made anew for each piece, and
    # within one the channel's change stays 46 dB under the power of its scattered (fading) part.
    cycles_per_piece = 0.004
    # The times x and the weights with which a data rate is averaged over a piece: Gauss's two-point rule.
    quadrature = np.array([-1, 1]) / math.sqrt(3), np.full(2, 0.5)
    probe_symbols_per_subcarrier = PROBE_SYMBOLS

    def __init__(self, settings: Settings) -> None:
        chosen = settings.waveform  # the user's settings for the waveform
        self.subcarriers = chosen.subcarriers
        self.prefix = chosen.cyclic_prefix  # as a share of the FFT window
        self.bins = fft.next_fast_len(math.ceil(chosen.oversampling * chosen.subcarriers))
        bin_numbers = np.roll(fft.fftfreq(self.bins, 1 / self.bins).round(), self.subcarriers // 2)
        self.frequencies_hz = bin_numbers * chosen.spacing_hz

        # Widths are rounded up to a whole number of the steps in which the compiled loops work.
        self._narrow_width = padded_bins(self.subcarriers)
        # Signals are told apart by their width, so a wide one must be wider even with no oversampling.
        self._wide_width = padded_bins(max(self.bins, self._narrow_width + 1))
        # Each sample's time from the middle of the FFT window, as a share of that window.
        self._sample_times = (np.arange(self.bins) + 0.5) / self.bins - 0.5
        # A permutation of the subcarriers, whose consecutive entries lie far apart in the band.
        self._golden_steps = np.argsort(np.arange(self.subcarriers) * _GOLDEN_RATIO % 1).argsort()

    # Framing

    def windows(self, pieces: Pieces, keys: Integer, pilots: Integer | None = None) -> Windows:
        """Return a window for each data symbol.

        keys: (intervals,), the seeds from which each interval's windows derive their own keys.
        pilots: (intervals, any), the times of the pilot symbols, which are left out.
        """
        places = np.arange(pieces.length.sum())
        if pilots is not None:
            piece, _ = pieces.locate(places)
            on_clock = pieces.start[piece] + places - pieces.offsets[piece]
            carries_data = (on_clock[:, None] != pilots[pieces.interval[piece]]).all(axis=1)
            places = places[carries_data]
        return self._windows_at(pieces, places, keys)

    def pilot_windows(self, pieces: Pieces, keys: Integer, symbols: Integer) -> Windows:
        """Return a window for each pilot symbol. symbols: their times from the start of each interval."""
        interval_starts = pieces.offsets[firsts(pieces.interval)]
        return self._windows_at(pieces, (interval_starts[:, None] + symbols).ravel(), keys)

    def _windows_at(self, pieces: Pieces, places: Integer, keys: Integer) -> Windows:
        """Return a window for each of some symbols, which are counted with the pieces laid end to end."""
        piece, _ = pieces.locate(places)
        interval = pieces.interval[piece]
        number_in_interval = np.arange(len(places)) - interval.searchsorted(interval)
        # Each window's seed is derived from its interval's seed and its own number.
        window_keys = subkeys(keys, np.arange(number_in_interval.max() + 1))
        return Windows(
            interval=interval,
            piece=piece,
            last_overlapped_piece=piece,
            offset=places - pieces.offsets[piece],
            stride=np.ones(len(places)),  # the time between samples, which only a single carrier uses
            samples=np.full(len(places), self.subcarriers),
            keys=window_keys[interval, number_in_interval],
        )

    def width(self, windows: Windows) -> int:
        return self._narrow_width

    def filled(self, windows: Windows, signals: Symbols) -> Integer:
        """Return how many values of each window are not padding."""
        is_wide = signals.shape[-1] > self._narrow_width
        return np.full(len(signals), self.bins if is_wide else self.subcarriers)

    def to_all_bins(self, signals: Symbols) -> Symbols:
        wide = new_signals(*signals.shape[:2], self._wide_width)
        wide[..., : signals.shape[-1]] = signals
        wide[..., signals.shape[-1] :] = 0
        return wide

    def in_band(self, signals: Symbols) -> Symbols:
        narrow = signals[..., : self._narrow_width].copy()
        narrow[..., self.subcarriers :] = 0
        return narrow

    def out_of_band_power(self, signals: Symbols) -> Real:
        return powers(signals[..., self.subcarriers :]).sum(axis=-1, dtype=float) / self.subcarriers

    def to_samples(self, signals: Symbols) -> Symbols:
        """Transform values on the bins to time-domain samples of the same power."""
        in_fft_order = np.empty((*signals.shape[:2], self.bins), np.complex64)
        # This shifts the bins cyclically into the FFT's order, scales them, and writes the last argument.
        per_bin.roll(signals, self.bins, self.subcarriers // 2, 1 / math.sqrt(self.subcarriers), in_fft_order)
        return fft.ifft(in_fft_order, norm="forward", overwrite_x=True)

    def to_subcarriers(self, samples: Symbols) -> Symbols:
        signals = new_signals(*samples.shape[:2], self._wide_width)
        in_fft_order = fft.fft(samples, overwrite_x=True)
        scale = math.sqrt(self.subcarriers) / self.bins
        per_bin.roll(in_fft_order, self.bins, -(self.subcarriers // 2), scale, signals)
        return signals

    def stream(self, samples: Symbols, windows: Windows) -> list[Symbols]:
        """Return each symbol's samples as they go on the air, after a cyclic prefix of whole samples."""
        prefix = samples[..., self.bins - round(self.prefix * self.bins) :]
        return list(np.concatenate([prefix, samples], axis=-1))

    def interleaver(self, live: Flags) -> Integer:
        """Step round the band by the golden ratio, so that even a short codeword spans the whole band.

        live: (intervals, subcarriers, streams), whether each stream is sent there. The result lists each
        stream's subcarriers in the order in which its QAM symbols fill them, with those that it uses first.
        """
        is_unused = ~live.mT[..., self._golden_steps]
        return self._golden_steps[np.argsort(is_unused, axis=-1, kind="stable")]

    def interleave(self, symbols: Symbols, interleaver: Integer, windows: Windows) -> Symbols:
        return per_bin.permute(symbols, interleaver, windows.interval, to_subcarriers=True)

    def deinterleave(self, signals: Symbols, interleaver: Integer, windows: Windows) -> Symbols:
        return per_bin.permute(signals, interleaver, windows.interval, to_subcarriers=False)

    def add_error_power(
        self, sent: Symbols, equalised: Symbols, windows: Windows, slots: Integer, sums: Real
    ) -> None:
        """Add each window's |equalised − sent|² to `sums`, in the row of its time slot.

        slots: (windows,), the index in `sums` of the time slot in which each window was sent.
        """
        per_bin.add_error_power(sent, equalised, slots, sums)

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
        """Apply the matrices at each symbol's middle on the bins, and their slope in time on the samples.

        The slope is what causes inter-carrier interference (ICI). widen: whether the result must be wide.
        noise: (windows, outputs), the power of the white noise that the caller will add. A symbol's ICI is
            left out if it is negligible beside that, which saves two FFTs for each output.
        """
        lengths = pieces.length[windows.piece]
        x = (2 * windows.offset + 1) / lengths - 1
        bins, width = self._bins_and_width(matrices.shape[2])
        # `mixed` is G(x) · signals on each bin. `slopes` is dG/dx · signals, and is empty for a constant G.
        mixed, slopes = mix_bins(
            matrices, windows.piece, x, signals, bins, self._wide_width if widen else width
        )
        if not slopes.size:
            return mixed

        x_per_fft_window = 2 / (1 + self.prefix) / lengths
        with_ici = np.flatnonzero(self._ici_matters(slopes, x_per_fft_window, noise))
        if with_ici.size:
            chosen = slice(None) if len(with_ici) == len(slopes) else with_ici  # A slice saves two copies.
            samples = self.to_samples(slopes[chosen])
            samples *= (self._sample_times * x_per_fft_window[chosen, None, None]).astype(np.float32)
            mixed[chosen, :, :bins] += self.to_subcarriers(samples)[..., :bins]
        return mixed

    def _ici_matters(self, slopes: Symbols, x_per_fft_window: Real, noise: Real | None) -> Flags:
        """Return whether each window's ICI is too strong to leave out. slopes: (windows, outputs, n)."""
        if noise is None:
            return np.ones(len(slopes), bool)
        slope_power = np.vecdot(slopes, slopes).real / self.subcarriers
        # A ramp that rises by 1 across the window has the mean square 1 / 12.
        ici_power = slope_power * x_per_fft_window[:, None] ** 2 / 12
        return exceeds_negligible(ici_power, noise)

    def fixed(self, matrices: Complex, windows: Windows, signals: Symbols) -> Symbols:
        """Multiply signals by matrices that are constant in each interval."""
        return self._multiply(matrices, windows.interval, signals)

    def _multiply(self, matrices: Complex, intervals: Integer, signals: Symbols) -> Symbols:
        """Multiply each window's signals by the constant matrices of its interval."""
        bins, width = self._bins_and_width(matrices.shape[1])
        return mix_bins(matrices[:, None], intervals, np.zeros(len(intervals)), signals, bins, width).values

    def _bins_and_width(self, frequencies: int) -> tuple[int, int]:
        """Return how many bins matrices with this many frequencies act on, and the width of their result."""
        if frequencies > self.subcarriers:
            return self.bins, self._wide_width
        return self.subcarriers, self._narrow_width

    def gains_for_equaliser(self, gains: Complex, pieces: Pieces) -> Complex:
        """Return the gains at the middle of each piece."""
        if gains.shape[1] <= _SLOPE + 1:  # The middle of a straight line is its level.
            return gains[:, 0]
        return values_at(gains, np.zeros(1))[:, 0]

    def without_ici(self, gains: Complex, pieces: Pieces) -> Complex:
        """Return the gains without the change within each OFDM symbol, which is counted as ICI.

        Over a piece of L symbols, that change has the share 1 / L² of the slope's power.
        """
        if gains.shape[1] == 1:
            return gains
        within_symbols = 1 / pieces.length[:, None, None, None]
        between_symbols = gains.copy()
        between_symbols[:, _SLOPE] *= np.sqrt(1 - within_symbols**2)
        return between_symbols

    def ici_caused(self, gains: Complex, pieces: Pieces) -> Complex:
        """Return the rms change of the gains within an FFT window, with an empty last axis if it is none.

        Its squared magnitude is the ICI power that a source on one subcarrier puts on all the others. For a
        window of length T, the mean of that is (π f_D T)² / 6 of the fading power, at the Doppler f_D.
        """
        if gains.shape[1] == 1:
            return gains[:, 0, ..., :0]
        within_symbols = 1 / pieces.length[:, None, None, None]
        return gains[:, _SLOPE] * (within_symbols / (1 + self.prefix))

    def spread_ici(self, ici: Complex) -> Complex:
        """Sum the inter-carrier interference (ICI) that each subcarrier receives from all the others."""
        return received_ici(ici, self.bins)

    # Probing

    def probe(self, pieces: Pieces, bits: Integer, own: int, draw: int = 0) -> tuple[Windows, Symbols]:
        """Return `PROBE_SYMBOLS` windows for each interval, with random symbols from every source.

        bits: (intervals, sources), the bits per QAM symbol. draw: the seed of the random symbols.
        own: how many sources are the base station's. The other sources' symbols do not depend on that, so
            probes with and without the base station's signal have the same random error from averaging
            over few symbols, which then largely cancels when the two are compared.
        """
        starts = pieces.offsets[firsts(pieces.interval), None]
        lengths = sum_by(pieces.interval, pieces.length)[:, None]
        places = starts + lengths * (2 * np.arange(PROBE_SYMBOLS) + 1) // (2 * PROBE_SYMBOLS)
        windows = self._windows_at(pieces, places.ravel(), np.full(len(lengths), draw))
        bits = bits[windows.interval]
        width = self._narrow_width
        sources = new_signals(*bits.shape, width)
        sources[:, :own] = draw_symbols(bits[:, :own], windows.samples, windows.keys, width)
        sources[:, own:] = draw_symbols(bits[:, own:], windows.samples, windows.keys + _OTHERS_KEY, width)
        return windows, sources

    def linearise(self, sources: Symbols, errors: Symbols) -> tuple[Complex, Complex]:
        """Write a probe's `errors` as A · sources + B · w, for white noise w, and return A and B.

        errors: the hardware's output during the probe, less what ideal hardware would give.
        """
        return split_linear(self._by_subcarrier(sources), self._by_subcarrier(errors))

    def radiation(
        self, precoder: Complex, sources: Symbols, errors: Symbols, filters: bool = False
    ) -> Radiation:
        """Return the effective precoder, and the distortion averaged over nearby subcarriers.

        The distortion's spectrum is smooth, so that average steadies the estimate from a short probe. The
        `Radiation` holds A and B of the transmitted signal A · sources + B · w, for white noise w.

        errors: what the transmitters radiated during the probe, less precoder · sources.
        filters: whether their gain may vary across the band.
        """
        change = self.linear_part(precoder, sources, errors, filters)
        distortion = self._by_subcarrier(errors) - change @ self._by_subcarrier(sources)
        return Radiation(precoder + change, distortion_factor(distortion, precoder))

    def linear_part(
        self, feeds: Complex, sources: Symbols, signals: Symbols, filters: bool = False
    ) -> Complex:
        """Scale each row of the feeds by one gain for the whole band.

        An OFDM signal is nearly Gaussian, so by Bussgang's theorem a memoryless amplifier gives the same
        linear gain to every source and subcarrier in it.

        The gains are those that best explain `signals` from feeds · sources. `feeds` holds the matrices from
        the sources to the amplifiers' inputs, which are usually the precoder. With `filters`, the gains
        vary across the band, and any crosstalk between the amplifiers is linear too.
        """
        intervals = np.arange(len(sources)) // PROBE_SYMBOLS
        fed = self._multiply(feeds, intervals, sources)
        if not filters:
            band = slice(self.subcarriers)
            return self.chain_gain(fed[..., band], signals[..., band], filters)[..., None] * feeds

        inputs = self._by_subcarrier(fed)
        outputs = self._by_subcarrier(signals)
        return filtered_feeds(feeds, self._by_subcarrier(sources), inputs, outputs)

    def chain_gain(self, inputs: Symbols, outputs: Symbols, filters: bool) -> Complex:
        """Return each chain's linear gain during a probe, on each subcarrier or as one for all the bins.

        filters: whether the gain may vary across the band, and so is found for each subcarrier.
        """
        if filters:
            return band_gain(self._by_subcarrier(inputs), self._by_subcarrier(outputs))
        return common_gain(inputs, outputs, np.arange(0, len(inputs), PROBE_SYMBOLS))[:, None]

    def _by_subcarrier(self, signals: Symbols) -> Symbols:
        """Rearrange a probe's signals as (intervals, subcarriers, signals, symbols)."""
        shape = len(signals) // PROBE_SYMBOLS, PROBE_SYMBOLS, signals.shape[1], self.subcarriers
        return np.ascontiguousarray(signals[..., : self.subcarriers].reshape(shape).transpose(0, 3, 2, 1))
