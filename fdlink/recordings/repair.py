"""Aligning two recordings, working around their faults, and choosing the samples to fit and to score.

`sent` holds the IQ samples that a radio's transmit (TX) chains were given, and `heard` those that its receive
(RX) chains captured. `repair` does everything that comes before a self-interference canceller, so any
canceller can be run on its result:

1. reference_search.py aligns the recordings, and fits a small canceller to a short range of them (a window).
2. tracking.py measures the delay, gain and DC offset in each short block (a frame). The gain is the complex
   factor by which that canceller's prediction must be scaled to match what an RX chain heard.
3. stretches.py cuts the frames into stretches with no fault in them. Their samples are the `Segment`s.
4. This module sets the end of one segment aside for the score.
5. calibration.py measures the frequency offset, and each segment's gain and DC offset, on the other samples.

A canceller's filter has `span` lags, which are delays in whole samples. It uses `lookahead` later samples.

A fault is a defect of the recordings, such as clipping, swapped I and Q, or a gap (samples that a file marks
as lost). A slip is a jump in the delay, and a skew is how many samples a TX or RX chain lags the earliest of
its kind. The score is the cancellation on samples that were not fitted. A `Capture` is the pair of recordings
with their alignment. The reference is the small canceller of step 1, whose filter extends `REACH` samples to
each side, and the `Track` is the result of step 2. `affordable_span` is the longest filter that can be fitted
to a given number of samples. An `Activity` is the range of sent samples that contain a signal, and `progress`
reports to the user how far the work is.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fdlink.cancellers.memory_polynomial import affordable_span, lookahead_of
from fdlink.measured import Recording
from fdlink.recordings import faults
from fdlink.recordings.calibration import calibrate
from fdlink.recordings.capture import Capture, Segment
from fdlink.recordings.faults import Fault
from fdlink.recordings.levels import Activity, Progress, measure_levels
from fdlink.recordings.reference import REACH, Reference
from fdlink.recordings.reference_search import find_reference
from fdlink.recordings.stretches import cut_into_stretches
from fdlink.recordings.symptoms import find_clipping, find_clock_offset
from fdlink.recordings.tracking import Track, track_capture

# The share of the samples with a signal that is scored. It is less of a long recording, since the scored
# samples are kept in memory.
SCORED_SHARE = 0.1
MOST_SCORED = 2**18
# Only the longest so many segments are fitted, since each costs time.
MOST_FITTED_RUNS = 32
# If the two recordings' sample clocks differ in rate (a clock offset), the delay drifts. Jumps of up to this
# many samples are then that drift, and no fault of their own.
_LARGEST_DRIFT_STEP = 2


class Repair(NamedTuple):
    """A capture that is ready for a canceller. Every range has indices of heard samples.

    capture: its method `blocks` reads any of these ranges, aligned and corrected.
    runs: the ranges to train on. The first span − 1 samples of each only fill a canceller's filter: what was
        heard there may be faulty or scored, and must not be fitted. `fitted` gives the ranges without them.
    scored: the range to score on. No correction is measured on it.
    active_samples: how many samples contain a signal. If none does, `runs` and `scored` are empty.
    reference: the small canceller of step 1, or None if no window cancels.
    local_residual: the power that the small canceller leaves of the scored samples, when its gain and DC
        offset are fitted afresh to each frame. It is infinite if there is no such canceller.
    """

    capture: Capture
    span: int
    runs: tuple[range, ...]
    scored: range
    active_samples: int
    faults: tuple[Fault, ...]
    reference: Reference | None = None
    local_residual: float = np.inf

    @property
    def fitted(self) -> tuple[range, ...]:
        """The heard samples that may be fitted."""
        return tuple(run[self.span - 1 :] for run in self.runs)


def repair(sent: Recording, heard: Recording, progress: Progress, rate_hz: float | None = None) -> Repair:
    """Align two recordings and work around their faults. rate_hz: the sample rate, for fault messages."""
    sent_levels = measure_levels(sent, progress, "reading what was sent")
    heard_levels = measure_levels(heard, progress, "reading what was heard")
    # Every chain starts with a skew of 0.
    capture = Capture(sent, heard, sent_levels, heard_levels, (0,) * sent.chains, (0,) * heard.chains)
    delay, reference = find_reference(capture, progress)
    clipping = list(find_clipping(heard))

    if reference is not None:
        track = track_capture(reference, progress)
        stretches, found = cut_into_stretches(track)
        if stretches:
            return _repair_stretches(track, stretches, found + clipping, rate_hz)

    whole = Segment(capture.overlap(delay), delay, np.ones((heard.chains, 1), complex), capture.heard_mean)
    return _divide(capture, [whole], clipping)


def _repair_stretches(
    track: Track, stretches: list[range], found: list[Fault], rate_hz: float | None
) -> Repair:
    """Divide and correct a capture that has been tracked (step 2). found: the faults known so far."""
    capture = track.reference.capture
    unit_gain = np.ones((capture.heard.chains, 1), complex)
    segments = [
        Segment(track.heard_samples(stretch), int(track.delays[stretch.start]), unit_gain, capture.heard_mean)
        for stretch in stretches
    ]
    scored = _divide(capture, segments, []).scored
    # `offset` is the heard carrier's frequency minus the sent one's, in cycles per sample.
    offset, gains, dc_offsets = calibrate(track, stretches, scored)
    corrected = [
        segment._replace(gain=gain[:, None], dc_offset=dc_offset[:, None])
        for segment, gain, dc_offset in zip(segments, gains, dc_offsets, strict=True)
    ]

    if clock_offset := find_clock_offset(track, max(stretches, key=len)):
        found = [clock_offset, *(fault for fault in found if not _is_drift(fault))]
    if offset:
        found = [faults.frequency_offset(offset, rate_hz), *found]
    found = [*_alignment_faults(capture), *found, *_unfollowed(track, segments)]

    frame = track.reference.frame
    scored_residuals = track.fits.residual_power[scored.start // frame + 1 : scored.stop // frame]
    local_residual = float(scored_residuals.mean()) if len(scored_residuals) else np.inf
    result = _divide(capture._replace(frequency_offset=offset), corrected, found)
    return result._replace(reference=track.reference, local_residual=local_residual)


def _is_drift(fault: Fault) -> bool:
    """Return whether a fault may be only the sum of a slow drift in the delay."""
    return fault.kind in faults.SLIPS and (fault.size or 0) <= _LARGEST_DRIFT_STEP


def _alignment_faults(capture: Capture) -> Iterator[Fault]:
    """Yield the faults that the alignment has already undone."""
    if len(capture.swapped_rx) == capture.heard.chains:
        yield faults.swapped()
    else:
        yield from (faults.swapped_chain("RX", chain) for chain in sorted(capture.swapped_rx))
    yield from (faults.swapped_chain("TX", chain) for chain in sorted(capture.swapped_tx))
    for side, skews in (("TX", capture.tx_skews), ("RX", capture.rx_skews)):
        yield from (faults.late_chain(side, chain, skew) for chain, skew in enumerate(skews) if skew)


def _unfollowed(track: Track, segments: list[Segment]) -> Iterator[Fault]:
    """Yield a fault for each end of the recording that tracking left out, after meeting too many slips."""
    if track.gave_up_backwards:
        yield faults.too_many_slips(range(segments[0].samples.start))
    if track.gave_up_forwards:
        yield faults.too_many_slips(range(segments[-1].samples.stop, track.reference.capture.heard.samples))


def _divide(capture: Capture, segments: list[Segment], found: list[Fault]) -> Repair:
    """Cut the files' gaps out of the segments, and divide the rest into runs to fit and a range to score."""
    parts, gap_faults = _without_gaps(capture, segments)
    capture = capture._replace(segments=tuple(parts or segments))
    all_faults = (*gap_faults, *found)
    # The span depends on this count, so the count uses a filter of one lag, which needs no extra samples.
    total = sum(_activity(capture, part, span=1).samples for part in parts)
    span = affordable_span(total, capture.sent.chains)
    if not total:
        return Repair(capture, span, (), range(0), 0, all_faults)

    # The last segment is scored if it is long enough that no more than half of it is. Else the longest is.
    sizes = [_activity(capture, part, span).samples for part in parts]
    long_enough = [index for index, size in enumerate(sizes) if size - span >= 2 * SCORED_SHARE * total]
    scored_index = long_enough[-1] if long_enough else int(np.argmax(sizes))
    size = sizes[scored_index]
    # SCORED_SHARE of the total is scored, all from this segment. The limit is half of the segment's samples
    # after the first `span`, or SCORED_SHARE of the segment if that is more.
    fitted_share = max(1 - SCORED_SHARE * total / size, min((size + span) / (2 * size), 1 - SCORED_SHARE))

    runs = []
    for index, part in enumerate(parts):
        activity = _activity(capture, part, span, fitted_share)
        # A run ends early by the lookahead, so that the filter needs no sample from after the signal.
        shift = part.delay - lookahead_of(span)
        stop = activity.stop
        if index == scored_index:
            stop = max(activity.split, activity.stop - MOST_SCORED)
            scored = range(stop + shift, activity.stop + shift)
        if stop - activity.start >= span:
            runs.append(range(activity.start + shift, stop + shift))
    longest = sorted(runs, key=len)[-MOST_FITTED_RUNS:]
    return Repair(capture, span, tuple(run for run in runs if run in longest), scored, total, all_faults)


def _activity(capture: Capture, segment: Segment, span: int, share: float = 1.0) -> Activity:
    """Find the sent samples that a filter needs for a segment, without silence at the ends.

    share: the fraction of those samples that lies before the result's `split`.
    """
    lookahead = lookahead_of(span)
    overlap = capture.overlap(segment.delay)
    start = max(segment.samples.start - (span - 1 - lookahead), overlap.start)
    stop = min(segment.samples.stop + lookahead, overlap.stop)
    return capture.sent_levels.activity(start - segment.delay, stop - segment.delay, share)


def _without_gaps(capture: Capture, segments: list[Segment]) -> tuple[list[Segment], list[Fault]]:
    """Cut out the samples that either file marks as lost. Return the segments that remain, and the gaps."""
    cuts = capture.heard_gaps
    stated = zip(capture.heard.gaps, cuts, strict=True)
    found = [faults.stated_gap(capture.heard.file, len(gap), cut) for gap, cut in stated]
    # A lost sent sample spoils every heard sample whose filter would use it.
    span = affordable_span(capture.sent.samples, capture.sent.chains)
    before = max(lookahead_of(span), REACH)
    after = span - lookahead_of(span) + max(capture.tx_skews)
    for gap in capture.sent.gaps:
        begun = [segment for segment in segments if segment.samples.start - segment.delay <= gap.start]
        delay = (begun or segments[:1])[-1].delay
        cuts.append(range(max(gap.start + delay - before, 0), gap.stop + delay + after))
        found.append(faults.stated_gap(capture.sent.file, len(gap), cuts[-1]))

    for cut in cuts:
        remaining = []
        for segment in segments:
            start = segment.samples.start
            stop = segment.samples.stop
            sides = (range(start, min(stop, cut.start)), range(max(start, cut.stop), stop))
            remaining += [segment._replace(samples=side) for side in sides if side]
        segments = remaining
    return segments, found
