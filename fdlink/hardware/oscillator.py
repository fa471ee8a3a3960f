"""The base station's local oscillator under OFDM: Wiener phase noise, less each symbol's common phase.

`Oscillator.phasors` draws the phase noise for simulated samples, and `ici` and `noise` give its effect for
the closed-form SINR. The base station is called the node. Its oscillator serves its transmit (TX) chains, one
for each antenna, and may serve its receive (RX) chains too.

Over one FFT window a Wiener phase is a ramp plus a Brownian bridge, which ends where it starts and so is
cyclic. Each gives the bin m places away the share σ² / (4π² m²) of a subcarrier's power. Here σ² = 2π β T is
the variance that the phase gains in a window of length T, for the linewidth β. That is inter-carrier
interference (ICI), and it sums to σ² / 6.

A delay acts on the bridge as it does on the symbol. On the ramp it is only a constant phase. Wrapping the
ramp round too would put a jump in it, and double what a shared oscillator leaves.

The closed forms are to first order in the phase. Each returns the Cholesky factor L of the ICI's covariance
R = L Lᴴ, with the shape (rows, subcarriers, antennas, antennas), in √mW.

A row is one of several independent problems that are computed together. A window is the FFT window of one
OFDM symbol. A white source is a data stream or a noise of unit power, uncorrelated with the others, so gains
G from such sources stand for the covariance G Gᴴ. A cell is the node with its users. `adjoint` is the
conjugate transpose, `side_by_side` joins the columns of matrices, and `row_powers` sums |x|² over the last
axis. `Symbols` is a complex64 array, to which `add_noise` adds complex Gaussian noise of a given variance.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.numerics.algebra import adjoint, row_powers, side_by_side
from fdlink.numerics.generator import add_noise
from fdlink.numerics.semidefinite import semidefinite_factor


class Phasors(NamedTuple):
    """exp(jφ) on each sample, (windows, 1, samples): for the bridge alone, and for the whole phase."""

    bridge: Symbols
    whole: Symbols


@dataclass(frozen=True)
class Oscillator:
    """One oscillator that serves all TX chains.

    variance: σ², in rad². shared: whether it serves the RX chains too, or they have another like it.

    Once the common phase is out, a sixth of the variance is left:

    >>> phase = np.angle(Oscillator(variance=0.06).phasors(np.arange(4000), 64).whole)
    >>> round(float(np.mean(phase**2)), 3)
    0.01
    """

    variance: float = 0.0
    shared: bool = True

    def phasors(self, keys: Integer, samples: int) -> Phasors:
        """Draw the phase over one FFT window of so many samples, for each key (random seed).

        The bridge is drawn as its Fourier series, since a sampled random walk would alias. The draw for the
        zeroth harmonic, which is the common phase, sets the slope of the ramp instead.
        """
        windows = len(keys)
        harmonics = samples // 2 + 1
        draws = np.zeros((windows, 1, harmonics), np.complex64)
        add_noise(draws, np.full(windows, harmonics), np.full((windows, 1), self.variance), keys)

        # Dividing by infinity removes the zeroth harmonic.
        numbers = np.append(np.inf, np.arange(1, harmonics))
        bridge = np.fft.irfft(draws / (2 * np.pi * numbers), samples, norm="forward")
        time_from_middle = (np.arange(samples) + 0.5) / samples - 0.5
        ramp = np.sqrt(2) * draws[..., :1].real * time_from_middle
        return Phasors(
            bridge=np.exp(1j * bridge).astype(np.complex64),
            whole=np.exp(1j * (bridge + ramp)).astype(np.complex64),
        )

    def ici(self, gains: Complex) -> Complex:
        """Return L for the ICI on signals that meet this oscillator once, and no other.

        That is true of what the TX chains radiate, and for what the RX chains hear from other radios.
        gains: (rows, subcarriers, chains, sources), from white sources to the chains.
        """
        # The bridge and the ramp give equal shares. `semidefinite_factor` is a Cholesky factorisation that
        # allows a singular matrix. Its second argument is the power against which it judges rounding errors.
        covariance = 2 * self._spread(gains @ adjoint(gains))
        return semidefinite_factor(covariance, self.variance * _peak_over_band(gains))

    def noise(self, path: Complex, sent: Complex, own: Complex, others: Complex, chains: int) -> Complex:
        """Return L for all the ICI at a cell's antennas. The first `chains` of them are the node's.

        Every matrix is (rows, subcarriers, ...).
        path: H, from the TX chains to the antennas. sent: V, from white sources to the TX chains.
        own: the gains from those sources to the antennas. It is H V, plus the signal of any auxiliary
            transmitters, which are extra TX chains that cancel self-interference at the RX chains.
        others: the gains from all other radios' sources to the antennas.

        The bridge that the TX chains put on their signal passes through the channel. Against a bridge applied
        at the receiver, that leaves (H(f_k) − H(f_k − f_m)) V(f_k − f_m) for each frequency shift f_m. With a
        shared oscillator, nothing else is left on the self-interference. On all else, the phase noise is
        added once for each of the node's oscillators that a signal meets. Users' oscillators are ideal.
        """
        at_node = (np.arange(own.shape[-2]) < chains)[:, None]
        uncancelled = np.where(at_node & self.shared, 0, own)

        # The TX chains' bridge gives H(f_k) V(f_k − f_m) + offset(f_k − f_m). Both terms carry the same
        # phase noise, so they add as amplitudes.
        offset = uncancelled - path @ sent
        cross = path @ self._spread(sent @ adjoint(offset))
        covariance = path @ self._spread(sent @ adjoint(sent)) @ adjoint(path)
        covariance += self._spread(offset @ adjoint(offset)) + cross + adjoint(cross)

        # A share is the ICI of one ramp or one bridge. The TX chains' ramp adds one share, and a separate RX
        # oscillator adds two, for its bridge and its ramp.
        own_shares = np.where(at_node, 3, 1)
        weighted = side_by_side(
            np.sqrt(own_shares) * uncancelled, np.where(at_node, math.sqrt(2) * others, 0)
        )
        covariance += self._spread(weighted @ adjoint(weighted))

        before_cancelling = _peak_over_band(path) * _peak_over_band(sent).sum(axis=-1, keepdims=True)
        return semidefinite_factor(
            covariance, self.variance * (before_cancelling + _peak_over_band(weighted))
        )

    def _spread(self, values: Complex) -> Complex:
        """Return Σ_m σ² / (4π² m²) · values[k − m] on each subcarrier k, with k on the second axis."""
        subcarriers = values.shape[1]
        size = 2 * subcarriers  # so that the FFT's circular convolution does not wrap round the band
        offsets = np.append(np.inf, np.minimum(np.arange(1, size), np.arange(size - 1, 0, -1)))
        shares = np.fft.fft(self.variance / (2 * np.pi * offsets) ** 2).real[:, None, None]
        return np.fft.ifft(shares * np.fft.fft(values, size, axis=1), axis=1)[:, :subcarriers]


def _peak_over_band(gains: Complex) -> Real:
    """Return each antenna's power on its strongest subcarrier, (rows, 1, antennas)."""
    return row_powers(gains).max(axis=1, keepdims=True)
