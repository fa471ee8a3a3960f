"""The node's local oscillator under OFDM: Wiener phase noise, with each symbol's common phase taken out.

Over one FFT window a Wiener phase is a cyclic bridge plus a ramp. Each gives the bin m places away the share
σ² / (4π² m²) of a subcarrier's power, where σ² = 2π β T is the variance that the phase gains in the window.
A delay acts on the bridge as it does on the symbol. On the ramp it is only a constant phase. Wrapping the
ramp round too would put a jump in it, and double what a shared oscillator leaves.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Symbols
from fdlink.numerics.algebra import adjoint, cholesky, side_by_side
from fdlink.numerics.generator import add_noise


class Phasors(NamedTuple):
    """exp(jφ) on each sample, (windows, 1, samples): for the bridge alone, and for the whole phase."""

    bridge: Symbols
    whole: Symbols


@dataclass(frozen=True)
class Oscillator:
    """variance: σ², in rad². shared: whether the RX chains have the TX chains' oscillator.

    Once the common phase is out, a sixth of the variance is left:

    >>> phase = np.angle(Oscillator(variance=0.06).phasors(np.arange(4000), 64).whole)
    >>> round(float(np.mean(phase**2)), 3)
    0.01
    """

    variance: float = 0.0
    shared: bool = True

    def phasors(self, keys: Integer, samples: int) -> Phasors:
        """The bridge is drawn as its Fourier series, since a sampled random walk would alias."""
        draws = np.zeros((len(keys), 1, samples // 2 + 1), np.complex64)
        add_noise(draws, np.full(len(keys), draws.shape[2]), np.full((len(keys), 1), self.variance), keys)
        harmonics = np.append(np.inf, np.arange(1, draws.shape[2]))
        bridge = np.fft.irfft(draws / (2 * np.pi * harmonics), samples, norm="forward")
        ramp = np.sqrt(2) * draws[..., :1].real * ((np.arange(samples) + 0.5) / samples - 0.5)
        return Phasors(*(np.exp(1j * phase).astype(np.complex64) for phase in (bridge, bridge + ramp)))

    def noise(self, path: Complex, precoder: Complex, own: Complex, others: Complex, chains: int) -> Complex:
        """The root of the phase noise's covariance to first order, (rows, subcarriers, antennas, antennas).

        path: H from the TX chains to the antennas, of which the first `chains` are the node's own.
        own, others: the gains to those antennas from the node's streams, and from all other sources.

        A signal that meets one oscillator spreads over its neighbours. The node's own leak meets two. If they
        are the same one, only (H(f_k) − H(f_k − f_m)) V(f_k − f_m) is left, for each offset f_m.
        """
        arriving = path @ precoder
        cross = path @ self._spread(precoder @ adjoint(arriving))
        covariance = path @ self._spread(precoder @ adjoint(precoder)) @ adjoint(path)
        covariance += self._spread(arriving @ adjoint(arriving)) - cross - adjoint(cross)
        at_node = (np.arange(own.shape[-2]) < chains)[:, None]
        turned = side_by_side(own * np.where(at_node, np.sqrt(2) * (not self.shared), 1), others * at_node)
        covariance += 2 * self._spread(turned @ adjoint(turned))
        return cholesky(covariance, 1e-12)

    def on_others(self, others: Complex) -> Complex:
        """The part of that root which the RX chains' oscillator makes of other senders' signals."""
        return cholesky(2 * self._spread(others @ adjoint(others)), 1e-12)

    def _spread(self, values: Complex) -> Complex:
        """Σ_m σ² / (4π² m²) · values[k − m], over the subcarriers k."""
        count = values.shape[1]
        apart = np.append(np.inf, np.minimum(np.arange(1, 2 * count), np.arange(2 * count - 1, 0, -1)))
        shares = np.fft.fft(self.variance / (2 * np.pi * apart) ** 2).real[:, None, None]
        return np.fft.ifft(shares * np.fft.fft(values, 2 * count, axis=1), axis=1)[:, :count]
