"""The faults that a recording of IQ samples can have, and the note that tells the user of each.

`sent` is the recording of what a radio's transmit (TX) chains were given, and `heard` that of what its
receive (RX) chains captured. The two together are a capture, and a chain is one antenna's signal path.
Positions are sample indices in `heard`, from 0. A self-interference canceller is fitted to some samples, and
its score is the cancellation that it reaches on others. A sample that is left out is neither fitted nor
scored.

IQ samples are complex baseband samples, with an in-phase (I) and a quadrature (Q) part. The delay is the
number of samples by which `heard` lags `sent`.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fdlink.wording import counted

# These kinds of fault are jumps of the delay.
SLIPS = ("dropped samples", "repeated samples")
# A capture with more faults of one kind gets one note for all the rest.
_MOST_NOTES_OF_A_KIND = 5


class Fault(NamedTuple):
    """A fault in a capture.

    Attributes
    ----------
    kind : str
        What went wrong, such as "dropped samples". docs/recordings.md lists the kinds.
    sample : int or None
        Where it is among the heard samples, or None if it affects all of them.
    size : float or None
        In samples, except for a gain step (dB), a frequency offset (cycles per sample) and a clock offset
        (parts per million).
    note : str
        The warning about it, which also says what was corrected or left out.
    """

    kind: str
    sample: int | None
    size: float | None
    note: str


def fault_notes(faults: Iterable[Fault]) -> Iterator[str]:
    """Yield the faults' notes, with a count in place of all but the first few of each kind."""
    seen: Counter[str] = Counter()
    for fault in faults:
        seen[fault.kind] += 1
        if seen[fault.kind] <= _MOST_NOTES_OF_A_KIND:
            yield fault.note
    for kind, count in seen.items():
        if count > _MOST_NOTES_OF_A_KIND:
            more = counted(count - _MOST_NOTES_OF_A_KIND, "more place")
            yield f'The fault "{kind}" is also at {more}. The figure of the residual marks them.'


def slip(sample: int, delay_change: int, left_out: range) -> Fault:
    """Describe a jump in the delay. The delay falls when the heard recording has lost samples."""
    kind, verb = ("dropped", "dropped") if delay_change < 0 else ("repeated", "repeated or inserted")
    size = abs(delay_change)
    note = (
        f"What was heard has {counted(size, 'sample')} {verb} at sample {sample:,}. "
        f"The two sides are aligned separately, and {_are_left_out(left_out)}."
    )
    return Fault(f"{kind} samples", sample, size, note)


def gain_step(sample: int, step_db: float, degrees: float, left_out: range) -> Fault:
    """Describe a jump in the complex gain from what was sent to what was heard."""
    phase = f" and the phase by {degrees:+.0f}°" if round(degrees) else ""
    note = (
        f"The gain steps by {step_db:+z.1f} dB{phase} at sample {sample:,}. "
        f"The step is corrected, and {_are_left_out(left_out)}."
    )
    return Fault("gain step", sample, step_db, note)


def late_start(sample: int, left_out: range) -> Fault:
    """Describe a start at which the signal was sent, but not yet heard."""
    note = f"The signal starts late: it is not heard until sample {sample:,}, so {_are_left_out(left_out)}."
    return Fault("late start", sample, sample, note)


def missing_signal(sample: int, left_out: range) -> Fault:
    """Describe samples that match nothing that was sent."""
    note = (
        f"From sample {sample:,}, what was heard does not match what was sent, so {_are_left_out(left_out)}. "
        "The signal may have stopped, or interference may have drowned it."
    )
    return Fault("missing signal", sample, len(left_out), note)


def unidentified(sample: int, left_out: range) -> Fault:
    """Describe samples that were left out, and that the other faults do not account for."""
    note = (
        f"The capture is doubtful near sample {sample:,}, which has a fault that could not be identified, or "
        f"several close together. There, {_are_left_out(left_out)}."
    )
    return Fault("unidentified fault", sample, len(left_out), note)


def settling_dc(left_out: range) -> Fault:
    """Describe a DC offset that has not yet reached its final value."""
    note = f"The DC offset is still settling until sample {left_out.stop:,}, so {_are_left_out(left_out)}."
    return Fault("settling DC offset", left_out.stop, len(left_out), note)


def stated_gap(file: str, missing: int, left_out: range) -> Fault:
    """Describe samples that a file's own metadata says were lost."""
    note = f"{file} states a gap of {counted(missing, 'sample')}, so {_are_left_out(left_out)}."
    return Fault("gap", left_out.start, missing, note)


def too_many_slips(left_out: range) -> Fault:
    """Describe the samples beyond the place where the search for faults gave up."""
    note = f"The delay jumps too often to be followed further, so {_are_left_out(left_out)}."
    return Fault("too many faults", left_out.start, len(left_out), note)


def frequency_offset(cycles_per_sample: float, rate_hz: float | None) -> Fault:
    """Describe a difference between the receiver's carrier frequency and the transmitter's."""
    in_hz = f" ({cycles_per_sample * rate_hz:+,.4g} Hz)" if rate_hz else ""
    note = (
        f"What was heard has a carrier frequency offset of {cycles_per_sample:+.3g} cycles per sample"
        f"{in_hz}. It is corrected before the fit and the score."
    )
    return Fault("frequency offset", None, cycles_per_sample, note)


def swapped() -> Fault:
    """Describe a recording whose spectrum is mirrored."""
    note = (
        "I and Q are swapped in one recording, or Q is inverted. What was heard is conjugated to undo that."
    )
    return Fault("swapped I and Q", None, None, note)


def swapped_chain(side: str, chain: int) -> Fault:
    """Describe one chain, counted from 0, whose spectrum is mirrored. side: "TX" or "RX"."""
    note = (
        f"I and Q are swapped on {side} chain {chain + 1} but not on every chain, or its Q is inverted. "
        "That chain is conjugated to undo that."
    )
    return Fault("swapped I and Q", None, None, note)


def late_chain(side: str, chain: int, skew: int) -> Fault:
    """Describe a chain, counted from 0, that is so many samples behind the earliest. side: "TX" or "RX"."""
    note = (
        f"{side} chain {chain + 1} is {counted(skew, 'sample')} later than the earliest {side} chain. "
        "It is aligned separately, and the saved channel is without that delay."
    )
    return Fault(f"late {side} chain", None, skew, note)


def clipping(chain: int, clipped: int, samples: int) -> Fault:
    """Describe an RX chain, counted from 0, some of whose samples lie at full scale."""
    note = (
        f"RX chain {chain + 1} is clipped in {clipped:,} of its {samples:,} samples. That is not corrected, "
        "and it lowers the score. Lower the receiver's gain."
    )
    return Fault("clipping", None, clipped, note)


def clock_offset(ppm: float) -> Fault:
    """Describe a difference between the two sampling clocks. It is positive if the receiver's is faster."""
    note = (
        f"The receiver's sampling clock is offset by {ppm:+.3g} parts per million, so the delay drifts. "
        "Only whole samples of the drift are corrected, and the rest lowers the score. Share one clock."
    )
    return Fault("clock offset", None, ppm, note)


def _are_left_out(samples: range) -> str:
    """Return the clause that names some samples as left out."""
    return f"samples {samples.start:,} to {samples.stop - 1:,} are left out"
