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
    elif taps < si.size:
        most = min(channel.shape)
        if METHODS[problem.rules.method] is subspace:
            most = min(most, usable_alphas(problem)[0][0])
        for streams in range(most, 0, -1):
            if streams == 1 or chains - taps // streams <= antennas - streams:
                yield _match(si, channel, order, _share_out(taps, streams, chains, antennas), streams)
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


def _share_out(taps: int, streams: int, chains: int, antennas: int) -> Integer:
    """The taps on each chain, from the cheapest to avoid to the dearest.

    Chains get `streams` each while the taps last. Once all have, the rest fill up one chain after another,
    which also takes the transmitter's noise off it.
    """
    place = np.arange(chains)[::-1]
    spare = max(0, taps - streams * chains)
    needed = np.clip(taps - streams * place, 0, streams)
    return needed + np.clip(spare - (antennas - streams) * place, 0, antennas - streams)


def _match(si: Complex, channel: Complex, order: Integer, counts: Integer, streams: int) -> Taps:
    """Set counts[i] taps on chain order[i], for the best beams that avoid the chains with too few."""
    residual, pairs = si.copy(), []
    beams = _best_beams(channel, si[order[counts == 0]], streams)
    for place in np.flatnonzero(counts):
        chain, count = order[place], counts[place]
        tapped = _pivots(beams)[:count]
        residual[chain, tapped] = 0
        residual[chain, tapped] = np.linalg.lstsq(beams[tapped].T, -residual[chain] @ beams)[0]
        pairs.extend(chain * si.shape[1] + tapped)
        if count < streams:
            # Too few to clear the chain, but they have turned its leak to where a null costs little.
            beams = _best_beams(channel, residual[order[: place + 1]], streams)
    return Taps(np.array(pairs, np.int64), si - residual)


def _best_beams(channel: Complex, avoided: Complex, streams: int) -> Complex:
    """The downlink's strongest directions, (N_k, streams), among those that leak least into these rows."""
    free = right_singular_vectors(avoided)[:, min(len(avoided), channel.shape[1] - streams) :]
    return free @ right_singular_vectors(channel @ free)[:, :streams]


def _pivots(beams: Complex) -> Integer:
    """The TX chains, those that tell the streams apart best first, which keeps the taps' gains small."""
    return scipy.linalg.qr(beams.T, mode="r", pivoting=True, check_finite=False)[1].astype(np.int64)
