"""The faults of each TX chain: an I/Q image, then a Rapp amplifier, then noise."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from fdlink.arrays import Complex
from fdlink.qam import constellation
from fdlink.units import from_db

# Averages run over every symbol vector up to this many, and over a fixed sample of this many beyond.
MOST_VECTORS = 4096


@dataclass(frozen=True)
class Transmitter:
    """Linear throughout: `noise` and `image` are power ratios, and `saturation` is in mW."""

    noise: float = 0.0
    image: float = 0.0
    saturation: float = np.inf
    smoothness: float = 2.0

    @classmethod
    def from_settings(cls, table: Any) -> Self:
        """From a scenario's [transmitter] table."""
        noise, image, saturation = map(from_db, (table.noise_db, table.image_db, table.saturation_dbm))
        return cls(noise, image, saturation, float(table.rapp_smoothness))

    @property
    def distorts(self) -> bool:
        """Whether there is an image or an amplifier that compresses."""
        return self.image > 0 or self.saturation < np.inf

    @property
    def faulty(self) -> bool:
        return self.distorts or self.noise > 0

    def amplify(self, signal: Complex) -> Complex:
        """A chain's output before noise: u / (1 + (|u|² / P_sat)^p)^(1/2p), with u = x + √image · x*."""
        mixed = signal + np.sqrt(self.image) * signal.conj()
        drive = (mixed.real**2 + mixed.imag**2) / self.saturation
        return mixed / (1 + drive**self.smoothness) ** (0.5 / self.smoothness)

    def noise_amplitudes(self, precoder: Complex) -> np.ndarray:
        """The rms noise of each chain, in √mW, which follows that chain's signal power."""
        return np.sqrt(self.noise) * np.linalg.norm(precoder, axis=1)

    def bussgang(self, precoder: Complex, bits: tuple[int, ...]) -> tuple[Complex, Complex]:
        """Split what the chains radiate as A s + B w, with w white and uncorrelated with the symbols s.

        precoder: V_k, (N_k, d_k). bits: each stream's bits per symbol.
        Returns A, (N_k, d_k), and B, (N_k, r). B Bᴴ is the covariance of distortion and noise.
        """
        linear, rest = precoder, np.zeros((len(precoder), 0), complex)
        if self.distorts and precoder.size:
            symbols = symbol_vectors(bits)
            linear, rest, _ = split_linear(self.amplify(precoder @ symbols), symbols)
        if self.noise > 0:
            rest = np.hstack([rest, np.diag(self.noise_amplitudes(precoder))])
        return linear, rest


def split_linear(signals: Complex, symbols: Complex) -> tuple[Complex, Complex, Complex]:
    """Write `signals` (rows, n) as A · `symbols` (d, n) + B · w. Returns A, B and the white samples w."""
    streams, scale = len(symbols), np.sqrt(symbols.shape[1])
    white, upper = np.linalg.qr(np.vstack([symbols, signals]).T)
    gains = np.linalg.solve(upper[:streams, :streams], upper[:streams, streams:])
    return gains.T.copy(), upper[streams:, streams:].T.copy() / scale, white[:, streams:].T * scale


@cache
def symbol_vectors(bits: tuple[int, ...]) -> Complex:
    """Equally likely symbol vectors for streams of these sizes, (streams, n)."""
    points = [constellation(width) for width in bits]
    if 2 ** sum(bits) <= MOST_VECTORS:
        return np.array([grid.ravel() for grid in np.meshgrid(*points)])
    shuffler = np.random.default_rng(0)
    return np.array([shuffler.permutation(np.resize(stream, MOST_VECTORS)) for stream in points])
