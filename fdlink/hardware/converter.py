"""An ADC or a DAC: a uniform mid-rise quantiser that clips, on each rail of each chain."""

import math
from dataclasses import dataclass

import numpy as np

from fdlink.arrays import Integer, Real, Single, Symbols
from fdlink.numerics.compiling import compiled_in_place
from fdlink.numerics.instructions import clamp, fused


@dataclass(frozen=True)
class Converter:
    """backoff: a power ratio. fixed: the complex power, in mW, that fills it; 0 for gain control.

    in_band: the share of the sampled band that the signal fills, and so of any white error.
    gaussian: whether the signal is, as OFDM's is.
    """

    bits: float = math.inf
    backoff: float = 1.0
    fixed: float = 0.0
    in_band: float = 1.0
    gaussian: bool = False

    def full_scale(self, power: Real) -> Real:
        """Gain control: the rail amplitude at which each chain clips, given its mean complex power."""
        return np.sqrt((np.full_like(power, self.fixed) if self.fixed else power * self.backoff) / 2)

    def noise(self, power: Real) -> Real:
        """The quantisation noise in the band, for chains with these mean powers: step² / 12 on each rail.

        >>> float(Converter(bits=1, backoff=2).noise(np.array(6.0)).round(9))
        1.0
        """
        return self.in_band * 4.0 ** (1 - self.bits) / 6 * self.full_scale(power) ** 2

    def clipping(self, power: Real) -> Real:
        """What rare clipping adds to that, for a Gaussian signal: 2 ((1 + c²) Q(c) − c φ(c)) of its power.

        c is the full scale over a rail's rms, and φ the normal density.
        """
        if not self.gaussian or self.bits == math.inf:
            return 0 * power
        from scipy.special import ndtr

        c = self.full_scale(power) / np.sqrt(np.maximum(power, 1e-300) / 2)
        share = 2 * ((1 + c**2) * ndtr(-c) - c * np.exp(-(c**2) / 2) / math.sqrt(2 * math.pi))
        return self.in_band * power * np.maximum(share, 0)

    def convert(self, samples: Symbols, power: Real, quantise: bool = True) -> Integer:
        """Clip and quantise (windows, chains, n) samples in place. Returns each window's clipped count.

        >>> samples = np.array([[[0.3 - 0.6j, 5]]], np.complex64)
        >>> Converter(bits=2, fixed=2.0).convert(samples, np.ones((1, 1))), samples.ravel()
        (array([1]), array([0.25-0.75j, 0.75+0.25j], dtype=complex64))
        """
        clipped = np.zeros(len(samples), np.int64)
        if self.bits < math.inf and samples.size:
            _convert(samples.view(np.float32), self.full_scale(power), 2.0**self.bits * quantise, clipped)
        return clipped


@compiled_in_place
def _convert(rails: Single, full_scale: Real, levels: float, clipped: Integer) -> None:
    for window in range(len(rails)):
        for chain in range(rails.shape[1]):
            signal, limit, beyond = rails[window, chain], np.float32(full_scale[window, chain]), np.int32(0)
            for n in range(len(signal)):
                beyond = np.int32(beyond + (abs(signal[n]) > limit))
            for n in range(len(signal) // 2 if beyond else 0):
                clipped[window] += max(abs(signal[2 * n]), abs(signal[2 * n + 1])) > limit
                signal[2 * n] = clamp(signal[2 * n], -limit, limit)
                signal[2 * n + 1] = clamp(signal[2 * n + 1], -limit, limit)
            if levels and limit:
                step, per_step = np.float32(2 * limit / levels), np.float32(levels / (2 * limit))
                half = step * np.float32(0.5)
                for n in range(len(signal)):
                    level = fused(np.floor(signal[n] * per_step), step, half)
                    signal[n] = clamp(level, half - limit, limit - half)
