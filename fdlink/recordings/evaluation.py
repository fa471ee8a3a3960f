"""Evaluating the digital canceller on a recording: it is fitted to most samples, and scored on the others.

`fdlink.cancel` calls `evaluate` with a real radio's IQ samples: what its transmit (TX) chains sent, and what
its receive (RX) chains heard. A `Repair` holds the two once they are aligned and their faults (such as
dropped samples or gain steps) are worked around, with the runs of samples to train on and the range to score
on. The self-interference canceller is a memory polynomial: powers of the sent signal up to an odd order, each
filtered over lags (delays in samples) that the fit chooses from `span` candidates. The `fitted` ranges are
the runs without their first span − 1 samples, which only fill the filters. To score the canceller is to
measure the residual that it leaves of held-out samples.

Long recordings are read in blocks of about `CHUNK_VALUES` numbers, to bound the memory.

The type `Symbols` is any complex64 array, of QAM symbols or of samples, and `powers` is |x|².
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Symbols
from fdlink.cancellers.fitted_channel import FittedChannel
from fdlink.cancellers.memory_polynomial import MemoryPolynomialCanceller
from fdlink.cancellers.polynomial import Polynomial
from fdlink.cancellers.protocol import Canceller, State
from fdlink.measured import Recording
from fdlink.numerics.algebra import powers
from fdlink.recordings import checks
from fdlink.recordings.capture import RecordedBlock
from fdlink.recordings.custom import custom_residual
from fdlink.recordings.faults import Fault, fault_notes
from fdlink.recordings.levels import CHUNK_VALUES, Progress
from fdlink.recordings.repair import Repair, repair
from fdlink.recordings.timeline import Timeline, measure_timeline

# A small test fit decides whether to use even-order terms of the sent signal x, such as x·|x| and x·|x|³. It
# has at most this many lags and training samples, and holds out this share of those samples.
_TRIAL_SPAN = 64
_TRIAL_SAMPLES = 2**15
_TRIAL_HELD_OUT = 0.25
# The even-order terms must cut the held-out residual to this share, which is 0.1 dB less.
_EVEN_ORDER_RESIDUAL = 0.977


class Score(NamedTuple):
    """One order's result.

    weights: how many the canceller has for each RX chain. residual: (RX chains, samples), on the scored part.
    """

    weights: int
    residual: Symbols


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation:
    """All that was found in a pair of recordings. Positions and delays are in samples of the received one.

    fits: the score of each odd order. even_orders: whether those above 1 also have the even-order terms.
    heard: (RX chains, samples), the scored part without its mean.
    fitted, scored: the ranges that were fitted, and the one that was scored.
    dc_offset: (RX chains,), the constant in what was heard.
    channel: the linear self-interference channel, as a frequency response and its strongest path's delay.
    taps: (lags, RX chains, TX chains), the impulse response at the `lags`.
    timeline: the power that was heard and that is left, against time.
    notes: warnings about the result, beginning with those about the `faults`.
    custom_residual: (RX chains, samples), what a user's own canceller leaves of the scored part, or None.
    """

    fits: dict[int, Score]
    even_orders: bool
    heard: Symbols
    fitted: tuple[range, ...]
    scored: range
    dc_offset: Complex
    channel: FittedChannel
    taps: Complex
    lags: Integer
    timeline: Timeline
    faults: tuple[Fault, ...]
    notes: tuple[str, ...]
    custom_residual: Symbols | None = None


def evaluate(
    sent: Recording,
    heard: Recording,
    order: int,
    progress: Progress,
    rate_hz: float | None = None,
    custom: Any = None,
) -> Evaluation:
    """Align and repair two recordings, and fit and score a canceller of each odd order up to this one.

    progress: is called with the number of samples done, the number in all, and the name of the present step.
    custom: a user's own canceller, which is trained and scored on the same samples.
    """
    checks.require_room_for_model(sent, heard, Polynomial(order))
    repaired = repair(sent, heard, progress, rate_hz)
    checks.require_overlap(repaired, Polynomial(order))
    # The capture is the aligned pair of recordings, and its `blocks` reads a range of their samples.
    capture = repaired.capture
    scored = repaired.scored

    polynomial = Polynomial(order, even_orders=_do_even_orders_help(repaired, order))
    canceller = _canceller(repaired, polynomial, repaired.span)
    block_length = canceller.block_length(CHUNK_VALUES)
    fit = canceller.train_on_runs(
        _with_progress(repaired, run, block_length, progress) for run in repaired.runs
    )
    scores = {}
    for each_order, model in fit.models.items():
        residual = residual_of(
            canceller, fit._replace(order=each_order), capture.blocks(scored, block_length)
        )
        scores[each_order] = Score(len(model.regressors), residual)
        progress(len(scored) * len(scores) // len(fit.models), len(scored), "scoring")

    uncancelled = np.hstack([_heard_in(block) for block in capture.blocks(scored, block_length)])
    uncancelled -= uncancelled.mean(axis=1, keepdims=True)
    checks.require_cancellation(capture, uncancelled, scores[1].residual)
    timeline = measure_timeline(repaired, canceller, fit, block_length, progress)

    left_by_custom = None if custom is None else custom_residual(custom, repaired, canceller.constant(fit))

    # A segment is a part of the recording between two faults, with its own delay and DC offset.
    dc_offset = capture.segment_at(scored.start).dc_offset[:, 0]
    # The canceller also fits a constant for each RX chain, which is the rest of the DC offset. Under a
    # frequency offset, that constant is the transmitter's carrier leakage instead.
    if not capture.frequency_offset:
        dc_offset = dc_offset + canceller.constant(fit)
    doubts = checks.notes(repaired, fit, uncancelled, scores[order].residual, timeline)
    first_delay = capture.segments[0].delay
    return Evaluation(
        fits=scores,
        even_orders=polynomial.even_orders,
        heard=uncancelled,
        fitted=repaired.fitted,
        scored=scored,
        # The repair conjugated the chains whose I and Q are exchanged. This is the offset as recorded.
        dc_offset=capture.unswapped(dc_offset),
        channel=replace(fit.channel, delay=first_delay + fit.channel.delay),
        taps=fit.taps,
        lags=first_delay + fit.tap_delays,
        timeline=timeline,
        faults=repaired.faults,
        notes=(*fault_notes(repaired.faults), *doubts),
        custom_residual=left_by_custom,
    )


def residual_of(
    canceller: Canceller[RecordedBlock, State], state: State, blocks: Iterator[RecordedBlock]
) -> Symbols:
    """Run any trained canceller over some blocks in turn, and return what it leaves, (RX chains, samples).

    `state` is what the canceller learnt in training, such as its weights.
    """
    residuals = []
    for block in blocks:
        state = canceller.cancel(state, block)
        residuals.append(_heard_in(block))
    return np.hstack(residuals)


def _canceller(repaired: Repair, polynomial: Polynomial, span: int) -> MemoryPolynomialCanceller:
    """Return an untrained canceller that is scaled to the recordings' levels."""
    sent_levels = repaired.capture.sent_levels
    sent_rms = np.hypot(sent_levels.rms, np.abs(sent_levels.mean))
    return MemoryPolynomialCanceller(polynomial, span, sent_rms, repaired.capture.heard_levels.rms)


def _do_even_orders_help(repaired: Repair, order: int) -> bool:
    """Return whether even-order terms lower the residual on training samples that a test fit holds out.

    The scored samples take no part in this choice, which would flatter the score.
    """
    capture = repaired.capture
    with_even = Polynomial(order, even_orders=True)
    samples = max(repaired.fitted, key=len)[:_TRIAL_SAMPLES]
    split = int((1 - _TRIAL_HELD_OUT) * len(samples))
    if order == 1 or not checks.has_room_for_model(capture.sent, split, with_even):
        return False

    energies = []
    for polynomial in (Polynomial(order), with_even):
        canceller = _canceller(repaired, polynomial, min(_TRIAL_SPAN, repaired.span))
        block_length = canceller.block_length(CHUNK_VALUES)
        fit = canceller.train(capture.blocks(samples[:split], block_length))
        residual = residual_of(canceller, fit, capture.blocks(samples[split:], block_length))
        energies.append(powers(residual.astype(complex)).sum())
    odd_energy, even_energy = energies
    return bool(even_energy < _EVEN_ORDER_RESIDUAL * odd_energy)


def _heard_in(block: RecordedBlock) -> Symbols:
    """Return what is left of a block's heard samples, (RX chains, samples), in single precision.

    A canceller subtracts its estimate from the block in place. `heard_samples` has a first axis of length 1.
    """
    return block.heard_samples()[0].astype(np.complex64)


def _with_progress(
    repaired: Repair, run: range, block_length: int, progress: Progress
) -> Iterator[RecordedBlock]:
    """Yield the blocks of one training run, and report each one once it has been used."""
    first = repaired.runs[0].start
    for block in repaired.capture.blocks(run, block_length):
        yield block
        progress(block.samples.stop - first, repaired.runs[-1].stop - first, "fitting")
