"""The ADC: a uniform mid-rise quantiser that clips, on each rail of each RX chain."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.linalg import row_powers
from fdlink.numerics.compiling import compiled
from fdlink.units import from_db


@dataclass(frozen=True)
class Adc:
    """`backoff` is a power ratio. `fixed` is the complex power, in mW, that fills it; 0 for gain control."""

    bits: float
    backoff: float
    fixed: float = 0.0

    @classmethod
    def from_settings(cls, table: Any) -> Self:
        """From a scenario's [adc] table."""
        fixed = 0.0 if table.full_scale_dbm is None else from_db(table.full_scale_dbm)
        return cls(float(table.bits), from_db(table.backoff_db), fixed)

    def full_scale(self, power: Real) -> Real:
        """The rail amplitude at which each chain clips, given its mean complex power."""
        return rail_limits(power, self.backoff, self.fixed)

    @property
    def noise_ratio(self) -> float:
        """Quantisation noise over the square of full scale: step² / 12 on each of the two rails."""
        return float(4.0 ** (1 - self.bits) / 6)

    def noise_columns(self, power: Real) -> Real:
        """The quantisation noise of chains with these mean powers, as gains on one white source each."""
        return np.diag(math.sqrt(self.noise_ratio) * self.full_scale(power))

    def convert(self, samples: Complex) -> None:
        """Quantise and clip (chains, n) samples in place, with the gain set for just those."""
        if self.bits < math.inf and len(samples):
            _quantise(
                samples, self.full_scale(row_powers(samples) / samples.shape[1]), 2.0 ** (self.bits - 1)
            )


@compiled
def rail_limits(power: Real, backoff: float, fixed: float) -> Real:
    """`Adc.full_scale`, for compiled callers."""
    limits = np.empty(len(power))
    for chain in range(len(power)):
        limits[chain] = math.sqrt((fixed if fixed else power[chain] * backoff) / 2)
    return limits


@compiled
def _quantise(samples: Complex, full_scale: Real, levels: float) -> None:
    for chain in range(len(samples)):
        step = full_scale[chain] / levels
        for index in range(samples.shape[1]):
            real = min(max(np.floor(samples[chain, index].real / step), -levels), levels - 1)
            imaginary = min(max(np.floor(samples[chain, index].imag / step), -levels), levels - 1)
            samples[chain, index] = complex((real + 0.5) * step, (imaginary + 0.5) * step)
