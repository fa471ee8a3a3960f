"""The linear channel that the digital canceller finds in a recording, within the band that was sent."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.optimize import minimize_scalar
from scipy.signal.windows import parzen

from fdlink.arrays import Complex, Real
from fdlink.numerics.algebra import powers

IN_BAND = 0.05  # against the mean density of what was sent
POINTS_FOR_A_LAG, FEWEST_POINTS = 16, 256
KAISER_BETA, SIDELOBES_DB = 8, -58


@dataclass(frozen=True)
class RecordedChannel:
    """Gains from the samples sent to the samples heard. Frequencies are in cycles a sample.

    delay: of the strongest path, in samples. Most of it is the radio's latency and not the channel's.
    response: (frequency, rx, tx) with that delay taken out, at the `frequencies` where something was sent.
    """

    delay: float
    frequencies: Real
    response: Complex

    @property
    def matrix(self) -> Complex:
        """(rx, tx) at the carrier, or at the nearest frequency that was sent."""
        return self.response[np.abs(self.frequencies).argmin()]

    def paths(self, delays: Real) -> Complex:
        """(delay, rx, tx), at delays after the strongest path. A lone path peaks at its own gain.

        The band is tapered, as in a network analyser's time domain, so its edges ring under `SIDELOBES_DB`.
        """
        across = np.interp(self.frequencies, self.frequencies[[0, -1]], [-1, 1])
        taper = np.i0(KAISER_BETA * np.sqrt(1 - across**2))
        turns = np.exp(2j * np.pi * np.outer(delays, self.frequencies))
        return np.tensordot(turns * taper / taper.sum(), self.response, 1)


def recorded_channel(taps: Complex, first_lag: int, autocorrelation: Complex) -> RecordedChannel:
    """Of taps (lag, rx, tx) from `first_lag` on, and the sent signal's autocorrelation centred on lag 0.

    Outside the band nothing holds the taps, so they are read only inside it.
    """
    points = max(POINTS_FOR_A_LAG * len(taps), FEWEST_POINTS)
    frequencies = fft.fftshift(fft.fftfreq(points))

    def transform(values: Complex, first: int) -> Complex:
        turns = np.exp(-2j * np.pi * np.outer(frequencies, first + np.arange(len(values))))
        return np.tensordot(turns, values, 1)

    density = transform(autocorrelation * parzen(len(autocorrelation)), -(len(autocorrelation) // 2)).real
    sent = density > IN_BAND * density.mean()
    response = transform(taps, 0)[sent]
    frequencies, weighted = frequencies[sent], response * density[sent, None, None]

    def weakness(delay: float) -> float:
        return -float(powers(np.tensordot(np.exp(2j * np.pi * frequencies * delay), weighted, 1)).sum())

    nearest = min(np.arange(-1, len(taps) + 0.5, 0.5), key=weakness)
    delay = minimize_scalar(weakness, bounds=(nearest - 0.5, nearest + 0.5), method="bounded").x
    aligned = response * np.exp(2j * np.pi * frequencies * delay)[:, None, None]
    return RecordedChannel(float(first_lag + delay), frequencies, aligned)
