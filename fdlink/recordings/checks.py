"""Checks on the digital cancellation of recorded IQ samples: errors that refuse, and notes that warn.

A capture is two aligned recordings from a real radio: what its transmit (TX) chains sent, and what its
receive (RX) chains heard. The self-interference canceller is a memory polynomial. Its terms are basis
functions of the sent signal, such as x·|x|², up to a power called its order, and each term is filtered over
some lags (delays in samples). It is fitted to most of the capture, which gives a `MemoryFit`, and scored on
the held-out rest. The residual is what it leaves of the heard signal, and a `Timeline` holds its power over
time. A `Repair` is the capture with its faults worked around, and says which samples are fitted and scored.

The type `Symbols` is any complex64 array, of QAM symbols or of samples.

A fault is a defect such as lost samples, and a segment is a stretch without one. `repaired.runs` are the
ranges of samples to fit. `repaired.reference` is a small canceller that is fitted to one short window, the
cleanest, in which it cancels best. Its `chain_floors` are the shares of each RX chain's power that it leaves
there. Faults are sought only if it leaves less than the share `USABLE_RESIDUAL`. A frame is a short run of
samples, and `local_residual` is the power that the reference leaves when its gain is fitted again in each
frame. The score is the cancellation on the held-out samples. `sent_levels` and `heard_levels` are the
recordings' measured signal levels.
"""

from collections.abc import Iterator

import numpy as np

from fdlink.arrays import Real, Symbols
from fdlink.cancellers.memory_polynomial import MemoryFit
from fdlink.cancellers.polynomial import Polynomial
from fdlink.errors import FdlinkError
from fdlink.measured import Recording
from fdlink.recordings.alignment import find_period
from fdlink.recordings.capture import Capture
from fdlink.recordings.reference import USABLE_RESIDUAL
from fdlink.recordings.repair import Repair
from fdlink.recordings.timeline import Timeline
from fdlink.units import to_db
from fdlink.wording import counted

# The most terms of all TX chains together, which bounds time and memory.
MOST_TERMS = 400
# A small cancellation is accepted as real if it is this many standard errors, as estimated from the spread
# between `_BATCHES` consecutive groups of samples.
_STANDARD_ERRORS = 3
_BATCHES = 32
# A score on fewer samples gets a note.
_FEW_SCORED_SAMPLES = 400
# An eigenvalue of the TX chains' covariance is taken for a signal if it exceeds this share of the largest.
_WEAKEST_SIGNAL = 1e-4
# An impulse response is taken to be cut off if it reaches into the first or last 1/20 of the lags.
_EDGE_DIVISOR = 20
# A recording needs this many samples, and so many more for each term of the model.
_MIN_SAMPLES = 100
_SAMPLES_PER_TERM = 20
# A score is doubtful if it leaves this many times what the fitted part, or a fit frame by frame, leaves.
# It is also doubtful if the fitted part leaves that many times more.
_HIGH_RESIDUAL = 2
_LOW_RESIDUAL = 4
# It is doubtful, too, if an RX chain's residual is this many times that in the cleanest short window.
_OVER_WINDOW = 10
# A residual under this share of the heard power is only the arithmetic's rounding.
_ROUNDING = 1e-9


def has_room_for_model(sent: Recording, samples: int, polynomial: Polynomial) -> bool:
    """Return whether a model is small enough, and can be fitted to so many samples."""
    return sent.chains * polynomial.term_count <= MOST_TERMS and samples >= _samples_needed(sent, polynomial)


def require_room_for_model(sent: Recording, heard: Recording, polynomial: Polynomial) -> None:
    """Refuse a model that has too many terms, or too many for recordings of this length."""
    model = f"order {polynomial.order} on {counted(sent.chains, 'TX chain')}"
    terms = sent.chains * polynomial.term_count
    if terms > MOST_TERMS:
        raise FdlinkError(
            f"The model is too large: {model} has {terms:,} terms, and {MOST_TERMS} is the most. "
            "Lower the order, or give fewer chains."
        )
    samples = min(sent.samples, heard.samples)
    needed = _samples_needed(sent, polynomial)
    if samples < needed:
        advice = "Record more, or lower the order." if polynomial.order > 1 else "Record more."
        raise FdlinkError(
            f"Too few samples for the model: {model} needs at least {needed:,}, and there are {samples:,}. "
            f"{advice}"
        )


def require_overlap(repaired: Repair, polynomial: Polynomial) -> None:
    """Refuse recordings that share too few samples with a signal once they are aligned."""
    capture = repaired.capture
    shared_samples = repaired.active_samples
    if shared_samples < _samples_needed(capture.sent, polynomial) or not repaired.runs:
        raise FdlinkError(
            f"{_nothing_in_common(capture)} Where they match best, they share only "
            f"{counted(shared_samples, 'sample')} with a signal, which is too few."
        )


def require_cancellation(capture: Capture, heard: Symbols, residual: Symbols) -> None:
    """Refuse a capture unless some RX chain loses half its power, or less but by more than chance.

    heard, residual: (RX chains, samples), before and after the canceller.
    """
    before = _powers(heard)
    after = _powers(residual)
    is_halved = after.sum(axis=1) < before.sum(axis=1) / 2
    removed = np.array([batch.sum(axis=1) for batch in np.array_split(before - after, _BATCHES, axis=1)])
    is_significant = removed.mean(axis=0) > _STANDARD_ERRORS * removed.std(axis=0) / np.sqrt(_BATCHES)
    if not np.any(is_halved | is_significant):
        raise FdlinkError(
            f"{_nothing_in_common(capture)} Check that they come from the same capture, with the same "
            "sample rate and carrier, and that the self-interference is not far under the noise."
        )


def notes(
    repaired: Repair, fit: MemoryFit, uncancelled: Symbols, residual: Symbols, timeline: Timeline
) -> Iterator[str]:
    """Yield a warning for each reason to doubt the result.

    uncancelled, residual: (RX chains, samples), the scored part before and after the canceller.
    """
    capture = repaired.capture
    sent = capture.sent
    heard = capture.heard
    # A fault, such as dropped samples, accounts for a difference in length.
    if sent.samples != heard.samples and len(capture.segments) == 1:
        yield (
            f"The lengths differ: {sent.samples:,} samples were sent and {heard.samples:,} heard. "
            "Once lined up, they are cut to the shorter."
        )

    scored = residual.shape[1]
    if scored < _FEW_SCORED_SAMPLES:
        # A ratio of two powers has a standard error of 4.34 · √(2 / samples) dB, and this is twice that.
        error_db = 12 / np.sqrt(scored)
        yield (
            f"Only {scored} samples are scored, so each figure may be out by {error_db:.1f} dB. Record more."
        )

    eigenvalues = np.linalg.eigvalsh(fit.sent_covariance)
    signals = int(np.count_nonzero(eigenvalues > _WEAKEST_SIGNAL * eigenvalues.max()))
    if signals < sent.chains:
        yield (
            f"The {sent.chains} TX chains carry only {counted(signals, 'independent signal')}. The "
            "cancellation holds, but the channel is right only for that mix. To measure all of it, send "
            "each chain a signal of its own."
        )

    # `fit.linear_lags` is the range of lags that the fit kept for the linear term, out of the `span` lags
    # of the canceller's filter.
    span = repaired.span
    edge = span // _EDGE_DIVISOR
    if period := find_period(sent, capture.sent_levels):
        # A long linear filter can mimic the distortion of a looped waveform, which is no sign of echoes.
        yield (
            f"The waveform repeats every {counted(period, 'sample')}. So the fit has seen the waveform that "
            "is scored, and may cancel it better than it would cancel new data. The delay is known only to "
            "within whole periods. Send a signal that does not repeat."
        )
    elif fit.linear_lags.start < edge or fit.linear_lags.stop > span - edge:
        yield (
            f"The impulse response fills the canceller's {span} lags, and what lies beyond them is "
            "not cancelled. Long echoes do that, as does a fractional delay on a signal that fills the band."
        )

    before = _powers(uncancelled).mean(axis=1)
    after = _powers(residual).mean(axis=1)
    if doubt := _doubt(repaired, fit, after.sum(), timeline) or _window_doubt(repaired, fit, before, after):
        yield f"The score is doubtful. {doubt}"

    for chain in np.flatnonzero(after > USABLE_RESIDUAL * before):
        if before[chain]:
            yield (
                f"RX chain {chain + 1} is cancelled by only {to_db(before[chain] / after[chain]):z.1f} dB, "
                "which is too little to find its faults. It may have one, or hear mostly noise or distortion."
            )


def _doubt(repaired: Repair, fit: MemoryFit, scored_power: float, timeline: Timeline) -> str | None:
    """Return the sign, if there is one, that something which was not repaired has changed the score."""
    fitted_power = fit.models[fit.order].residual_power.sum()
    if max(scored_power, fitted_power) < _ROUNDING * np.sum(repaired.capture.heard_levels.rms**2):
        return None
    if scored_power > _HIGH_RESIDUAL * fitted_power:
        return (
            f"The canceller leaves {to_db(scored_power / fitted_power):.1f} dB more on the scored part than "
            "where it was fitted. The channel or the clocks may drift, or the signal changes."
        )
    if fitted_power > _LOW_RESIDUAL * scored_power > 0:
        worst = timeline.samples[np.nanargmax(timeline.residual_power)]
        return (
            f"The canceller leaves {to_db(fitted_power / scored_power):.1f} dB more where it was fitted than "
            f"on the scored part, and the most near sample {worst:,.0f}. Look for interference or a glitch."
        )
    # The fit frame by frame has terms of order 3, so it is no yardstick for a linear canceller.
    if fit.order > 1 and scored_power > _HIGH_RESIDUAL * repaired.local_residual:
        excess_db = to_db(scored_power / repaired.local_residual)
        return (
            f"A canceller whose gain follows the signal leaves {excess_db:.1f} dB less. The gain, the "
            "phase or the DC offset wanders, or a fault was not found."
        )
    return None


def _window_doubt(repaired: Repair, fit: MemoryFit, before: Real, after: Real) -> str | None:
    """Return a sentence if some RX chain cancels far better in the cleanest window than in the score.

    before, after: (RX chains,), the power of the scored part, and what the canceller leaves of it.
    """
    if repaired.reference is None:
        return None
    reference = repaired.reference.refit(linear=fit.order == 1)
    window_residuals = _powers(reference.residual).mean(axis=1)
    floors = reference.chain_floors()
    # A weaker signal raises only the residual's share of the heard power, and a higher receiver gain raises
    # only the residual's power. A fault does both.
    is_worse = (after > _OVER_WINDOW * floors * before) & (after > _OVER_WINDOW * window_residuals)
    for chain in np.flatnonzero(is_worse & (before > 0)):
        excess_db = to_db(after[chain] / (floors[chain] * before[chain]))
        return (
            f"RX chain {chain + 1} cancels {excess_db:.1f} dB better in a short window at sample "
            f"{reference.window.start:,}. The channel or the signal changes, or a fault was not found."
        )
    return None


def _samples_needed(sent: Recording, polynomial: Polynomial) -> int:
    """Return the fewest samples on which the model can be both fitted and scored."""
    return _MIN_SAMPLES + _SAMPLES_PER_TERM * sent.chains * polynomial.term_count


def _nothing_in_common(capture: Capture) -> str:
    """Return the sentence that opens both errors about unrelated recordings."""
    files = f"{capture.sent.file} and {capture.heard.file}"
    return f"{files} have nothing in common: no delay lets the one cancel the other."


def _powers(samples: Symbols) -> Real:
    """Return each sample's power in double precision, in which no scale of a recording overflows."""
    return np.abs(samples).astype(float) ** 2
