"""What a simulated base station sent and heard, in the form that its digital canceller is given it.

Every self-interference canceller reads samples through one interface, `Blocks`, which recordings of real
radios have too. This is the simulation's version of it. The base station is called the node, and its TX and
RX chains are the transmit and receive paths of its antennas.

Signals are complex64 arrays (windows, signals, n), padded to the width n. An interval is a run of windows
with one precoder. Many independent intervals are processed together, and `Windows` says which one each window
belongs to. The `Waveform` is single carrier or OFDM. Its `bins` is the size of the oversampled FFT, and is 1
on a single carrier. Its `to_samples` and `to_subcarriers` are the inverse and the forward FFT, and `in_band`
drops the bins outside the signal's band. `Symbols` is the type of a complex64 array, and `Complex` that of a
complex one of any precision.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Symbols
from fdlink.cancellers.polynomial import Polynomial
from fdlink.numerics.batches import take
from fdlink.waveform.pieces import Windows
from fdlink.waveform.protocol import Waveform


class SimulatedBlocks(NamedTuple):
    """The `Blocks` of a simulation. A block is a window: an OFDM symbol, or a run of single-carrier symbols.

    Along the axis n, the signals hold a value for each subcarrier, or for each single-carrier symbol. The
    methods of `Blocks` transform them to samples.

    precoder: (rows, subcarriers, TX chains, streams). A row is one of the windows' intervals.
    streams: (windows, streams, n), the node's own symbols. Other radios' may follow, and are ignored.
    heard: (windows, RX chains, n), the output of the ADCs. A canceller changes it in place.
    auxiliary: (rows, subcarriers, RX chains, TX chains), the analog canceller's response if auxiliary
        transmitters (extra TX chains that feed the RX chains) make its signal. It is needed only to fit
        the digital canceller's weights to pilots.
    """

    waveform: Waveform
    windows: Windows
    precoder: Complex
    streams: Symbols
    heard: Symbols
    auxiliary: Complex | None = None

    @property
    def rows(self) -> Integer:
        """The interval of each window."""
        return self.windows.interval

    @property
    def lengths(self) -> Integer:
        """The number of time-domain samples in each window."""
        # `windows.samples` counts each window's values before oversampling.
        return self.windows.samples * self.waveform.bins // self.waveform.subcarriers

    def part(self, windows: slice) -> "SimulatedBlocks":
        """Return some of the windows. Their signals are views, and the matrices keep all their rows."""
        return self._replace(
            windows=take(self.windows, windows), streams=self.streams[windows], heard=self.heard[windows]
        )

    def sent_samples(self, margin: int) -> Symbols:
        """Return the TX chains' input in the time domain, with `margin` more samples at each end."""
        return self.with_margin(self.waveform.to_samples(self.mix(self.precoder, self.streams)), margin)

    def with_margin(self, samples: Symbols, margin: int) -> Symbols:
        """Return blocks of sent samples with `margin` more at each end.

        Under OFDM the margin is the cyclic extension. A single carrier has a flat channel, with no delayed
        multipath components, so its margin is zeros.
        """
        margins = [(0, 0), (0, 0), (margin, margin)]
        if self.waveform.bins > 1:
            return np.pad(samples, margins, "wrap")
        return np.pad(samples, margins)

    def heard_samples(self) -> Symbols:
        """Return a copy of `heard` in the time domain."""
        return self.waveform.to_samples(self.heard.copy())

    def subtract(self, estimate: Symbols | Complex) -> None:
        """Subtract time-domain samples from `heard`, in place. Its padding stays as it is."""
        width = self.heard.shape[2]
        signals = self.waveform.to_subcarriers(estimate.astype(np.complex64))[..., :width]
        # `filled` counts each window's values that are not padding.
        is_filled = np.arange(width) < self.waveform.filled(self.windows, self.heard)[:, None, None]
        np.subtract(self.heard, signals, out=self.heard, where=is_filled)

    def mix(self, matrices: Complex, signals: Symbols) -> Symbols:
        """Multiply each window's signals by its row's matrices, (rows, subcarriers, outputs, inputs)."""
        # `fixed` applies matrices that do not change within an interval.
        return self.waveform.fixed(matrices, self.windows, signals)

    def nonlinear_terms(self, polynomial: Polynomial, drive: Complex) -> Symbols:
        """Return the polynomial's terms of drive · streams, within the band, (windows, terms, n).

        The terms are nonlinear functions of each TX chain's signal x. Examples are its complex conjugate x*,
        for the mixer's I/Q image, and x·|x|², for the amplifier's distortion.

        drive: the precoder, scaled so that each TX chain had unit power when the canceller was fitted.
        """
        waveform = self.waveform
        driven = self.mix(drive, self.streams)
        terms = waveform.to_subcarriers(polynomial.nonlinear_terms(waveform.to_samples(driven)))
        return waveform.in_band(terms)
