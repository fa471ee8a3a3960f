"""Aligning a capture, by searching for the delay and the short window at which a small canceller does best.

A `Capture` holds the IQ samples that a radio's transmit (TX) chains sent and its receive (RX) chains heard. A
`Reference` is the small canceller, fitted to one window of heard samples. Its filters reach `REACH` samples
to each side of the delay. Its `floor` is the share of the window's power that it leaves, and it is usable if
that is below `USABLE_RESIDUAL`. Later steps compare the capture with it in frames, which are shorter still,
to find faults such as dropped samples.

Correlation proposes a `Match`, which is a delay and the heard samples that gave it, at most `EXCERPT_SAMPLES`
of them. The fit then tests that delay. If no window cancels there, the search is repeated on the products of
each sample with the conjugate of the one before (`differential`), which a frequency offset cannot upset, and
then with I and Q swapped. chain_alignment.py deals with a single chain that is late or swapped.

`capture.overlap(delay)` is the range of heard samples that have a sent sample at that delay. `Progress` is a
callback for the progress display, and `powers` is |x|².
"""

import numpy as np

from fdlink.numerics.algebra import powers
from fdlink.recordings.alignment import EXCERPT_SAMPLES, Match, find_delay, find_period
from fdlink.recordings.capture import Capture
from fdlink.recordings.chain_alignment import align_rx_chains, align_tx_chains
from fdlink.recordings.levels import Progress
from fdlink.recordings.reference import REACH, USABLE_RESIDUAL, WEIGHTS_PER_TX_CHAIN, Reference, fit_window

# A frequency offset or swapped I and Q is accepted only if a linear filter then leaves less than this share.
_CONVINCING_RESIDUAL = 0.5
# A frequency offset above this, in cycles per sample, may really be swapped I and Q. Such a fit does not end
# the search, so it is kept only if the other attempts find nothing better.
_LIKELY_OFFSET = 0.005

# A frame is made long enough to hold `_VALUES_PER_FRAME` independent samples, which takes longer in a narrow
# band, but short enough that the overlap holds `_FEWEST_FRAMES`. The two limits on its length, in samples,
# take precedence.
_SHORTEST_FRAME = 64
_LONGEST_FRAME = 2048
_VALUES_PER_FRAME = 12
_FEWEST_FRAMES = 48
# At most `_WINDOWS` windows are tried. Each is `_FRAMES_PER_WINDOW` frames long, or longer if it would have
# too few samples for each weight, which is one coefficient of the reference's filters.
_WINDOWS = 16
_FRAMES_PER_WINDOW = 12
_SAMPLES_PER_WEIGHT = 5
# A TX chain counts as sending in a window if it has this share of its power in its strongest window.
_SENDING = 0.1
# This many of the strongest RX chains are tried as the anchor, the chain with which the others are aligned.
_ANCHOR_CHAINS = 3

# A delay is reconsidered if less than this share of the shorter recording overlaps with the other.
_WIDE_OVERLAP = 0.95
# A frequency offset upsets correlation once it turns the phase this many cycles.
_NOTICEABLE_TURNS = 0.01
# Another reference is as good if it leaves at most this many times as much.
_AS_GOOD = 2
# Heard samples are taken to hold the signal if they have this share of the power in the reference's window.
_SIGNAL_PRESENT = 0.25


def find_reference(capture: Capture, progress: Progress) -> tuple[int, Reference | None]:
    """Align a capture. Return the delay, and a reference unless the capture is too short or too noisy."""
    delay, reference = _search(capture, progress)
    if capture.heard.chains == 1:
        return delay, reference
    # A linear refit fits the same window with no conjugate or nonlinear terms. Each RX chain has a floor.
    if reference is not None and reference.refit(linear=True).chain_floors().max() < USABLE_RESIDUAL:
        return delay, reference

    # Some RX chain is not cancelled. It may be late or swapped, so each is compared with one that cancels.
    # A recording's levels are its mean, RMS and power over time, and `rms` has the shape (chains, 1).
    strongest = np.argsort(-capture.heard_levels.rms[:, 0])[:_ANCHOR_CHAINS]
    searches = (_search(capture.one_rx_chain(int(chain)), progress) for chain in strongest)
    anchor = next((found for _, found in searches if found is not None), None)
    aligned = None if anchor is None else align_rx_chains(capture, anchor)
    separately = None if aligned is None else _best_window(*aligned)
    return (delay, reference) if separately is None else (separately.delay, separately)


def _search(capture: Capture, progress: Progress) -> tuple[int, Reference | None]:
    """Align all RX chains as one. Return the delay, and a reference if one cancels convincingly."""
    delays = []
    convincing = []
    for is_swapped, differential in ((False, False), (False, True), (True, False), (True, True)):
        candidate = capture.conjugated() if is_swapped else capture
        match = find_delay(candidate, progress, differential)
        delays.append(match.delay)
        reference = _best_window(candidate, match)
        if reference is None:
            continue
        # The canceller has a term in the conjugate of the sent signal, which cancels a swapped capture too.
        # Only a linear filter can therefore tell whether I and Q are swapped.
        linear = reference.refit(linear=True)
        # Evenly spaced tones, once mirrored, look like the same tones at another frequency offset.
        if abs(linear.frequency_offset - reference.frequency_offset) * len(reference.window) > 1:
            continue
        if linear.floor < USABLE_RESIDUAL and abs(reference.frequency_offset) < _LIKELY_OFFSET:
            reference = _with_wider_overlap(reference, progress)
            return reference.delay, reference
        if linear.floor < _CONVINCING_RESIDUAL:
            convincing.append(reference)
    if not convincing:
        return delays[0], None
    best = _with_wider_overlap(min(convincing, key=lambda reference: reference.floor), progress)
    return best.delay, best


def _with_wider_overlap(reference: Reference, progress: Progress) -> Reference:
    """Return a reference that is as good at a delay with more overlap, if there is one.

    Tones and looped waveforms match at many delays. Correlation then favours a delay at which a fault lies
    outside the overlap, or at which the overlap is too short for a frequency offset to show.
    """
    capture = reference.capture
    shorter = min(capture.sent.samples, capture.heard.samples)
    if len(capture.overlap(reference.delay)) >= _WIDE_OVERLAP * shorter:
        return reference

    if abs(reference.frequency_offset) * min(capture.heard.samples, EXCERPT_SAMPLES) > _NOTICEABLE_TURNS:
        match = find_delay(capture._replace(frequency_offset=reference.frequency_offset), progress)
        again = _best_window(capture, match)
        if again is not None and again.floor < _AS_GOOD * reference.floor:
            reference = again

    period = find_period(capture.sent, capture.sent_levels)
    if period is None:
        return reference
    shortest = reference.delay - period * round(reference.delay / period)
    overlap = reference.capture.overlap(reference.delay)
    wider = reference.capture.overlap(shortest)
    gained = max(range(wider.start, overlap.start), range(overlap.stop, wider.stop), key=len)
    gained = gained[:EXCERPT_SAMPLES]
    if len(gained) < reference.frame or reference.window.stop > wider.stop - REACH:
        return reference
    # Silence before the overlap is the radio's latency, which confirms the longer delay.
    if capture.read_heard(gained.start, gained.stop).var(axis=1).sum() < _SIGNAL_PRESENT * reference.power:
        return reference
    return fit_window(reference.capture, shortest, reference.window, reference.frame)


def _best_window(capture: Capture, match: Match) -> Reference | None:
    """Fit windows across the matched samples and return the best, or None if there are too few samples."""
    frame = _frame_length(capture, match)
    fits = _fit_windows(capture, match, frame)
    if not fits:
        return None
    best = fits[0]
    if capture.sent.chains == 1:
        return best

    aligned = align_tx_chains(best)
    # The best window may be one in which a late chain is not yet heard, so worse ones are tried too.
    for other in (fits[len(fits) // 2], fits[-1]):
        if other.floor < _AS_GOOD * aligned.floor:
            continue
        candidate = align_tx_chains(aligned._replace(window=other.window).refit())
        # A window after dropped samples also shifts the TX chains in time, but that spoils the best window.
        checked = candidate._replace(window=best.window).refit()
        if checked.floor < _AS_GOOD * aligned.floor:
            aligned = checked
    if aligned.capture is capture:  # Moving or conjugating a TX chain would have made a new capture.
        return best
    fits = _fit_windows(aligned.capture, match._replace(delay=aligned.delay), frame)
    return fits[0] if fits else None


def _fit_windows(capture: Capture, match: Match, frame: int) -> list[Reference]:
    """Fit windows across the matched samples, and return the fits with the lowest floor first."""
    weights = capture.sent.chains * WEIGHTS_PER_TX_CHAIN
    length = max(_FRAMES_PER_WINDOW * frame, _SAMPLES_PER_WEIGHT * weights)
    overlap = capture.overlap(match.delay)
    first = max(overlap.start + REACH, match.heard.start)
    last = min(overlap.stop - REACH, match.heard.stop) - length
    if last < first:
        return []
    starts = np.linspace(first, last, min(_WINDOWS, 2 * (last - first) // length + 1)).astype(int)

    # A window in which a chain is absent may cancel well, but it says nothing of that chain's channel.
    is_complete = np.ones(len(starts), bool)
    for gap in capture.heard_gaps:  # the samples that the file states as lost on some RX chain
        is_complete &= (starts >= gap.stop) | (starts + length <= gap.start)
    if capture.sent.chains > 1:
        sent_starts = starts - match.delay
        sent_powers = np.array(
            [capture.read_sent(start, start + length).var(axis=1) for start in sent_starts]
        )
        is_complete &= (sent_powers >= _SENDING * sent_powers.max(axis=0)).all(axis=1)
    if is_complete.any():
        starts = starts[is_complete]

    fits = (fit_window(capture, match.delay, range(start, start + length), frame) for start in starts)
    return sorted(fits, key=lambda reference: reference.floor)


def _frame_length(capture: Capture, match: Match) -> int:
    """Return the number of samples in a frame, from the bandwidth of what was sent."""
    sent = capture.read_sent(match.heard.start - match.delay, match.heard.stop - match.delay)
    sent -= sent.mean(axis=1, keepdims=True)
    energy = powers(sent).sum()
    if not energy:
        return _SHORTEST_FRAME
    # Neighbouring samples of a flat band of width B have the correlation ρ with 1 − |ρ|² ≈ (πB)² / 3.
    correlation = abs(np.vdot(sent[:, :-1], sent[:, 1:])) / energy
    bandwidth = np.sqrt(3 * (1 - correlation**2)) / np.pi
    longest = min(_LONGEST_FRAME, len(capture.overlap(match.delay)) // _FEWEST_FRAMES)
    return max(int(min(_VALUES_PER_FRAME / bandwidth, longest)), _SHORTEST_FRAME)
