"""Running a canceller object, such as a user's own, on the samples of a simulation or of a recording.

A time-domain canceller is an object that removes a radio's self-interference (SI), and keeps its own state:

    margin                  how many more samples `sent` has than `heard` at each end. 0 if it is left out.
    train(sent, heard)      learns from samples in which the radio hears only itself
    cancel(sent, heard)     returns what is left of `heard`

`sent` is the input of the radio's transmit chains, and `heard` is the output of its receive chains. Both are
(blocks, chains, samples), where a block is a run of consecutive samples and a chain is one antenna's signal
path. Users give such an object as `canceller=`, and the built-in normalised least mean squares (NLMS) and
recursive least squares (RLS) cancellers, which are the finite impulse response filters of fir.py, are such
objects too. `call_hook` calls a user's function on copies of its arrays, and names the canceller in any
error.

A simulation computes a batch of independent cancellers together. Each is a row of the batch's arrays, and has
an instance of its own. `SimulatedBlocks` holds the batch's windows: OFDM symbols, or runs of single-carrier
symbols, padded to one width. Its `waveform.bins` is the FFT size, which is 1 on a single carrier.
`CancellerWeights` is the state of any simulated canceller, and here contains only the instances, beside the
weights of `no_weights`, which subtract nothing. `Symbols` is a complex64 array, and `Complex` any complex
array.
"""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.cancellers.fir import Nlms, Rls
from fdlink.cancellers.protocol import Tracker, UplinkReceiver
from fdlink.cancellers.simulated_blocks import SimulatedBlocks
from fdlink.cancellers.weights import CancellerWeights, no_weights
from fdlink.errors import FdlinkError
from fdlink.hooks import call_hook, checked_samples, described
from fdlink.waveform.protocol import Waveform

# The longest margin, in samples. A longer one is a mistake that would fill the memory.
_LONGEST_MARGIN = 2**16


def require_methods(canceller: Any) -> None:
    """Raise `FdlinkError` unless a user's class or object has the methods of a canceller."""
    missing = [name for name in ("train", "cancel") if not callable(getattr(canceller, name, None))]
    if missing:
        raise FdlinkError(
            "canceller= takes a class or an object with the methods train(sent, heard) and "
            f"cancel(sent, heard), and {canceller!r} lacks {' and '.join(missing)}. "
            "To choose a built-in canceller, set digital_canceller.mode in the scenario."
        )


def new_instance(canceller: Any) -> Any:
    """Return an instance of a canceller's class, or a copy of its object, which stays as it is."""
    if isinstance(canceller, type):
        return call_hook("canceller's constructor", canceller)
    return call_hook("canceller, while it was being copied,", partial(copy.deepcopy, canceller))


def margin_of(instance: Any) -> int:
    """Return how many more sent samples than heard ones a canceller wants at each end of a block."""
    margin = getattr(instance, "margin", 0)
    if (
        isinstance(margin, bool)
        or not isinstance(margin, Integral)
        or not 0 <= int(margin) <= _LONGEST_MARGIN
    ):
        raise FdlinkError(
            f"the custom canceller's margin must be a whole number from 0 to {_LONGEST_MARGIN}, "
            f"but is {described(margin)}."
        )
    return int(margin)


def margin_notes(instance: Any, waveform: Waveform) -> list[str]:
    """Return a warning for the results if a canceller has a margin on a single carrier, which is flat."""
    if waveform.bins > 1 or not margin_of(instance):
        return []
    return [
        "The custom canceller has a margin, but a single carrier's channel is flat and its pilots are few. "
        "A filter with several lags then fits their noise, and may add more interference than it removes. "
        "Set its margin to 0, raise training.si_pilots, or use OFDM."
    ]


def train_instance(instance: Any, sent: Symbols | Complex, heard: Symbols | Complex) -> None:
    """Train a canceller in place. It gets double precision, which ill-conditioned fits need."""
    call_hook("canceller's train", instance.train, np.asarray(sent, complex), np.asarray(heard, complex))


def estimate_of(instance: Any, sent: Symbols | Complex, heard: Symbols | Complex) -> Complex:
    """Call a canceller's `cancel`, which may change its state, and return what it took from `heard`."""
    role = "canceller's cancel"
    left = call_hook(role, instance.cancel, np.asarray(sent, complex), np.asarray(heard, complex))
    return np.asarray(heard - checked_samples(role, left, heard.shape), complex)


@dataclass(frozen=True)
class TimeDomainCanceller:
    """The adapter from a canceller object to the interface of a simulation's cancellers, `LinkCanceller`.

    prototype: the class or the object from which the instances come.
    """

    prototype: Any

    def train(
        self, training: Iterable[SimulatedBlocks], previous: CancellerWeights | None = None
    ) -> CancellerWeights:
        """Train a new instance for each row of one batch of pilots.

        previous: holds the instances to copy and train further. A row with None starts from the prototype.
        """
        (pilots,) = training
        state = no_weights(pilots.precoder, pilots.heard.shape[1], with_instances=True)
        assert state.instances is not None
        for row in range(len(state.instances)):
            earlier = None if previous is None or previous.instances is None else previous.instances[row]
            state.instances[row] = new_instance(self.prototype if earlier is None else earlier)

        for instance, _, sent, heard in _samples_by_row(state, pilots):
            train_instance(instance, sent, heard)
        return state

    def cancel(self, state: CancellerWeights, blocks: SimulatedBlocks) -> CancellerWeights:
        """Have each row's instance cancel that row's windows in place. The instances may change."""
        estimates = None
        for instance, windows, sent, heard in _samples_by_row(state, blocks):
            estimate = estimate_of(instance, sent, heard)
            if blocks.waveform.bins == 1:
                estimate = _split(estimate, blocks.lengths[windows], blocks.heard.shape[-1])
            if estimates is None:
                estimates = np.zeros((len(blocks.heard), *estimate.shape[1:]), np.complex64)
            estimates[windows] = estimate
        if estimates is not None:
            blocks.subtract(estimates)
        return state

    def tracker(self, receiver: UplinkReceiver) -> Tracker | None:
        """Return None, since a time-domain canceller makes no use of decisions on the uplink's symbols."""
        return None


def adaptation_noise(state: CancellerWeights, oversampling: float) -> Real:
    """Return the share of the uplink's power that each row's canceller is known to add as noise, (rows,).

    The uplink signal disturbs an adaptive filter's weights. Only the built-in filters report that
    misadjustment, and other cancellers get 0. oversampling: the sample rate over the bandwidth.
    """
    assert state.instances is not None
    shares = np.zeros(len(state.instances))
    for row, instance in enumerate(state.instances):
        if isinstance(instance, Nlms | Rls):
            shares[row] = instance.misadjustment(oversampling)
    return shares


def throwaway_copy(state: CancellerWeights) -> CancellerWeights:
    """Return a state with copies of the instances, which can cancel without changing the originals."""
    assert state.instances is not None
    copies = np.fromiter(map(new_instance, state.instances), object)
    return state._replace(instances=copies)


def _samples_by_row(
    state: CancellerWeights, blocks: SimulatedBlocks
) -> Iterator[tuple[Any, Integer, Symbols, Symbols]]:
    """Yield each row's instance, the numbers of its windows, and its `sent` and `heard`.

    Under OFDM each window is a block, whose margin is its cyclic extension. On a single carrier, which has
    one FFT bin, a row's windows are joined into one block, and the margin is zeros.
    """
    assert state.instances is not None
    rows = [row for row in np.unique(blocks.rows) if state.instances[row] is not None]
    if not rows:
        return
    all_sent = blocks.sent_samples(margin=0)
    all_heard = blocks.heard_samples()
    for row in rows:
        instance = state.instances[row]
        windows = np.flatnonzero(blocks.rows == row)
        sent = all_sent[windows]
        heard = all_heard[windows]
        if blocks.waveform.bins == 1:
            sent = _joined(sent, blocks.lengths[windows])
            heard = _joined(heard, blocks.lengths[windows])
        yield instance, windows, blocks.with_margin(sent, margin_of(instance)), heard


def _joined(windows: Symbols, lengths: Integer) -> Symbols:
    """Join padded windows (windows, chains, width) into one block, (1, chains, the sum of their lengths)."""
    return np.hstack([window[:, :length] for window, length in zip(windows, lengths, strict=True)])[None]


def _split(block: Complex, lengths: Integer, width: int) -> Complex:
    """Cut one block back into windows of these lengths, padded to a width. This undoes `_joined`."""
    windows = np.zeros((len(lengths), block.shape[1], width), complex)
    for window, part in zip(windows, np.split(block[0], lengths.cumsum()[:-1], axis=1), strict=True):
        window[:, : part.shape[1]] = part
    return windows
