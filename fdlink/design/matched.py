"""`matched`: taps that cancel H_kk V_k, which takes far fewer than cancelling H_kk.

With d streams, d taps clear one RX chain. The precoder steers round the chains that get none.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.linalg

from fdlink.arrays import Complex, Integer
from fdlink.design.placements import cancelling, rows
from fdlink.design.problem import Precoding, Problem, with_taps
from fdlink.design.ranking import ranked
from fdlink.design.reception import white_downlink
from fdlink.hardware.taps import Taps
from fdlink.numerics.algebra import padded
from fdlink.numerics.batches import join, take
from fdlink.numerics.singular import modes


def matched(problem: Problem, method: Callable[[Problem], Precoding]) -> Taps:
    """Match the taps to each number of streams in turn, and keep those that serve the design best.

    One tap on each RX chain is enough for one stream, at the full power:

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> two |= {"canceller": {"taps": 2, "placement": "matched", "error": "none"}}
    >>> design = fdlink.solve(two, si := [[0.04, 0.01], [0.02, 0.03]], [1e-6, 1e-6], [1e-6, 1e-6])
    >>> np.allclose((si + design.canceller) @ design.precoder, 0), design.feasible
    (True, True)
    """
    count, _, _, antennas = problem.si.shape
    channels, plain = math.sqrt(problem.power / antennas) * white_downlink(problem), rows(problem)
    found = [
        taps._replace(beams=padded(taps.beams, antennas))
        for row in range(count)
        for taps in (*_candidates(problem, problem.si[row, 0], channels[row, 0]), take(plain, [row]))
    ]
    each, candidates = len(found) // count, join(found)
    trials = with_taps(take(problem, np.arange(count).repeat(each)), candidates)
    scores = ranked(trials, method(trials))
    starts = range(0, len(found), each)
    return take(candidates, [start + take(scores, slice(start, start + each)).first() for start in starts])


def _candidates(problem: Problem, si: Complex, channel: Complex) -> Iterator[Taps]:
    """For one node, whose H_kk is `si`."""
    rules, taps, (chains, antennas) = problem.rules, problem.taps, si.shape
    order = _cheapest_to_avoid(si, channel)
    if rules.hardware.tuner.auxiliary:
        placed = np.zeros((1, 1, chains, antennas), bool)
        placed[:, :, order[chains - taps :]] = True
        yield cancelling(problem._replace(si=si[None, None]), placed)
        return
    for streams in range(rules.down, 0, -1):
        if streams == 1 or chains - taps // streams <= antennas - streams:
            yield _match(si, channel, order, streams, taps, clearing=False)
            if rules.aware and rules.hardware.impaired and taps > streams * chains:
                yield _match(si, channel, order, streams, taps, clearing=True)


def _cheapest_to_avoid(si: Complex, channel: Complex) -> Integer:
    """The RX chains, each the one that costs the downlink least to null once those before it are nulled."""
    # Nulling the row a multiplies det(I + HᴴH) by a K aᴴ / a aᴴ, with K the inverse of that matrix.
    left, order = list(range(len(si))), []
    while len(left) > 1 and si.shape[1] > 1:
        _, gains, directions = np.linalg.svd(channel)
        along = np.abs(si[left] @ directions.conj().T) ** 2
        kept = along @ (1 / (1 + np.pad(gains, (0, len(directions) - len(gains))) ** 2))
        total = along.sum(axis=1)
        order.append(
            left.pop(int(np.argmax(np.divide(kept, total, out=np.ones(len(left)), where=total > 0))))
        )
        rest = modes(si[order[-1:]]).directions[:, 1:]
        si, channel = si @ rest, channel @ rest
    return np.array(order + left)


def _match(si: Complex, channel: Complex, order: Integer, streams: int, taps: int, clearing: bool) -> Taps:
    """Taps for the best beams that avoid the chains which get too few.

    Taps beyond `streams` on a chain share its work, which keeps their gains, and so their errors, small.
    With `clearing` they cancel what they can of H_kk itself, and with it the transmitter's impairments.
    """
    counts = _share_out(taps, streams, si.shape, clearing)
    residual, placed = si.copy(), np.zeros(si.shape, bool)
    beams = _best_beams(channel, si[order[counts == 0]], streams)
    for place in np.flatnonzero(counts):
        chain, tapped = order[place], _pivots(beams)[: counts[place]]
        if clearing:
            residual[chain, tapped] = 0
        residual[chain, tapped] -= np.linalg.lstsq(beams[tapped].T, residual[chain] @ beams)[0]
        placed[chain, tapped] = True
        if len(tapped) < streams:
            # Too few to clear the chain, but they have turned its leak to where a null costs little.
            beams = _best_beams(channel, residual[order[: place + 1]], streams)
    return Taps(placed[None, None], (residual - si)[None, None], beams[None, None])


def _share_out(taps: int, streams: int, shape: tuple[int, ...], clearing: bool) -> Integer:
    """The taps on each chain, from the cheapest to avoid to the dearest: `streams` each while they last.

    Any left over are spread evenly or, for `clearing`, fill up one chain after another.
    """
    chains, room = shape[0], shape[1] - streams
    turn, spare = np.arange(chains)[::-1], max(0, taps - streams * chains)
    extra = np.clip(spare - room * turn, 0, room) if clearing else spare // chains + (turn < spare % chains)
    return np.clip(taps - streams * turn, 0, streams) + extra


def _best_beams(channel: Complex, avoided: Complex, streams: int) -> Complex:
    """The downlink's strongest directions, (N_k, streams), among those that leak least into these rows."""
    free = modes(avoided).directions[:, min(len(avoided), channel.shape[1] - streams) :]
    return free @ modes(channel @ free).directions[:, :streams]


def _pivots(beams: Complex) -> Integer:
    """The TX chains, those that tell the streams apart best first, which keeps the taps' gains small."""
    return scipy.linalg.qr(beams.T, mode="r", pivoting=True, check_finite=False)[1].astype(np.int64)
