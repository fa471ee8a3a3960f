"""`matched`: analog canceller taps that cancel the precoded self-interference (SI) H_kk V_k, and not H_kk.

This is one choice of the setting `canceller.placement`, which decides which antenna pairs get a tap. H_kk is
the channel from a full-duplex base station's N_k transmit (TX) chains to its own receive (RX) chains, and V_k
is its downlink precoder. The analog canceller C_k has one non-zero entry for each tap. Auxiliary
transmitters, if it uses those instead, each cancel a whole row of H_kk. The downlink user has M_q antennas.

With d spatial streams, row i of (H_kk + C_k) V_k = 0 is d equations, so d taps in place of N_k cancel all the
SI on an RX chain. The precoder nulls the chains that get no taps. The placement is for a single carrier and
one downlink user.

A `Problem` holds the channel estimates of a batch of independent problems, as (problems, subcarriers, receive
antennas, transmit antennas). Its `si` is H_kk, and its `taps` the number of taps or auxiliary transmitters.
Its `rules` give the most downlink streams (`down`), the method (the algorithm that chooses V_k), and whether
to allow for the hardware's noise and distortion (`aware`). `take` selects problems, the rows of a batch, and
`join` concatenates batches.

`Taps` holds where the taps are placed, their gains (the entries of C_k), and the beams (columns of V_k at
unit norm) that they were matched to. `with_taps` gives a problem their C_k. `modes` returns a matrix's right
singular vectors as `directions`, strongest first.
"""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from fdlink.arrays import Complex, Integer
from fdlink.design.placements import cancelling_taps, rows
from fdlink.design.problem import Problem, amplitude, with_taps
from fdlink.design.ranking import ranked
from fdlink.design.reception import white_downlink
from fdlink.hardware.taps import Taps
from fdlink.numerics.algebra import padded
from fdlink.numerics.batches import join, take
from fdlink.numerics.singular import modes


def matched(problem: Problem) -> Taps:
    """Match the taps to each number of streams in turn, and keep those on which the method does best.

    The placement `rows`, which cancels the strongest rows of H_kk whole, is always a candidate too.
    One tap on each RX chain is enough for one stream. Here "node" is the base station, the taps take exactly
    the gains asked for, and `solve` takes the SI, downlink and uplink channels:

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> two |= {"canceller": {"taps": 2, "placement": "matched", "error": "none"}}
    >>> design = fdlink.solve(two, si := [[0.04, 0.01], [0.02, 0.03]], [1e-6, 1e-6], [1e-6, 1e-6])
    >>> np.allclose((si + design.canceller) @ design.precoder, 0), design.feasible
    (True, True)
    """
    count, _, _, tx_chains = problem.si.shape
    # This is the downlink channel, whitened by the user's noise and interference, times √(power per chain).
    channels = amplitude(problem.power / tx_chains) * white_downlink(problem)
    whole_rows = rows(problem)

    found: list[Taps] = []
    for row in range(count):
        found.extend(_candidates(take(problem, [row]), channels[row, 0]))
        found.append(take(whole_rows, [row]))
    # `padded` adds columns of zeros, so that all candidates' beams have one shape.
    candidates = join([taps._replace(beams=padded(taps.beams, tx_chains)) for taps in found])
    per_row = len(found) // count

    tapped = with_taps(take(problem, np.arange(count).repeat(per_row)), candidates)
    # Precoders that keep the SI below the maximum powers in the settings (feasible ones) rank first, and then
    # by their rate.
    ranking = ranked(tapped, problem.rules.method.precode(tapped))
    starts = range(0, len(found), per_row)
    winners = [start + take(ranking, slice(start, start + per_row)).best_row() for start in starts]
    return take(candidates, winners)


def _candidates(problem: Problem, channel: Complex) -> Iterator[Taps]:
    """Yield the matched taps of a batch of one. channel: its whitened downlink at equal power, (M_q, N_k)."""
    rules = problem.rules
    si = problem.si[0, 0]
    rx_chains, tx_chains = si.shape
    chain_order = _cheapest_to_null(si, channel)

    if rules.hardware.analog_canceller.auxiliary:  # The canceller is built of auxiliary transmitters.
        placed = np.zeros((1, 1, rx_chains, tx_chains), bool)
        placed[:, :, chain_order[rx_chains - problem.taps :]] = True
        yield cancelling_taps(problem, placed)  # C_k = −H_kk on the placed entries
        return

    for streams in range(rules.down, 0, -1):
        chains_to_null = rx_chains - problem.taps // streams
        if streams > 1 and chains_to_null > tx_chains - streams:
            continue
        yield _match(si, channel, chain_order, streams, problem.taps, cancel_entries=False)
        has_spare_taps = problem.taps > streams * rx_chains
        # The hardware is impaired if the TX chains add noise or distortion.
        if has_spare_taps and rules.aware and rules.hardware.impaired:
            yield _match(si, channel, chain_order, streams, problem.taps, cancel_entries=True)


def _cheapest_to_null(si: Complex, channel: Complex) -> Integer:
    """Order the RX chains so that each costs the downlink least to null, once the earlier ones are nulled.

    Nulling the row a of H_kk multiplies det(I + Hᴴ H) by a K aᴴ / a aᴴ, where H is the downlink channel and
    K = (I + Hᴴ H)⁻¹. The chain for which that factor is largest comes next.
    """
    remaining = list(range(len(si)))
    ordered: list[int] = []
    while len(remaining) > 1 and si.shape[1] > 1:
        _, singular_values, directions = np.linalg.svd(channel)
        singular_values = np.pad(singular_values, (0, len(directions) - len(singular_values)))
        projections = np.abs(si[remaining] @ directions.conj().T) ** 2
        weighted = projections @ (1 / (1 + singular_values**2))
        norms = projections.sum(axis=1)
        factors = np.divide(weighted, norms, out=np.ones(len(remaining)), where=norms > 0)
        ordered.append(remaining.pop(int(np.argmax(factors))))

        null_space = modes(si[ordered[-1:]]).directions[:, 1:]
        si = si @ null_space
        channel = channel @ null_space
    return np.array(ordered + remaining)


def _match(
    si: Complex, channel: Complex, chain_order: Integer, streams: int, taps: int, cancel_entries: bool
) -> Taps:
    """Return the taps for the best beams that null the RX chains which get too few taps.

    Spare taps on a chain share its work, which keeps their gains, and so their errors, small. With
    `cancel_entries` they cancel entries of H_kk instead, and with those the transmitter's noise and
    distortion.
    """
    counts = _taps_per_chain(taps, streams, si.shape, cancel_entries)
    residual = si.copy()
    placed = np.zeros(si.shape, bool)
    beams = _best_beams(channel, si[chain_order[counts == 0]], streams)

    for position in np.flatnonzero(counts):
        chain = chain_order[position]
        tapped = _tx_chains_to_tap(beams)[: counts[position]]
        placed[chain, tapped] = True
        if cancel_entries:
            residual[chain, tapped] = 0
        residual[chain, tapped] -= np.linalg.lstsq(beams[tapped].T, residual[chain] @ beams)[0]
        if len(tapped) < streams:
            # These taps are too few to cancel all of the chain's SI, so the beams must null the rest. The
            # taps have shrunk the part of its row of H_kk + C_k along the beams, so that null costs little.
            beams = _best_beams(channel, residual[chain_order[: position + 1]], streams)
    gains = residual - si
    # The two new axes are a batch of one row, and the single delay or subcarrier.
    return Taps(placed[None, None], gains[None, None], beams[None, None])


def _taps_per_chain(taps: int, streams: int, shape: tuple[int, ...], cancel_entries: bool) -> Integer:
    """Return the number of taps on each RX chain, in rising order of the downlink rate lost to a null.

    The dearest chains to null get `streams` taps each, while the taps last. Spare taps are spread evenly,
    or with `cancel_entries` they fill up one chain after another.
    """
    rx_chains, tx_chains = shape
    dearer_chains = np.arange(rx_chains)[::-1]
    needed = np.clip(taps - streams * dearer_chains, 0, streams)

    spare = max(0, taps - streams * rx_chains)
    if cancel_entries:
        room = tx_chains - streams
        return needed + np.clip(spare - room * dearer_chains, 0, room)
    each, remainder = divmod(spare, rx_chains)
    return needed + np.where(dearer_chains < remainder, each + 1, each)


def _best_beams(channel: Complex, nulled_rows: Complex, streams: int) -> Complex:
    """Return the beams of best downlink gain, (N_k, streams), among those that null some rows of H_kk."""
    nulls = min(len(nulled_rows), channel.shape[1] - streams)
    allowed = modes(nulled_rows).directions[:, nulls:]
    return allowed @ modes(channel @ allowed).directions[:, :streams]


def _tx_chains_to_tap(beams: Complex) -> Integer:
    """Order the TX chains by a pivoted QR of the beams. Tapping the first ones keeps the tap gains small."""
    _, pivots = scipy.linalg.qr(beams.T, mode="r", pivoting=True, check_finite=False)
    return pivots.astype(np.int64)
