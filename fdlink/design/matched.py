"""`matched`: taps that cancel H_kk V_k, which takes far fewer than cancelling H_kk.

With d streams, d taps clear one RX chain. The precoder steers round the chains that get none.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from fdlink.arrays import Complex, Integer
from fdlink.design.merit import merit
from fdlink.design.methods import METHODS
from fdlink.design.modes import right_singular_vectors
from fdlink.design.placements import rows
from fdlink.design.problem import Problem, Taps, with_ideal_taps
from fdlink.design.reception import white_downlink
from fdlink.design.subspace import subspace, usable_alphas


def matched(problem: Problem) -> Taps:
    """Match the taps to each number of streams in turn, and keep those that serve the design best."""

    def score(taps: Taps) -> tuple[bool, float]:
        trial = with_ideal_taps(problem, taps)
        return merit(trial, METHODS[problem.rules.method](trial))

    return max(_candidates(problem), key=score)


def _candidates(problem: Problem) -> Iterator[Taps]:
    si, taps, (chains, antennas) = problem.si, problem.taps, problem.si.shape
    channel = math.sqrt(problem.power / antennas) * white_downlink(problem)
    order = _cheapest_to_avoid(si, channel)
    if problem.rules.tuner.auxiliary:
        yield Taps((antennas * order[chains - taps :, None] + np.arange(antennas)).ravel(), si)
    else:
        most = min(channel.shape)
        if METHODS[problem.rules.method] is subspace:
            most = min(most, usable_alphas(problem)[0][0])
        for streams in range(most, 0, -1):
            if streams == 1 or chains - taps // streams <= antennas - streams:
                yield _match(si, channel, order, streams, taps, clearing=False)
                if problem.rules.transmitter.faulty and taps > streams * chains:
                    yield _match(si, channel, order, streams, taps, clearing=True)
    yield rows(problem)


def _cheapest_to_avoid(si: Complex, channel: Complex) -> Integer:
    """The RX chains, each the one that costs the downlink least to null once those before it are nulled."""
    # Nulling the row a multiplies det(I + HᴴH) by a K aᴴ / a aᴴ, with K the inverse of that matrix.
    left, order = list(range(len(si))), []
    while len(left) > 1 and si.shape[1] > 1:
        _, gains, modes = np.linalg.svd(channel)
        along = np.abs(si[left] @ modes.conj().T) ** 2
        kept = along @ (1 / (1 + np.pad(gains, (0, len(modes) - len(gains))) ** 2))
        total = along.sum(axis=1)
        order.append(
            left.pop(int(np.argmax(np.divide(kept, total, out=np.ones(len(left)), where=total > 0))))
        )
        rest = right_singular_vectors(si[order[-1:]])[:, 1:]
        si, channel = si @ rest, channel @ rest
    return np.array(order + left)


def _match(si: Complex, channel: Complex, order: Integer, streams: int, taps: int, clearing: bool) -> Taps:
    """Taps for the best beams that avoid the chains which get too few.

    Taps beyond `streams` on a chain share its work, which keeps their gains, and so their errors, small.
    With `clearing` they cancel what they can of H_kk itself, and with it the transmitter's faults.
    """
    counts = _share_out(taps, streams, si.shape, clearing)
    residual, pairs = si.copy(), list[int]()
    beams = _best_beams(channel, si[order[counts == 0]], streams)
    for place in np.flatnonzero(counts):
        chain, tapped = order[place], _pivots(beams)[: counts[place]]
        if clearing:
            residual[chain, tapped] = 0
        residual[chain, tapped] -= np.linalg.lstsq(beams[tapped].T, residual[chain] @ beams)[0]
        pairs.extend(chain * si.shape[1] + tapped)
        if len(tapped) < streams:
            # Too few to clear the chain, but they have turned its leak to where a null costs little.
            beams = _best_beams(channel, residual[order[: place + 1]], streams)
    return Taps(np.array(pairs, np.int64), si - residual, beams)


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
    free = right_singular_vectors(avoided)[:, min(len(avoided), channel.shape[1] - streams) :]
    return free @ right_singular_vectors(channel @ free)[:, :streams]


def _pivots(beams: Complex) -> Integer:
    """The TX chains, those that tell the streams apart best first, which keeps the taps' gains small."""
    return scipy.linalg.qr(beams.T, mode="r", pivoting=True, check_finite=False)[1].astype(np.int64)
