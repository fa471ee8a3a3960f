"""The reference: a small canceller, fitted to the cleanest short window of a capture, that exposes faults.

A `Capture` holds the IQ samples that a radio's transmit (TX) chains sent and its receive (RX) chains heard. A
fault, such as a dropped sample, spoils a fit to the whole capture, but leaves most short windows intact. So
this model is fitted to several windows, and the one with the least residual is kept:

    heard[n] ≈ DC offset + exp(j2π · frequency offset · m) · Σ_lag W_lag · ψ(sent[m − lag]),    m = n − delay

ψ holds each TX chain's signal x, the third-order terms of `Polynomial`, and a constant for the carrier that a
mixer leaks. What the reference predicts is a yardstick for the rest of the capture. It takes no part in the
main canceller, whose cancellation is reported. reference_search.py chooses the window and the delay.

`powers` is |x|², and `adjoint` is the conjugate transpose.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from fdlink.arrays import Complex, Real
from fdlink.cancellers.lagged_regression import apply_filters
from fdlink.cancellers.polynomial import Polynomial
from fdlink.numerics.algebra import adjoint, powers
from fdlink.recordings.capture import Capture

# The filter on x reaches this many samples to each side of the delay, and the nonlinear terms' less far.
REACH = 20
_NONLINEAR_REACH = 4
_SPAN = 2 * REACH + 1
_POLYNOMIAL = Polynomial(3)
WEIGHTS_PER_TX_CHAIN = _SPAN + _POLYNOMIAL.nonlinear_count * (2 * _NONLINEAR_REACH + 1)
# Faults are sought only if the reference leaves less than this share of the power.
USABLE_RESIDUAL = 0.1

# This share of each regressor's energy keeps the filters small at frequencies that the window does not
# contain. The nonlinear terms get more, since over a short window those of a multitone can stand in for the
# tones.
_LINEAR_RIDGE = 1e-7
_NONLINEAR_RIDGE = 1e-3
# The floor is the share of a window's power that the fit leaves. It is never taken to be lower than this,
# which is above the rounding of single precision.
_LOWEST_FLOOR = 1e-9
_NEWTON_STEPS = 3
_FFT_OVERSAMPLING = 8


class Reference(NamedTuple):
    """The model in the module's docstring, fitted to one window of a capture.

    capture: it corrects samples as they are read, as for swapped I and Q, and the filters rely on that.
    window: the heard samples that the model was fitted to.
    frame: the length of the short runs of samples in which the capture is later compared with the prediction.
    filters: (RX chains, terms, lags). frequency_offset: in cycles per sample.
    residual: (RX chains, samples), what it leaves of the window, with the frequency offset taken out.
    power: that of the window, summed over the RX chains. floor: the share of it that is left.
    """

    capture: Capture
    delay: int
    window: range
    frame: int
    filters: Complex
    frequency_offset: float
    residual: Complex
    power: float
    floor: float

    def predict(self, start: int, stop: int) -> Complex:
        """Return what should be heard of the sent samples from `start` to `stop`, (RX chains, n)."""
        filtered = apply_filters(self.filters, _terms(self.capture, start - REACH, stop + REACH))
        return filtered * np.exp(2j * np.pi * self.frequency_offset * np.arange(start, stop))

    def refit(self, linear: bool = False) -> "Reference":
        """Fit again, as after replacing `capture` or `window`. linear: leave out the nonlinear terms."""
        return fit_window(self.capture, self.delay, self.window, self.frame, linear)

    def chain_floors(self) -> Real:
        """Return the share of each RX chain's power that is left in the window. A silent chain has 1."""
        heard = self.capture.read_heard(self.window.start, self.window.stop).var(axis=1)
        left = powers(self.residual).mean(axis=1)
        shares = np.divide(left, heard, out=np.ones_like(left), where=heard > 0)
        return np.asarray(np.maximum(shares, _LOWEST_FLOOR))


def _terms(capture: Capture, start: int, stop: int) -> Complex:
    """Return each TX chain's x at unit power, each chain's nonlinear terms, and ones, (terms, n)."""
    levels = capture.sent_levels
    x = capture.read_sent(start, stop) / np.hypot(levels.rms, np.abs(levels.mean))
    return np.vstack([x, _POLYNOMIAL.nonlinear_terms(x[None].astype(np.complex64))[0], np.ones(stop - start)])


def fit_window(capture: Capture, delay: int, window: range, frame: int, linear: bool = False) -> Reference:
    """Fit the model to one window by least squares. linear: leave out the nonlinear terms."""
    terms = _terms(capture, window.start - delay - REACH, window.stop - delay + REACH)
    tx_chains = capture.sent.chains
    is_used = np.zeros((len(terms), _SPAN), bool)
    is_used[:tx_chains] = True
    is_used[-1, REACH] = True  # the constant
    is_used[tx_chains:-1, REACH - _NONLINEAR_REACH : REACH + _NONLINEAR_REACH + 1] = not linear
    lagged = sliding_window_view(terms, len(window), axis=1)[:, ::-1]  # (terms, lags, samples)
    ridges = np.full(is_used.shape, _NONLINEAR_RIDGE)
    ridges[:tx_chains] = _LINEAR_RIDGE
    solver = _WindowSolver(lagged[is_used], ridges[is_used])

    heard = capture.read_heard(window.start, window.stop)
    heard -= heard.mean(axis=1, keepdims=True)
    # The spectrum of heard · conj(sent) peaks at the frequency offset, unless tones beat with each other.
    starting_offsets = {0.0, _strongest_line(heard, terms[:tx_chains, REACH:-REACH])}
    fits = [solver.fit(heard, offset) for offset in starting_offsets]
    offset, weights, residual = min(fits, key=lambda fit: powers(fit.residual).sum())

    # The solver measures time from the middle of the window, and `predict` from the first sample sent.
    middle = window.start - delay + len(window) / 2
    filters = np.zeros((len(heard), *is_used.shape), complex)
    filters[:, is_used] = weights * np.exp(-2j * np.pi * offset * middle)
    power = float(powers(heard).sum()) / len(window)
    # Each weight absorbs one sample's worth of the noise.
    left = float(powers(residual).sum()) / (len(window) - weights.shape[1])
    floor = max(left / power, _LOWEST_FLOOR) if power else 1.0
    return Reference(capture, delay, window, frame, filters, offset, residual, power, floor)


def _strongest_line(heard: Complex, sent: Complex) -> float:
    """Return the frequency at which heard · conj(sent) is strongest, over all pairs of chains."""
    size = fft.next_fast_len(_FFT_OVERSAMPLING * heard.shape[1])
    spectrum = sum(powers(fft.fft(chain * sent.conj(), size)).sum(axis=0) for chain in heard)
    return float(fft.fftfreq(size)[np.argmax(spectrum)])


class _WindowFit(NamedTuple):
    """The fit to one window. weights: (RX chains, regressors). residual: (RX chains, samples)."""

    frequency_offset: float
    weights: Complex
    residual: Complex


class _WindowSolver:
    """Least squares on fixed regressors, (regressors, samples), with a frequency offset and a DC offset."""

    def __init__(self, regressors: Complex, ridges: Real) -> None:
        self._regressors = regressors
        self._adjoint = adjoint(regressors)
        gram = regressors @ self._adjoint
        energies = gram.diagonal().real
        self._factor = linalg.cho_factor(gram + np.diag(np.where(energies > 0, ridges * energies, 1)))
        self._times = np.arange(regressors.shape[1]) - regressors.shape[1] / 2

    def fit(self, heard: Complex, offset: float) -> _WindowFit:
        """Refine a frequency offset by the Gauss-Newton method, and fit `heard`, (RX chains, samples)."""
        for _ in range(_NEWTON_STEPS):
            derotated = self._derotated(heard, offset)
            residual = self._residual(derotated)
            # This is how the fitted signal changes with the offset, beyond what the weights can follow.
            slope = self._residual(2j * np.pi * self._times * (derotated - residual))
            offset += float(np.vdot(slope, residual).real / (powers(slope).sum() or 1))
        derotated = self._derotated(heard, offset)
        return _WindowFit(offset, self._weights(derotated), self._residual(derotated))

    def _derotated(self, heard: Complex, offset: float) -> Complex:
        """Return the heard samples without this frequency offset, and without their best DC offset."""
        rotation = np.exp(-2j * np.pi * offset * self._times)[None]
        unexplained = self._residual(rotation)
        # Adding 1 keeps the DC offset small if the regressors already explain nearly all of a constant.
        dc_offset = (heard * rotation) @ adjoint(unexplained) / (powers(unexplained).sum() + 1)
        return np.asarray((heard - dc_offset) * rotation)

    def _weights(self, targets: Complex) -> Complex:
        """Return the least-squares weights, (targets, regressors)."""
        return adjoint(linalg.cho_solve(self._factor, adjoint(targets @ self._adjoint)))

    def _residual(self, targets: Complex) -> Complex:
        """Return what the regressors leave of some targets, (targets, samples)."""
        return targets - self._weights(targets) @ self._regressors
