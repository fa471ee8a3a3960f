"""Naming the faults that lie between the usable stretches of a capture, with the place and the size of each.

A capture is what a radio sent and what its receive (RX) chains heard. Its `Track` holds, for each short frame
of heard samples, the delay, complex gain and DC offset with which a small reference canceller fits it. The
reference was trained on one short window, of whose `power` it left the share `floor` uncancelled.
`is_reached` marks the frames that were fitted at all. A frame is lost if it does not hold the signal that was
sent, and good if the fit is close enough to show its gain. A stretch is a range of frames with no fault in
it, and a slip is a jump of the delay.

A fault is named from the difference between the stretches on its two sides. Several faults close together
would then pass for one, so the samples between the two stretches, which are left out of the usable data, must
each fit one of the sides. `powers` is |x|².
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.numerics.algebra import powers
from fdlink.recordings import faults
from fdlink.recordings.faults import Fault
from fdlink.recordings.tracking import POOR_RESIDUAL, Track, in_frames, without_line
from fdlink.units import to_db

# Up to this many poorly fitted frames on each side of a fault count as part of it.
FAULT_FRAMES = 8
# The gain on each side of a fault is the mean over this many frames.
NEAR_FRAMES = 3
# The smallest gain step, as |relative change of the complex gain|². It is 0.1 dB.
SMALLEST_STEP = 1.3e-4

# The samples that were left out are checked in blocks, over at most the first `_CHECKED_FRAMES` frames.
_BLOCK_SAMPLES = 32
_CHECKED_FRAMES = 64
# A single fault may leave this many blocks that fit neither side. More are reported as a further fault.
_BLOCKS_PER_FAULT = 2
# A block fits a side if its error power is within this share of the power heard on that side, as after a step
# of 0.3 dB. It also fits if its error power is within `POOR_RESIDUAL` times that side's own.
_CLOSE_FIT = 1e-3


def faults_around(track: Track, stretches: list[range], good: list[Integer]) -> Iterator[Fault]:
    """Yield the faults before, between and after the stretches. good: the good frames of each stretch."""
    reached = np.flatnonzero(track.is_reached)
    lost = np.flatnonzero(track.is_reached & track.is_lost())
    if lead := range(reached[0], stretches[0].start):
        yield from _faults_before(track, lead, _among(lost, lead), good[0][0])
    for (earlier, later), (before, after) in zip(pairwise(stretches), pairwise(good), strict=True):
        between = range(earlier.stop, later.start)
        yield from _faults_between(track, between, _among(lost, between), before, after)
    if tail := range(stretches[-1].stop, reached[-1] + 1):
        describe = faults.missing_signal if len(_among(lost, tail)) else faults.unidentified
        yield describe(_place(track, tail, good[-1][-1], None), track.heard_samples(tail))


def _among(frames: Integer, within: range) -> Integer:
    """Return those of the frames that lie in a range."""
    return frames[(frames >= within.start) & (frames < within.stop)]


def _faults_before(track: Track, lead: range, lost: Integer, after: int) -> Iterator[Fault]:
    """Yield the faults in the frames before the first stretch. after: the first good frame."""
    left_out = track.heard_samples(lead)
    if not len(lost):
        yield faults.unidentified(left_out.stop, left_out)
        return
    place = _place(track, lead, None, after)
    yield faults.late_start(place, left_out)
    unexplained = _unexplained_blocks(track, range(lost[-1] + 1, lead.stop), [after])
    if np.count_nonzero(unexplained > place) > _BLOCKS_PER_FAULT:
        yield faults.unidentified(int(unexplained[-1]), left_out)


def _faults_between(
    track: Track, between: range, lost: Integer, before: Integer, after: Integer
) -> Iterator[Fault]:
    """Yield the faults in the frames between two stretches, whose good frames are `before` and `after`."""
    frame = track.reference.frame  # the length of a frame, in samples
    left_out = range(between.start * frame, between.stop * frame)
    delay_change = int(track.delays[after[0]] - track.delays[before[-1]])
    ratio = _gain_ratio(track, before[-NEAR_FRAMES:], after[:NEAR_FRAMES])
    step_db = to_db(abs(ratio) ** 2)
    # The frame that holds a slip fits neither delay, so it may be lost though no signal is missing.
    is_missing = len(lost) > (1 if delay_change else 0)
    if is_missing:
        place = _place(track, range(between.start, lost[0] + 1), before[-1], None)
    else:
        place = _place(track, between, before[-1], after[0])
    if delay_change:
        yield faults.slip(place, delay_change, left_out)
    elif is_missing:
        yield faults.missing_signal(place, left_out)
    # The oscillators run on through a slip, so the phase may jump there. Only the magnitude counts.
    is_step_alone = not (delay_change or is_missing)
    if is_step_alone or (abs(ratio) - 1) ** 2 > max(SMALLEST_STEP, track.reference.floor):
        yield faults.gain_step(place, step_db, float(np.angle(ratio, deg=True)), left_out)

    if is_missing and not delay_change:
        return
    # Samples that were inserted need not fit either side.
    allowed = _BLOCKS_PER_FAULT + math.ceil(max(delay_change, 0) / _BLOCK_SAMPLES)
    # `rx_skews` is each RX chain's lag in samples. Chains with different lags meet the fault in other places.
    allowed *= len(set(track.reference.capture.rx_skews))
    if len(unexplained := _unexplained_blocks(track, between, [before[-1], after[0]])) > allowed:
        yield faults.unidentified(int(unexplained[-1]), left_out)


def _unexplained_blocks(track: Track, between: range, sides: list[int]) -> Integer:
    """Return the first sample of each block, within some frames, that the fit of no side's frame explains."""
    reference = track.reference
    start = between.start * reference.frame
    blocks = len(between[:_CHECKED_FRAMES]) * reference.frame // _BLOCK_SAMPLES
    if not blocks:
        return np.zeros(0, int)
    stop = start + blocks * _BLOCK_SAMPLES
    heard = reference.capture.read_heard(start, stop)

    # Each RX chain is judged alone, since a late one meets the fault at another place.
    is_unexplained = np.ones((blocks, len(heard)), bool)
    for side in sides:
        # `without_line` subtracts each block's best straight line in time, and with it a settling DC offset.
        errors = without_line(in_frames(heard - _predicted(track, side, start, stop), _BLOCK_SAMPLES))
        limit = max(
            POOR_RESIDUAL * track.fits.residual_power[side], _CLOSE_FIT * track.fits.heard_power[side]
        )
        is_unexplained &= powers(errors).mean(axis=-1) > limit
    return start + _BLOCK_SAMPLES * np.flatnonzero(is_unexplained.any(axis=1))


def _predicted(track: Track, frame: int, start: int, stop: int) -> Complex:
    """Return what would be heard from `start` to `stop` at one frame's delay and gain, (RX chains, n)."""
    delay = int(track.delays[frame])
    return np.asarray(track.fits.gain[frame][:, None] * track.reference.predict(start - delay, stop - delay))


def _gain_ratio(track: Track, before: Integer, after: Integer) -> complex:
    """Return the gain in some frames over that in earlier ones, on the RX chain where it changes most."""
    power = track.fits.predicted_power[before].mean(axis=0)
    gain_before = track.fits.gain[before].mean(axis=0)
    gain_after = track.fits.gain[after].mean(axis=0)
    chain = np.argmax(power * powers(gain_after - gain_before))
    return complex(gain_after[chain] / gain_before[chain])


def _place(track: Track, between: range, before: int | None, after: int | None) -> int:
    """Return a fault's place: the index of the heard sample where one frame's fit gives way to a later one's.

    The place lies within the frames `between`. None for `before` or `after` stands for no signal at all. Only
    the frames near the other are then searched.
    """
    reference = track.reference
    searched = between[-2 * FAULT_FRAMES :] if before is None else between[: 2 * FAULT_FRAMES]
    start = searched.start * reference.frame
    stop = searched.stop * reference.frame
    heard = reference.capture.read_heard(start, stop)
    heard -= track.fits.dc_offset[after if before is None else before][:, None]

    def errors(frame: int | None) -> Real:
        if frame is None:
            return np.asarray(powers(heard).sum(axis=0))
        return np.asarray(powers(heard - _predicted(track, frame, start, stop)).sum(axis=0))

    # Entry n is the squared error added by keeping the earlier fit for n samples before changing over.
    cost_of_waiting = np.concatenate([[0], np.cumsum(errors(before) - errors(after))])
    return int(start + cost_of_waiting.argmin())
