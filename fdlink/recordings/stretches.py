"""Cutting a capture into stretches with no fault in them. naming.py names the faults between them.

A capture is what a radio sent and what its receive (RX) chains heard, and a fault is a flaw of the recording,
such as a dropped sample. The capture's `Track` holds, for each short frame of heard samples, the delay,
complex gain and DC offset with which a small reference canceller fits it. These are its `fits`, with the
power that each predicts and leaves, and `is_in_gap` marks samples that the recorder lost. A frame has
`reference.frame` samples. The reference left the share `floor` of the `power` in the short window to which it
was fitted, the one that it fits best. A frame is

    reached   if the sent and heard recordings both cover it, and its delay could be tracked,
    active    if enough was sent for it to be judged,
    poor      if it is active and the fit leaves far more than that floor,
    lost      if it is active and does not contain the sent signal at all,
    good      if it is active and the fit is close enough to show its gain.

A stretch is a range of frames. Stretches end at lost frames, at slips (jumps of the delay) and at gain steps.
Poor frames are cut out only beside such a fault. Elsewhere they may contain distortion, which must be
included in the score: the cancellation that is reported for the capture.

`powers` is |x|², and `Flags` is a boolean array.
"""

import math

import numpy as np
from scipy import ndimage

from fdlink.arrays import Complex, Flags, Integer, Real
from fdlink.numerics.algebra import powers
from fdlink.recordings import faults
from fdlink.recordings.faults import Fault
from fdlink.recordings.naming import FAULT_FRAMES, NEAR_FRAMES, SMALLEST_STEP, faults_around
from fdlink.recordings.reference import USABLE_RESIDUAL
from fdlink.recordings.tracking import Track

# A stretch needs this many good frames, from which its gain is measured.
_FEWEST_FRAMES = 2
# A gain step must show between the means of the `NEAR_FRAMES` on each side, and also of so many frames.
_WIDE_FRAMES = 16
# The size of a step is |relative change of the complex gain|². It must exceed `SMALLEST_STEP`, and
# also this many times the median of that measure, which noise and a drifting phase set.
_STEP_OVER_MEDIAN = 70
# Where the sent power changes by more than this factor, a change of gain may be the amplifier's compression.
# A step there must exceed this size, which is about 3 dB.
_POWER_CHANGE = 4
_LARGEST_COMPRESSION = 0.1
# The DC offset counts as settled within this many times its usual spread. The last quarter of a stretch
# gives its final value.
_DC_OVER_SPREAD = 10
_FINAL_PART = 4


def cut_into_stretches(track: Track) -> tuple[list[range], list[Fault]]:
    """Return the stretches of frames that can be used, and the faults around them."""
    # A reference that leaves more than this share of the power cannot reveal faults, so every reached frame
    # is used.
    if track.reference.floor > USABLE_RESIDUAL:
        return _runs(track.is_reached), []

    is_judged = track.is_reached & track.is_active()
    is_sound = is_judged & ~track.is_poor()
    runs = _long_enough(_runs(track.is_reached & ~_is_beside_fault(track)), is_sound)
    # The good frames are the sound ones, which are not poor, and those that are poor only through distortion,
    # such as clipping, and so still show their gain.
    is_good = is_sound | (is_judged & (track.fits.residual_power < USABLE_RESIDUAL * track.fits.heard_power))
    stretches = _long_enough(_cut_at_steps(track, runs, is_good), is_good)
    if not stretches:
        return [], []

    found = list(faults_around(track, stretches, [_good_frames(each, is_good) for each in stretches]))
    longest = max(stretches, key=len)
    dc_limit = _dc_limit(track, longest, is_good)
    settled = []
    for stretch in stretches:
        start = _settled_from(track, stretch, dc_limit)
        # An offset that never settles is left in, and lowers the score.
        if stretch is longest and start == stretch.stop:
            start = stretch.start
        if start > stretch.start:
            found.append(faults.settling_dc(track.heard_samples(range(stretch.start, start))))
        settled.append(range(start, stretch.stop))
    if settled[0] == stretches[0]:
        found += _settling_before(track, stretches[0], dc_limit)
    return _long_enough(settled, is_good), found


def _runs(flags: Flags) -> list[range]:
    """Return the ranges over which the flags are true."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [range(start, stop) for start, stop in edges.reshape(-1, 2)]


def _good_frames(stretch: range, is_good: Flags) -> Integer:
    """Return those frames of a stretch that are good."""
    return stretch.start + np.flatnonzero(is_good[stretch.start : stretch.stop])


def _long_enough(stretches: list[range], is_good: Flags) -> list[range]:
    """Return the stretches whose gain can be measured."""
    return [stretch for stretch in stretches if len(_good_frames(stretch, is_good)) >= _FEWEST_FRAMES]


def _is_beside_fault(track: Track) -> Flags:
    """Return which frames are lost or contain a slip, with the poor frames beside them and then a margin."""
    is_faulty = track.is_reached & track.is_lost()
    is_slip = track.is_reached[1:] & track.is_reached[:-1] & (np.diff(track.delays) != 0)
    is_faulty[1:] |= is_slip
    is_faulty[:-1] |= is_slip
    # Up to `FAULT_FRAMES` poor frames on each side count as part of the fault.
    grown = ndimage.binary_dilation(is_faulty, iterations=FAULT_FRAMES, mask=track.is_poor())
    # `rx_skews` is how many samples each RX chain lags the earliest. A chain that lags meets the fault at
    # another place in the signal.
    skew_frames = math.ceil(max(track.reference.capture.rx_skews) / track.reference.frame)
    return np.asarray(ndimage.binary_dilation(grown, iterations=1 + skew_frames))


# Gain steps


def _cut_at_steps(track: Track, runs: list[range], is_good: Flags) -> list[range]:
    """Split runs of frames at their gain steps, largest first. The frames around each step are left out."""
    sizes = [
        size for run in runs for size in _gain_changes(track, _good_frames(run, is_good), NEAR_FRAMES)[0]
    ]
    if not sizes:
        return runs
    limit = max(SMALLEST_STEP, track.reference.floor, _STEP_OVER_MEDIAN * float(np.median(sizes)))

    parts = []
    waiting = runs[::-1]
    while waiting:
        part = waiting.pop()
        step = _largest_step(track, _good_frames(part, is_good), limit)
        if step is None:
            parts.append(part)
        else:
            waiting += [range(step.stop, part.stop), range(part.start, step.start)]
    return parts


def _largest_step(track: Track, frames: Integer, limit: float) -> range | None:
    """Return the frames around the largest gain step among some good frames, if it exceeds the limit."""
    if len(frames) <= _FEWEST_FRAMES:
        return None
    near_sizes, _ = _gain_changes(track, frames, NEAR_FRAMES)
    wide_sizes, power_changes = _gain_changes(track, frames, _WIDE_FRAMES)
    limits = np.where(power_changes > _POWER_CHANGE, max(limit, _LARGEST_COMPRESSION), limit)
    # Distortion can mimic a gain step whose size is about the share of the heard power that the fit leaves.
    shares = track.fits.residual_power[frames] / track.fits.heard_power[frames]
    distortion = ndimage.median_filter(shares, 2 * NEAR_FRAMES + 1)[1:-1]
    is_step = np.minimum(near_sizes, wide_sizes) > np.maximum(limits, distortion)
    if not is_step.any():
        return None
    middle = 1 + int(np.argmax(near_sizes * is_step))
    return range(frames[middle - 1], frames[middle + 1] + 1)


def _gain_changes(track: Track, frames: Integer, count: int) -> tuple[Real, Real]:
    """Compare the `count` frames before each frame with those after it, for all but the first and the last.

    Return the size of the change in the gain, and the factor by which the predicted power rises or falls.
    """
    middle = np.arange(1, len(frames) - 1)
    first = np.maximum(middle - count, 0)
    last = np.minimum(middle + 1 + count, len(frames))
    weights = track.fits.predicted_power[frames] + np.finfo(float).tiny
    running_weights = np.pad(weights.cumsum(axis=0), [(1, 0), (0, 0)])
    running_gains = np.pad((weights * track.fits.gain[frames]).cumsum(axis=0), [(1, 0), (0, 0)])

    def mean_gain_and_power(start: Integer, stop: Integer) -> tuple[Complex, Real]:
        weight = running_weights[stop] - running_weights[start]
        return (running_gains[stop] - running_gains[start]) / weight, weight / (stop - start)[:, None]

    gain_before, power_before = mean_gain_and_power(first, middle)
    gain_after, power_after = mean_gain_and_power(middle + 1, last)
    # Each RX chain counts in proportion to its power.
    change = (power_before * powers(gain_after - gain_before)).sum(axis=1)
    sizes = change / (power_before * np.abs(gain_after * gain_before)).sum(axis=1)
    power_ratio = power_after.sum(axis=1) / power_before.sum(axis=1)
    return sizes, np.maximum(power_ratio, 1 / power_ratio)


# A settling DC offset


def _dc_deviations(track: Track, frames: Integer) -> Real:
    """Return the power of each frame's DC offset about the final value, summed over the RX chains."""
    offsets = track.fits.dc_offset[frames]
    final = offsets[-(len(frames) // _FINAL_PART + 1) :]
    median = np.median(final.real, axis=0) + 1j * np.median(final.imag, axis=0)
    return np.asarray(powers(offsets - median).sum(axis=1))


def _dc_limit(track: Track, stretch: range, is_good: Flags) -> float:
    """Return the deviation up to which the DC offset counts as settled, judged by a stretch's second half."""
    frames = _good_frames(stretch, is_good)
    frames = frames[len(frames) // 2 :]
    spread = float(np.median(_dc_deviations(track, frames)))
    return max(float(np.median(track.fits.residual_power[frames])), _DC_OVER_SPREAD * spread)


def _settled_from(track: Track, stretch: range, limit: float) -> int:
    """Return the frame of a stretch from which the DC offset is settled, or else the stretch's end."""
    frames = np.array(stretch)
    frames = frames[~track.fits.is_in_gap[frames]]
    deviations = _dc_deviations(track, frames)
    # A frame cannot reveal a deviation of its DC offset that is weaker than the power that its fit leaves.
    limits = np.maximum(limit, track.fits.residual_power[frames])
    # Noise alone may lift one frame a little over the limit.
    if deviations[0] < _DC_OVER_SPREAD * limits[0]:
        return stretch.start
    before_final = slice(-(len(frames) // _FINAL_PART + 1))
    settled = frames[before_final][deviations[before_final] <= limits[before_final]]
    return int(settled[0]) if len(settled) else stretch.stop


def _settling_before(track: Track, first: range, limit: float) -> list[Fault]:
    """Return a fault if the DC offset settles while the signal is not yet heard, before the first stretch."""
    lost = _runs((track.is_reached & track.is_lost())[: first.start])
    # The last lost frame may contain the start of the signal, which upsets the estimate of its DC offset.
    silent = lost[0][:-1] if lost else range(0)
    # `has_zeros` marks frames with a sample of exactly 0 on every chain, as when a recorder fills a gap.
    if not silent or track.fits.has_zeros[: first.start].any():
        return []
    unsettled = range(silent.start, _settled_from(track, silent, limit))
    return [faults.settling_dc(track.heard_samples(unsettled))] if unsettled else []
