"""Finding single chains of a capture that are later than the others, or that have I and Q swapped.

A `Capture` holds the IQ samples that a radio's transmit (TX) chains sent and its receive (RX) chains heard,
with the corrections for each chain. A chain's skew is how many samples later it is than the earliest chain.
Swapping I and Q conjugates a signal, apart from a constant phase, so conjugating a chain corrects that.

A `Reference` is a small canceller that was fitted to one window (a short range) of the heard samples at one
delay. It filters each sent signal x, its conjugate x* and its third-order terms, or x alone if it is
`linear`. The filter on x covers `REACH` samples to each side of the delay. Its `floor` is the share of the
window's power that it leaves, and its `frequency_offset` is in cycles per sample. A `Match` is a delay, and a
range of heard samples that have that delay.

Correlation proposes a move (a shift in time) for a chain, as it is and conjugated, and a fit to the window
tests the proposal. `powers` is |x|².
"""

import numpy as np

from fdlink.arrays import Real
from fdlink.numerics.algebra import powers
from fdlink.recordings.alignment import EXCERPT_SAMPLES, Match, shortest_good_peak, sliding_correlation
from fdlink.recordings.capture import Capture
from fdlink.recordings.reference import REACH, Reference, fit_window

# A chain is moved by a number of samples between these two. The filters take up a smaller skew.
_SMALLEST_SKEW = REACH // 2
_LARGEST_SKEW = 2**15
# A chain is moved or conjugated only if that cuts the residual to this share.
_BETTER = 0.7


def align_tx_chains(reference: Reference) -> Reference:
    """Move or conjugate each TX chain to where it best matches the residual, if the window cancels better."""
    unaligned = reference
    chains = range(reference.capture.sent.chains)
    # A weak chain may show only once the strong ones are cancelled, so each chain is tried twice.
    for chain in [*chains, *chains]:
        trials = [
            _with_tx_moved(reference, chain),
            _with_tx_moved(_with_tx_conjugated(reference, chain), chain),
        ]
        best = min(trials, key=lambda trial: trial.floor)
        if best.floor < _BETTER * reference.floor:
            reference = best

    # The term x* cancels a swapped chain that needs no move, so only a linear filter shows such a chain.
    linear = reference.refit(linear=True)
    for chain in chains:
        trial = _with_tx_conjugated(linear, chain).refit(linear=True)
        if trial.floor < _BETTER * linear.floor:
            linear = trial

    capture = linear.capture
    # To conjugate every TX chain is to conjugate what was heard. If that fits as well, the correlation that
    # proposed this delay was mistaken, and must be repeated on the conjugated samples.
    if capture.swapped_tx != unaligned.capture.swapped_tx:
        all_swapped = linear._replace(capture=capture._replace(swapped_tx=frozenset(chains))).refit(
            linear=True
        )
        if _BETTER * all_swapped.floor < linear.floor:
            return unaligned
    return reference if capture is reference.capture else reference._replace(capture=capture).refit()


def _with_tx_conjugated(reference: Reference, chain: int) -> Reference:
    """Return the reference with one TX chain conjugated in its capture. It is not fitted again."""
    capture = reference.capture
    return reference._replace(capture=capture._replace(swapped_tx=capture.swapped_tx ^ {chain}))


def _with_tx_moved(reference: Reference, chain: int) -> Reference:
    """Fit the window with a TX chain where it best matches the residual. Fit nothing if it is there now.

    The fit keeps the reference's `frame`, the length of the short runs of samples in which the capture is
    later compared with the canceller's prediction.
    """
    capture = reference.capture
    reach = min(_LARGEST_SKEW, capture.sent.samples)
    start = reference.window.start - reference.delay
    sent = capture.read_sent(start - reach, start + len(reference.window) + reach)[[chain]]
    # A chain that is heard later matches samples that were sent earlier.
    move = -_best_move(powers(sliding_correlation(sent, reference.residual)).sum(axis=0))
    if not move:
        return reference
    delays = [reference.delay + skew for skew in capture.tx_skews]
    delays[chain] += move
    moved = capture._replace(tx_skews=_skews(delays))
    return fit_window(moved, min(delays), reference.window, reference.frame)


def align_rx_chains(capture: Capture, anchor: Reference) -> tuple[Capture, Match] | None:
    """Align every RX chain with the anchor, which is a reference for one of them alone.

    Return the corrected capture and its match, or None if all chains need the same corrections.
    """
    # Near an end of the recording, a chain with a skew may lack the anchor's samples. The middle has them.
    overlap = anchor.capture.overlap(anchor.delay)
    start = (overlap.start + overlap.stop - len(anchor.window)) // 2
    middle = anchor._replace(window=range(start, start + len(anchor.window))).refit()
    if _BETTER * middle.floor < anchor.floor:
        anchor = middle

    capture = capture._replace(tx_skews=anchor.capture.tx_skews, swapped_tx=anchor.capture.swapped_tx)
    fits = []
    for chain in range(capture.heard.chains):
        alone = capture.one_rx_chain(chain)._replace(swapped_rx=anchor.capture.swapped_rx)
        unmoved = anchor._replace(capture=alone).refit(linear=True)
        trials = [_rx_moved(alone, anchor), _rx_moved(alone.conjugated(), anchor)]
        best = min(trials, key=lambda trial: trial.floor)
        fits.append(best if best.floor < _BETTER * unmoved.floor else unmoved)

    delays = [fit.delay for fit in fits]
    skews = _skews(delays)
    swapped = frozenset(chain for chain, fit in enumerate(fits) if fit.capture.swapped_rx)
    if not any(skews) and len(swapped) in (0, len(fits)):
        return None
    # The match extends beyond the window by the length of one excerpt of heard samples, which is what the
    # search for the delay correlates with the sent ones.
    around = range(anchor.window.start - EXCERPT_SAMPLES // 2, anchor.window.stop + EXCERPT_SAMPLES // 2)
    return capture._replace(rx_skews=skews, swapped_rx=swapped), Match(min(delays), around)


def _rx_moved(alone: Capture, anchor: Reference) -> Reference:
    """Fit a linear filter to a capture of one RX chain, where it best matches the anchor's sent samples."""
    window = anchor.window
    reach = min(_LARGEST_SKEW, alone.heard.samples)
    sent = alone.read_sent(window.start - anchor.delay, window.stop - anchor.delay)
    sent -= sent.mean(axis=1, keepdims=True)
    sent *= np.exp(2j * np.pi * anchor.frequency_offset * np.arange(len(window)))
    heard = alone.read_heard(window.start - reach, window.stop + reach) - alone.heard_mean
    move = _best_move(powers(sliding_correlation(heard, sent)).sum(axis=0))
    moved = range(window.start + move, window.stop + move)
    return fit_window(alone, anchor.delay + move, moved, anchor.frame, linear=True)


def _skews(delays: list[int]) -> tuple[int, ...]:
    """Return how much each chain's delay exceeds the shortest, or 0 if the filters can take that up."""
    skews = (delay - min(delays) for delay in delays)
    return tuple(skew if skew >= _SMALLEST_SKEW else 0 for skew in skews)


def _best_move(matches: Real) -> int:
    """Return how far from the middle of a correlation its peak is, or 0 if the filters can take that up.

    Among peaks that are nearly the highest, the one nearest the middle is taken.
    """
    moves = np.arange(len(matches)) - len(matches) // 2
    move = int(moves[shortest_good_peak(matches, moves)])
    return move if abs(move) >= _SMALLEST_SKEW else 0
