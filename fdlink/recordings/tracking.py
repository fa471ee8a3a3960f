"""Following the delay, the gain and the DC offset through a capture, one short frame at a time.

A capture is what a radio sent and what its receive (RX) chains heard. A `Reference` is a small canceller that
was fitted to one short window of it, the one that it cancels best. It predicts what should be heard of any
sent samples. Its `power` is that of the window, and its `floor` is the share of that power that it left
uncancelled. The delay lines the two recordings up: heard[n + delay] is most like sent[n].

The heard samples are cut into frames of `reference.frame` samples. Each frame is fitted with the prediction
times a complex gain, plus a DC offset that changes linearly through the frame. So a gain step, a frequency
offset or a settling DC offset shows in those coefficients, and leaves the residual small. Dropped or repeated
samples change the delay, and the residual jumps. Such a change is called a slip, and the delay is then sought
afresh. This walk starts at the reference's window, and goes to each end of the capture.

`powers` is |x|², and `Flags` is a boolean array. Recordings are read in chunks of `CHUNK_VALUES` numbers. The
reference's filters use `REACH` sent samples on each side. It is usable if it leaves at most the share
`USABLE_RESIDUAL` of the power, and `SILENT` is the share of the power below which a signal is taken to be
absent.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from fdlink.arrays import Complex, Flags, Integer, Real
from fdlink.numerics.algebra import powers
from fdlink.recordings.alignment import moving_sums, sliding_correlation
from fdlink.recordings.levels import CHUNK_VALUES, SILENT, Progress
from fdlink.recordings.reference import REACH, USABLE_RESIDUAL, Reference

# The walk in each direction gives up after this many changes of the delay.
MOST_SLIPS = 100
# A new delay is sought this many samples to each side of the old one. Where the signal vanishes for good, the
# search goes on in the direction of dropped samples, as far as the second number.
SEARCH_SAMPLES = 2**15
LONGEST_DROP = 2**21

# A frame is judged only if its predicted power exceeds this share of the reference's power, and so many times
# the power that the reference left uncancelled.
_WEAKEST_FRAME = 0.01
_ABOVE_FLOOR = 5
# A frame is poor if it leaves this many times what the reference left, and lost if it leaves this share.
POOR_RESIDUAL = 10
_LOST_RESIDUAL = 0.5
# A new delay must leave this many times less than the old one, when tried on so many consecutive frames.
_SLIP_IMPROVEMENT = 4
_SEARCH_FRAMES = 2
# At most so many delays are fitted, of those whose correlation reaches this share of the highest.
_MOST_CANDIDATES = 256
_CANDIDATE_CORRELATION = 0.8
# Delays that leave up to this many times the least residual are equally good, and the nearest is taken.
_EQUALLY_GOOD = 2
# A stride is the number of frames that the walk fits at once. It doubles each time that no slip is found.
_FIRST_STRIDE = 64
# The reference stores about this many values for each sample of each chain while it predicts.
_VALUES_PER_SAMPLE = 8


class FrameFits(NamedTuple):
    """The fits to some frames. Every power is a mean over the frame, without the DC offset.

    gain, dc_offset, predicted_power: (frames, RX chains). The prediction's power is before the gain.
    heard_power, residual_power: (frames,), summed over the RX chains.
    has_zeros: (frames,), whether a sample is exactly 0 on every chain, as when a driver fills a gap.
    is_in_gap: (frames,), whether either file states that samples which the fit needs were lost.
    """

    gain: Complex
    dc_offset: Complex
    predicted_power: Real
    heard_power: Real
    residual_power: Real
    has_zeros: Flags
    is_in_gap: Flags


@dataclass(eq=False)
class Track:
    """The fit to every frame of a capture. The walk fills the arrays in.

    delays: (frames,), the delay at which each frame was fitted.
    is_reached: (frames,), False where the recordings do not overlap, or where the walk had given up.
    gave_up_backwards, gave_up_forwards: whether the walk in that direction met too many slips of the delay.
    """

    reference: Reference
    fits: FrameFits
    delays: Integer
    is_reached: Flags
    gave_up_backwards: bool = False
    gave_up_forwards: bool = False

    def is_active(self, frames: Integer | slice = slice(None)) -> Flags:
        """Return which frames should contain enough self-interference to be judged."""
        weakest = max(_WEAKEST_FRAME, _ABOVE_FLOOR * min(self.reference.floor, USABLE_RESIDUAL))
        is_strong = self.fits.predicted_power[frames].sum(axis=1) > weakest * self.reference.power
        return np.asarray(is_strong & ~self.fits.is_in_gap[frames])

    def is_poor(self, frames: Integer | slice = slice(None)) -> Flags:
        """Return which frames leave far more than the reference did. Noise weighs more in a weak frame."""
        reference = self.reference
        predicted = self.fits.predicted_power[frames].sum(axis=1)
        weakness = reference.power / np.clip(predicted, _WEAKEST_FRAME * reference.power, reference.power)
        limit = np.minimum(POOR_RESIDUAL * reference.floor * weakness, _LOST_RESIDUAL)
        is_high = self.fits.residual_power[frames] >= limit * self.fits.heard_power[frames]
        return np.asarray(self.is_active(frames) & is_high)

    def is_lost(self) -> Flags:
        """Return which frames do not contain the signal that was sent, at any delay that was tried."""
        if self.reference.floor > USABLE_RESIDUAL:
            return np.zeros_like(self.is_reached)
        is_unlike = self.fits.residual_power >= _LOST_RESIDUAL * self.fits.heard_power
        # Where the sent signal starts or stops, it has frequencies that the reference has not seen, so a poor
        # fit there is no sign of a lost signal. The erosion drops both ends of each run of active frames.
        is_within_burst = ndimage.binary_erosion(self.is_active() | ~self.is_reached, border_value=1)
        return np.asarray(self.is_poor() & is_within_burst & (is_unlike | self.fits.has_zeros))

    def heard_samples(self, frames: range) -> range:
        """Return the heard samples of some frames. The track's first and last reach to the overlap's end."""
        reference = self.reference
        start = frames.start * reference.frame
        stop = frames.stop * reference.frame
        if not self.is_reached[: frames.start].any() and not self.gave_up_backwards:
            start = reference.capture.overlap(int(self.delays[frames.start])).start
        if not self.is_reached[frames.stop :].any() and not self.gave_up_forwards:
            stop = reference.capture.overlap(int(self.delays[frames.stop - 1])).stop
        return range(start, stop)

    def store(self, frames: Integer, delay: int, fits: FrameFits) -> None:
        """Write the fits to these frames into the track."""
        for stored, values in zip(self.fits, fits, strict=True):
            stored[frames] = values
        self.delays[frames] = delay
        self.is_reached[frames] = True


def track_capture(reference: Reference, progress: Progress) -> Track:
    """Fit every frame in which the recordings overlap, at the delay that applies there."""
    heard = reference.capture.heard
    count = heard.samples // reference.frame
    by_chain = (count, heard.chains)
    fits = FrameFits(
        gain=np.zeros(by_chain, complex),
        dc_offset=np.zeros(by_chain, complex),
        predicted_power=np.zeros(by_chain),
        heard_power=np.zeros(count),
        residual_power=np.zeros(count),
        has_zeros=np.zeros(count, bool),
        is_in_gap=np.zeros(count, bool),
    )
    track = Track(reference, fits, np.full(count, reference.delay), np.zeros(count, bool))
    middle = (reference.window.start + reference.window.stop) // (2 * reference.frame)
    track.gave_up_backwards = not _walk(track, middle - 1, -1, progress)
    track.gave_up_forwards = not _walk(track, middle, 1, progress)
    return track


def _walk(track: Track, frame: int, direction: int, progress: Progress) -> bool:
    """Fill in the track from a frame on, in the direction 1 or −1. Return whether the end was reached."""
    reference = track.reference
    capture = reference.capture
    chains = max(capture.sent.chains, capture.heard.chains)
    longest_stride = max(CHUNK_VALUES // (_VALUES_PER_SAMPLE * chains * reference.frame), _FIRST_STRIDE)
    delay = reference.delay
    stride = _FIRST_STRIDE
    slips = 0
    # A slip is looked for among the new frames and the last few before them, since it may straddle the two.
    recent = np.zeros(0, int)
    while slips <= MOST_SLIPS:
        frames = _within_overlap(reference, frame + direction * np.arange(stride), delay)
        if not len(frames):
            return True
        track.store(frames, delay, _fit_frames(reference, frames, delay))
        examined = np.concatenate([recent, frames])
        slip = _find_slip(track, examined, delay, direction)
        if slip is None:
            frame = int(frames[-1]) + direction
            recent = examined[-_FIRST_STRIDE:]
            stride = min(2 * stride, longest_stride)
        else:
            frame, delay = slip
            track.is_reached[examined[direction * examined >= direction * frame]] = False
            recent = recent[:0]
            stride = _FIRST_STRIDE
            slips += 1
        done = int(np.count_nonzero(track.is_reached)) * reference.frame
        progress(done, capture.heard.samples, "looking for faults")
    return False


def _within_overlap(reference: Reference, frames: Integer, delay: int) -> Integer:
    """Return those of the frames for which the reference has all the sent samples that it needs."""
    overlap = reference.capture.overlap(delay)
    starts = frames * reference.frame
    return frames[(starts >= overlap.start + REACH) & (starts + reference.frame <= overlap.stop - REACH)]


def _fit_frames(reference: Reference, frames: Integer, delay: int) -> FrameFits:
    """Fit some consecutive frames, in rising or falling order, at one delay."""
    start = int(frames.min()) * reference.frame
    stop = start + len(frames) * reference.frame
    heard = in_frames(reference.capture.read_heard(start, stop), reference.frame)
    predicted = in_frames(reference.predict(start - delay, stop - delay), reference.frame)
    order = frames - frames.min()
    fits = _fit(heard[order], predicted[order])

    capture = reference.capture
    # `tx_skews` says by how many samples each transmit chain lags the earliest one.
    latest = delay + max(capture.tx_skews)
    sent_gaps = [range(gap.start + delay - REACH, gap.stop + latest + REACH) for gap in capture.sent.gaps]
    starts = frames * reference.frame
    for gap in [*capture.heard_gaps, *sent_gaps]:
        fits.is_in_gap[(starts < gap.stop) & (starts + reference.frame > gap.start)] = True
    return fits


def in_frames(samples: Complex, length: int) -> Complex:
    """Cut samples (..., RX chains, n) into frames of a length, (..., frames, RX chains, length)."""
    return samples.reshape(*samples.shape[:-1], -1, length).swapaxes(-2, -3)


def _fit(heard: Complex, predicted: Complex) -> FrameFits:
    """Fit a gain and a straight line to each frame. Both arguments are (..., frames, RX chains, samples)."""
    varying = without_line(heard)
    regressor = without_line(predicted)
    predicted_power = powers(regressor).mean(axis=-1)
    gain = (varying * regressor.conj()).mean(axis=-1) / np.where(predicted_power > 0, predicted_power, 1)
    return FrameFits(
        gain=gain,
        dc_offset=heard.mean(axis=-1) - gain * predicted.mean(axis=-1),
        predicted_power=predicted_power,
        heard_power=powers(varying).mean(axis=-1).sum(axis=-1),
        residual_power=powers(varying - gain[..., None] * regressor).mean(axis=-1).sum(axis=-1),
        has_zeros=(heard == 0).all(axis=-2).any(axis=-1),
        is_in_gap=np.zeros(heard.shape[:-2], bool),
    )


def without_line(samples: Complex) -> Complex:
    """Subtract the best straight line along the last axis."""
    ramp = np.linspace(-1, 1, samples.shape[-1])
    slope = (samples * ramp).sum(axis=-1, keepdims=True) / (ramp @ ramp)
    return np.asarray(samples - samples.mean(axis=-1, keepdims=True) - slope * ramp)


def _find_slip(track: Track, frames: Integer, delay: int, direction: int) -> tuple[int, int] | None:
    """Return the first of these frames from which another delay applies, and that delay, if there is one."""
    reference = track.reference
    is_poor = track.is_poor(frames)
    # One poor frame alone may contain a gain step or a peak of the signal, so two in a row are needed. The
    # search uses the second, since the slip itself may lie inside the first.
    suspects = 1 + np.flatnonzero(is_poor[:-1] & is_poor[1:])
    if not len(suspects):
        return None

    # Searches are spaced ever wider, so that a long stretch with no signal costs few of them.
    ranks = np.unique(np.geomspace(1, len(suspects), len(suspects).bit_length()).astype(int))
    searches = [(suspect, delay) for suspect in suspects[ranks - 1]]
    is_lost = track.is_lost()[frames]
    is_sound = track.is_active(frames) & ~is_poor
    if is_sound.any() and not is_sound[suspects[-1] :].any() and is_lost[suspects[-1] - 1]:
        drops = range(2 * SEARCH_SAMPLES, LONGEST_DROP, 2 * SEARCH_SAMPLES)
        searches += [(suspects[-1] - 1, delay - direction * drop) for drop in drops]

    for suspect, centre in searches:
        sample = frames[suspect : suspect + _SEARCH_FRAMES]
        new_delay = _better_delay(reference, sample, centre, track.fits.residual_power[sample].sum())
        if new_delay is None:
            continue
        before = _within_overlap(reference, frames[: suspect + 1], new_delay)
        if not len(before):
            continue
        # The slip is where switching from the old delay to the new one gives the greatest likelihood.
        least = reference.floor * reference.power
        old_cost = np.log(track.fits.residual_power[before] + least)
        new_cost = np.log(_fit_frames(reference, before, new_delay).residual_power + least)
        cost_of_waiting = np.concatenate([[0], np.cumsum(old_cost - new_cost)[:-1]])
        return int(before[cost_of_waiting.argmin()]), new_delay
    return None


def _better_delay(reference: Reference, frames: Integer, delay: int, residual: float) -> int | None:
    """Return the delay nearest to this one at which some consecutive frames leave far under `residual`."""
    capture = reference.capture
    start = int(frames.min()) * reference.frame
    length = len(frames) * reference.frame
    heard = in_frames(capture.read_heard(start, start + length), reference.frame)
    first_sent = max(start - delay - SEARCH_SAMPLES, 0)
    last_sent = min(start - delay + length + SEARCH_SAMPLES, capture.sent.samples)
    if last_sent - first_sent < length:
        return None
    predicted = reference.predict(first_sent, last_sent)
    delays = start - first_sent - np.arange(predicted.shape[1] - length + 1)

    # Correlation picks the candidates, and the fit decides among them.
    correlation = powers(sliding_correlation(predicted, np.hstack(list(without_line(heard))))).sum(axis=0)
    correlation /= moving_sums(powers(predicted).sum(axis=0), length) + SILENT * length * reference.power
    strong = np.flatnonzero(correlation >= _CANDIDATE_CORRELATION * correlation.max())
    nearest = strong[np.argsort(np.abs(delays[strong] - delay))[:_MOST_CANDIDATES]]
    candidates = np.append(nearest, correlation.argmax())
    stretches = sliding_window_view(predicted, length, axis=1)[:, candidates].swapaxes(0, 1)
    residuals = _fit(heard, in_frames(stretches, reference.frame)).residual_power.sum(axis=1)

    if _SLIP_IMPROVEMENT * residuals.min() >= residual:
        return None
    equally_good = np.flatnonzero(residuals <= _EQUALLY_GOOD * residuals.min())
    return int(delays[candidates[equally_good[0]]])
