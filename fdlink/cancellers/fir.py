"""Digital self-interference cancellers that filter the sent samples in the time domain.

A radio's TX and RX chains are the transmit and receive paths of its antennas. On each RX chain, these
cancellers model the self-interference (SI) as a memory polynomial:

    heard[n] ≈ w · u[n]

The vector u[n] holds the regressors: each term of `Polynomial`, for each TX chain's signal x, at each lag.
Order 1 has only the term x. Order 3 adds the complex conjugate x*, x·|x|², x*·|x|² and x³, and each higher
odd order adds the previous order's last three terms times |x|². A lag is a delay in whole samples, so every
term has a finite impulse response (FIR) filter. All three cancellers fit the weights w to their training
samples by least squares. `LeastSquares` then keeps them constant, while `Nlms` and `Rls` go on adapting them
with every sample that they cancel.

Samples are complex arrays (blocks, chains, samples), where a block is a run of consecutive samples. `sent`
has `margin` more samples than `heard` at each end of a block. The main terms are x, x* and x times a power of
|x|. The others model the amplifier's distortion of the I/Q image x*, and are called weak. The Gram matrix is
Σ u[n] u[n]ᴴ, `adjoint` is the conjugate transpose, and `powers` is |·|² of each entry.
"""

import copy
from collections.abc import Iterator
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from fdlink.arrays import Complex, Flags
from fdlink.cancellers.adaptation import nlms_errors, rls_errors
from fdlink.cancellers.polynomial import ORDERS, Polynomial
from fdlink.errors import FdlinkError
from fdlink.numerics.algebra import adjoint, powers
from fdlink.numerics.least_squares import solve_normal

# The margin, in samples, of a canceller that was given none.
_DEFAULT_MARGIN = 8
# The regressors are built in chunks of about this many values, which bounds the memory.
_VALUES_AT_ONCE = 2**19
# With this many training samples for each weight, the weak terms add little noise and are always kept.
_PLENTY_OF_SAMPLES = 32
# With fewer, they are kept only if they reduce the estimated error on new samples by more than this factor.
_LEAST_GAIN = 2


class LeastSquares:
    """A memory polynomial that is fitted by least squares, and kept constant until it is trained again.

    Give it as `canceller=` to `fdlink.run` or `fdlink.cancel`, or call its methods yourself.

    Parameters
    ----------
    order : {1, 3, 5, 7, 9}
        The highest power of the sent signal. Order 1 is a linear filter.
    margin : int, optional
        The filters' longest lag, in samples. `sent` has this many more samples than `heard` at each end.
        The default is 8. A simulation of a single carrier, whose channel is flat, makes the default 0.
    lookahead : int, optional
        How many later samples the filters use, up to `margin`, which is the default. A path whose delay is
        not a whole number of samples needs a few.
    even_orders : bool
        Whether to add the terms x·|x|, x·|x|³ and so on.

    Attributes
    ----------
    weights : ndarray, shape (RX chains, regressors)
        The weights of the regressors, which are scaled to unit power. Training sets them.

    Examples
    --------
    >>> sent = np.random.default_rng(1).normal(size=(1004, 2)) @ [1, 1j]
    >>> heard = 0.1 * sent[1:-3]  # a delay of one sample, given the margin of two
    >>> canceller = LeastSquares(margin=2)
    >>> canceller.train(sent, heard)
    >>> bool(abs(canceller.cancel(sent, heard)).max() < 1e-9), canceller.weights.shape
    (True, (1, 5))
    """

    adapts = False  # whether `cancel` changes the weights
    weights: Complex

    def __init__(
        self,
        order: int = 1,
        margin: int | None = None,
        *,
        lookahead: int | None = None,
        even_orders: bool = False,
    ) -> None:
        self._has_default_lags = margin is None and lookahead is None
        if margin is None:
            margin = _DEFAULT_MARGIN
        if not _is_whole(order) or order not in ORDERS:
            raise FdlinkError(f"The order must be 1, 3, 5, 7 or 9, not {order!r}.")
        if not _is_whole(margin) or margin < 0:
            raise FdlinkError(f"The margin must be a whole number of samples, 0 or more, not {margin!r}.")
        if lookahead is not None and not (_is_whole(lookahead) and 0 <= lookahead <= margin):
            raise FdlinkError(f"The lookahead must be a whole number from 0 to {margin}, not {lookahead!r}.")
        self.order = order
        self.margin = margin
        self.lookahead = margin if lookahead is None else lookahead
        self.even_orders = even_orders

    @property
    def lags(self) -> int:
        """The length of each term's filter."""
        return self.lookahead + 1 + self.margin

    def train(self, sent: ArrayLike, heard: ArrayLike) -> None:
        """Fit the weights afresh, to samples in which the radio hears only itself.

        Parameters
        ----------
        sent : array_like, shape (blocks, TX chains, margin + samples + margin)
        heard : array_like, shape (blocks, RX chains, samples)
            Leading axes of length 1 may be left out of both.
        """
        sent, heard = self._as_blocks(sent, heard)
        samples = len(heard) * heard.shape[-1]
        self._sent_rms = _rms_or_one(powers(sent).mean(axis=(0, 2)))[:, None]
        is_main = self._is_main_term(tx_chains=sent.shape[1])
        self._used_terms = np.ones_like(is_main)

        size = len(is_main) * self.lags
        gram = np.zeros((size, size), complex)
        correlation = np.zeros((heard.shape[1], size), complex)
        for place, regressors in self._regressors(sent):
            gram += regressors @ adjoint(regressors)
            correlation += heard[place] @ adjoint(regressors)

        heard_energy = float(powers(heard).sum())
        if not _supports_weak_terms(gram, correlation, heard_energy, samples, is_main.repeat(self.lags)):
            self._used_terms = is_main
        used = self._used_terms.repeat(self.lags)
        gram = gram[np.ix_(used, used)]

        self._regressor_rms = _rms_or_one(gram.diagonal().real / samples)
        gram /= np.outer(self._regressor_rms, self._regressor_rms)
        self.weights = solve_normal(gram.copy(), correlation[:, used] / self._regressor_rms)
        self._start_from(gram, samples)

    def cancel(self, sent: ArrayLike, heard: ArrayLike) -> Complex:
        """Return what is left of `heard` without the modelled SI. The shapes are those of `train`."""
        if not hasattr(self, "weights"):
            raise FdlinkError(f"This {type(self).__name__} has no weights yet. Call train before cancel.")
        shape = np.shape(heard)
        sent, heard = self._as_blocks(sent, heard)
        chains = sent.shape[1], heard.shape[1]
        trained_chains = len(self._sent_rms), len(self.weights)
        if chains != trained_chains:
            raise FdlinkError(
                f"The canceller was trained on {trained_chains} TX and RX chains, not {chains}."
            )

        left = np.empty_like(heard)
        for place, regressors in self._regressors(sent):
            left[place] = self._errors(regressors / self._regressor_rms[:, None], heard[place])
        return left.reshape(shape)

    def _start_from(self, gram: Complex, samples: int) -> None:
        """Keep what adapting needs of the Gram matrix of so many training samples, which here is nothing."""

    def _errors(self, regressors: Complex, heard: Complex) -> Complex:
        """Return what the weights leave of heard samples (RX chains, n), for regressors (regressors, n)."""
        return heard - self.weights @ regressors

    @property
    def _polynomial(self) -> Polynomial:
        return Polynomial(self.order, self.even_orders)

    def _is_main_term(self, tx_chains: int) -> Flags:
        """Return which terms are main. Every chain's x comes first, and then each chain's other terms."""
        return np.concatenate([np.ones(tx_chains, bool), np.tile(self._polynomial.is_main_term, tx_chains)])

    def _regressors(self, sent: Complex) -> Iterator[tuple[tuple[int, slice, slice], Complex]]:
        """Yield an index into `heard` and its regressors, (terms · lags, n), for all samples in order."""
        samples = sent.shape[-1] - 2 * self.margin
        step = max(_VALUES_AT_ONCE // (len(self._used_terms) * self.lags), 1)
        every_chain = slice(None)
        for block, signals in enumerate(sent):
            for start in range(0, samples, step):
                stop = min(start + step, samples)
                terms = signals[:, start : stop + self.lags - 1] / self._sent_rms
                if self._polynomial.nonlinear_count:
                    (nonlinear,) = self._polynomial.nonlinear_terms(terms[None].astype(np.complex64, "C"))
                    terms = np.vstack([terms, nonlinear])
                # This has the axes (terms, lags, n), with the longest lag first.
                lagged = sliding_window_view(terms[self._used_terms], stop - start, axis=1)
                yield (block, every_chain, slice(start, stop)), lagged.reshape(-1, stop - start)

    def _as_blocks(self, sent: ArrayLike, heard: ArrayLike) -> tuple[Complex, Complex]:
        """Return both signals as (blocks, chains, samples), after checking that they belong together."""
        sent, heard = (np.atleast_2d(np.asarray(signal, complex)) for signal in (sent, heard))
        is_aligned = sent.shape[-1] == heard.shape[-1] + 2 * self.margin
        if not (is_aligned and heard.size and sent.size and sent.shape[:-2] == heard.shape[:-2]):
            raise FdlinkError(
                f"sent must have the same blocks as heard, each {self.margin} samples (the margin) longer at "
                f"each end. As (blocks, chains, samples), their shapes are {sent.shape} and {heard.shape}."
            )
        if not (np.isfinite(sent).all() and np.isfinite(heard).all()):
            raise FdlinkError("The canceller's samples hold NaN or infinity.")
        return sent.reshape(-1, *sent.shape[-2:]), heard.reshape(-1, *heard.shape[-2:])


class Nlms(LeastSquares):
    """A memory polynomial that adapts by normalised least mean squares (NLMS), from a least-squares start.

    After each sample, w ← w + μ e uᴴ / ‖u‖², where e is what was left of it. All else that is heard is noise
    to the canceller, and on white input it adds about μ / (2 − μ) of that power (Haykin, Adaptive Filter
    Theory, chapter 7).

    Parameters
    ----------
    order, margin, lookahead, even_orders
        As for `LeastSquares`.
    step : float
        The step size μ, above 0 and below 2.
    """

    adapts = True

    def __init__(
        self,
        order: int = 1,
        margin: int | None = None,
        step: float = 0.01,
        *,
        lookahead: int | None = None,
        even_orders: bool = False,
    ) -> None:
        super().__init__(order, margin, lookahead=lookahead, even_orders=even_orders)
        if not (isinstance(step, Real) and 0 < step < 2):
            raise FdlinkError(f"The step must be above 0 and below 2, not {step!r}.")
        self.step: float = float(step)

    def misadjustment(self, oversampling: float = 1) -> float:
        """Return the share of other signals' power that adapting adds as noise.

        oversampling: the sample rate over the bandwidth that they share with the sent signal.
        """
        return oversampling * self.step / (2 - self.step)

    def _errors(self, regressors: Complex, heard: Complex) -> Complex:
        return nlms_errors(self.weights, regressors, heard, self.step)


class Rls(LeastSquares):
    """A memory polynomial that adapts by recursive least squares (RLS), from a least-squares start.

    After each sample, the weights minimise the squared errors so far, each weighted by λ to the power of its
    age. All else that is heard is noise to the canceller, and with p weights it adds about
    p (1 − λ) / (1 + λ) of that power on white input (Haykin, Adaptive Filter Theory, chapter 13). It is
    regularised, so it stays stable when the regressors depend on each other.

    Parameters
    ----------
    order, margin, lookahead, even_orders
        As for `LeastSquares`.
    forgetting : float
        The forgetting factor λ, from 0.5 to 1. The memory is 1 / (1 − λ) samples.
    """

    adapts = True

    def __init__(
        self,
        order: int = 1,
        margin: int | None = None,
        forgetting: float = 0.9999,
        *,
        lookahead: int | None = None,
        even_orders: bool = False,
    ) -> None:
        super().__init__(order, margin, lookahead=lookahead, even_orders=even_orders)
        if not (isinstance(forgetting, Real) and 0.5 <= forgetting <= 1):
            raise FdlinkError(f"The forgetting factor must be from 0.5 to 1, not {forgetting!r}.")
        self.forgetting: float = float(forgetting)

    def _start_from(self, gram: Complex, samples: int) -> None:
        """Keep the Gram matrix, scaled as if training had filled the memory of 1 / (1 − λ) samples.

        The weights then adapt at their steady-state speed from the first sample. With λ = 1 it is not scaled.
        """
        self._gram = gram if self.forgetting == 1 else gram / (samples * (1 - self.forgetting))

    def misadjustment(self, oversampling: float = 1) -> float:
        """Return the share of other signals' power that adapting adds as noise. Training must come first.

        oversampling: the sample rate over the bandwidth that they share with the sent signal. Within that
            band their density is so many times as high, and so is the noise of the weights on x and x*. The
            other terms spread over all the sampled band, so the noise of their weights is not raised.
        """
        terms_in_band = 2 if self._polynomial.nonlinear_count else 1
        weights_in_band = len(self._sent_rms) * terms_in_band * self.lags
        effective_weights = self.weights.shape[1] + (oversampling - 1) * weights_in_band
        return float(effective_weights * (1 - self.forgetting) / (1 + self.forgetting))

    def _errors(self, regressors: Complex, heard: Complex) -> Complex:
        return rls_errors(self.weights, self._gram, regressors, heard, self.forgetting)


def for_flat_channel(canceller: Any) -> Any:
    """Return the canceller to use in place of a user's class or object, on a channel that has no delays.

    A built-in canceller whose lags were left at their default becomes a copy with one lag, because more lags
    would only fit the noise of a few pilots. Any other canceller is returned as it is.
    """
    built_in = (LeastSquares, Nlms, Rls)
    if any(canceller is kind for kind in built_in):
        return canceller(margin=0)
    if type(canceller) not in built_in:
        return canceller
    # The attribute may have been changed since the object was made.
    if not canceller._has_default_lags or canceller.margin != _DEFAULT_MARGIN:
        return canceller
    flat = copy.copy(canceller)
    flat.margin = 0
    flat.lookahead = 0
    return flat


def _supports_weak_terms(
    gram: Complex, correlation: Complex, heard_energy: float, samples: int, is_main: Flags
) -> bool:
    """Return whether the training samples are enough to fit all regressors, and not only the main ones.

    correlation: Σ heard[n] u[n]ᴴ, (RX chains, regressors). is_main: (regressors,).
    """
    if is_main.all() or samples >= _PLENTY_OF_SAMPLES * len(gram):
        return True
    if samples <= len(gram):
        return False

    def prediction_error(used: Flags) -> float:
        """Estimate a fit's error on new samples, up to a factor, by generalised cross-validation."""
        weights = solve_normal(gram[np.ix_(used, used)], correlation[:, used])
        explained = np.vdot(correlation[:, used], weights).real
        return float((heard_energy - explained) / (samples - np.count_nonzero(used)) ** 2)

    return _LEAST_GAIN * prediction_error(np.ones_like(is_main)) < prediction_error(is_main)


def _rms_or_one(power: np.ndarray) -> np.ndarray:
    """Return the roots of some mean powers, with 1 for a silent signal, so that they can be divided by."""
    return np.sqrt(np.where(power > 0, power, 1))


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
