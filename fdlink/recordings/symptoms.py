"""Two faults of a recording that are named but not repaired: clipping, and an offset between sampling clocks.

A `Recording` holds the IQ samples that a radio's receive (RX) chains heard. A `Track` holds the delay of each
short frame of those samples, and a small reference canceller that predicts them from what was sent. That
canceller was fitted to one short window of the recording, where it left the share `floor` of the power.

Recordings are read in chunks of about `CHUNK_VALUES` numbers. `powers` is |x|², and `Flags` is a boolean
array.
"""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from fdlink.arrays import Flags, Real
from fdlink.measured import Recording
from fdlink.numerics.algebra import powers
from fdlink.recordings import faults
from fdlink.recordings.faults import Fault
from fdlink.recordings.levels import CHUNK_VALUES
from fdlink.recordings.tracking import Track

# A limit is the level at which a receiver clips. A value is at a limit if it is within this share of the
# largest, which allows for single precision.
_AT_LIMIT = 1e-6
# Clipping piles samples up at a limit: at least so many, and so many times more than lie just under it.
_FEWEST_CLIPPED = 5
_PILE_UP = 3
# "Just under" reaches down to this share of the limit, or to the next lower level of a coarse ADC.
_JUST_UNDER = 0.99
_MEASURES = 5  # A measure is a quantity that a receiver may limit: I, −I, Q, −Q or the magnitude.

# The timing is measured in so many windows, each of so many frames.
_TIMING_WINDOWS = 24
_FEWEST_TIMING_WINDOWS = 5
_FRAMES_PER_WINDOW = 2
# A drift must be this many standard errors, and must add this share of the floor to the residual.
_STANDARD_ERRORS = 12
_SMALLEST_EFFECT = 0.2
# These are the weights of the central difference of eighth order, which gives a derivative.
_DERIVATIVE = np.array([-1 / 280, 4 / 105, -1 / 5, 4 / 5, 0, -4 / 5, 1 / 5, -4 / 105, 1 / 280])


def find_clipping(heard: Recording) -> Iterator[Fault]:
    """Yield a fault for each RX chain whose I, Q or magnitude piles up at its largest value."""
    largest = np.max([values.max(axis=-1) for values in _measures(heard)], axis=0)
    limits = (largest - _AT_LIMIT * np.abs(largest))[..., None]
    is_piled_up = _is_piled_up(heard, limits)
    if not is_piled_up.any():
        return
    limits[~is_piled_up] = np.inf
    clipped = sum((values >= limits).any(axis=0).sum(axis=-1) for values in _measures(heard))
    for chain in np.flatnonzero(is_piled_up.any(axis=0)):
        yield faults.clipping(int(chain), int(np.take(clipped, chain)), heard.samples)


def _measures(heard: Recording) -> Iterator[Real]:
    """Yield the quantities that a receiver may limit, a chunk at a time, (measures, RX chains, samples)."""
    for chunk in heard.chunks(max(CHUNK_VALUES // (_MEASURES * heard.chains), 1)):
        yield np.array([chunk.real, -chunk.real, chunk.imag, -chunk.imag, np.abs(chunk)])


def _is_piled_up(heard: Recording, limits: Real) -> Flags:
    """Return where far more values reach a limit than lie just under it. limits: (measures, RX chains, 1)."""
    shape = limits.shape[:-1]
    at_limit = np.zeros(shape, int)
    just_under = np.zeros(shape, int)
    next_value = np.full(shape, -np.inf)  # the highest so far under the limit
    at_next_value = np.zeros(shape, int)
    for values in _measures(heard):
        is_at_limit = values >= limits
        at_limit += is_at_limit.sum(axis=-1)
        values[is_at_limit] = -np.inf
        just_under += (values >= _JUST_UNDER * limits).sum(axis=-1)
        highest = np.maximum(next_value, values.max(axis=-1))
        at_next_value[highest > next_value] = 0
        at_next_value += (values == highest[..., None]).sum(axis=-1)
        next_value = highest

    # A constant, such as a silent chain, has no value under its limit.
    varies = np.isfinite(next_value)
    under_limit = np.maximum(just_under, at_next_value)
    return np.asarray(varies & (at_limit >= _FEWEST_CLIPPED) & (at_limit > _PILE_UP * under_limit))


def find_clock_offset(track: Track, stretch: range) -> Fault | None:
    """Return a fault if the delay drifts steadily over a stretch of frames that has one integer delay."""
    reference = track.reference
    # A frame is active if enough was sent in it to be judged. `reference.frame` is its length in samples.
    is_active = track.is_active()[stretch.start : stretch.stop]
    active = stretch.start + np.flatnonzero(is_active[:-1] & is_active[1:])[::_FRAMES_PER_WINDOW]
    if len(active) < _FEWEST_TIMING_WINDOWS:
        return None

    frames = active[np.linspace(0, len(active) - 1, min(_TIMING_WINDOWS, len(active))).astype(int)]
    lateness, sensitivity = np.transpose([_timing_error(track, int(frame)) for frame in frames])
    line = stats.linregress(frames * reference.frame, lateness)
    added_residual = sensitivity.mean() * np.var(line.slope * frames * reference.frame)
    if (
        abs(line.slope) > _STANDARD_ERRORS * line.stderr
        and added_residual > _SMALLEST_EFFECT * reference.floor
    ):
        return faults.clock_offset(1e6 * float(line.slope))
    return None


def _timing_error(track: Track, frame: int) -> tuple[float, float]:
    """Return how many samples late a window is heard, and how sensitive cancellation is to that lateness.

    A signal p that is τ late is about p − τ·p′, so τ follows from a fit of p and its derivative p′. The
    sensitivity times τ² is the share of the power of p that the lateness leaves uncancelled.
    """
    reference = track.reference
    # The timing is measured on the RX chain for which the reference predicts the most power in this frame.
    chain = int(track.fits.predicted_power[frame].argmax())
    start = frame * reference.frame
    stop = start + _FRAMES_PER_WINDOW * reference.frame
    delay = int(track.delays[frame])
    margin = len(_DERIVATIVE) // 2
    extended = reference.predict(start - delay - margin, stop - delay + margin)[chain]
    predicted = extended[margin:-margin]
    derivative = np.convolve(extended, _DERIVATIVE, mode="valid")
    # The part of the derivative that is like the signal only turns the phase, which the fitted complex
    # coefficient of the signal, `gain`, takes up.
    derivative = derivative - predicted * np.vdot(predicted, derivative) / powers(predicted).sum()

    regressors = np.transpose([predicted, derivative, np.ones(stop - start)])
    heard = reference.capture.read_heard(start, stop)[chain]
    gain, derivative_gain, _ = np.linalg.lstsq(regressors, heard, rcond=None)[0]
    lateness = -(derivative_gain / gain).real if gain else 0.0
    return float(lateness), float(powers(derivative).sum() / powers(predicted).sum())
