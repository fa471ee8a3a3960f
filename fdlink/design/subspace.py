"""The method `subspace`: transmit in the subspace in which the residual self-interference (SI) is weakest.

This is one choice of the setting `design.method`, the algorithm for the downlink precoder V_k of a
full-duplex base station. That has N_k transmit (TX) chains, the power P_k and up to d_k spatial streams. H_qk
is the channel to the downlink user's M_q antennas. The residual SI is what the taps of the analog canceller
leave on the receive (RX) chains, and the thresholds are the highest powers that the settings allow it, before
the ADCs and after the combiner.

This is Algorithm 1 of Alexandropoulos and Duarte (arXiv:1705.05148). The precoder is V_k = F G. F consists of
the α right singular vectors of the residual SI channel H̃ with the smallest singular values, and G is a
precoder for the effective downlink channel H_qk F.

`null_space` (after Riihonen et al., 2011) and `softnull` (after Everett et al., 2016) are the same precoder,
with other defaults for α and for the number of taps.

A `Problem` holds the channel estimates of many independent problems, one in each row, and in `rules` the
user's settings, such as the values of α to try (`alphas`) and an `objective` function that ranks candidates.
`assess` tests a precoder against the thresholds, and calls it feasible if it meets them. A closed-loop G
depends on the downlink channel, and an open-loop G does not. `modes` gives a matrix's right singular vectors
as `directions`, strongest first.
"""

from collections.abc import Iterator

from fdlink.arrays import Complex
from fdlink.design.multi_user import multi_user_precoder
from fdlink.design.problem import Precoding, Problem, amplitude, live_streams
from fdlink.design.rank_adaptation import adapt_rank
from fdlink.design.ranking import best_of
from fdlink.design.reception import white_downlink
from fdlink.design.thresholds import assess
from fdlink.design.water_filling import water_fill
from fdlink.numerics.algebra import padded
from fdlink.numerics.batches import choose
from fdlink.numerics.singular import modes


def subspace(problem: Problem) -> Precoding:
    """Return V_k = F G for the largest α that meets the thresholds at full power, or else for the smallest.

    With no taps, the precoder avoids the one TX chain that the RX chains hear ("node" is the base station):

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> two |= {"canceller": {"taps": 0}}
    >>> design = fdlink.solve(two, si=[[0.01, 0], [0.01, 0]], downlink=[[1e-6, 1e-6]], uplink=[1e-6, 1e-6])
    >>> (abs(design.precoder) ** 2).round()  # mW
    array([[   0.],
           [1000.]])
    """
    candidates = (assess(problem, precoder) for precoder in _precoders(problem))
    if problem.rules.objective:
        return best_of(problem, candidates).precoding

    chosen = next(candidates)
    while not chosen.feasible.all() and (smaller := next(candidates, None)):
        # Rows that are feasible keep their precoder, and the other rows take the next candidate's.
        chosen = choose(chosen.feasible, chosen, smaller)
    return chosen


def closed_loop_precoder(problem: Problem, channel: Complex) -> Complex:
    """Return one user's precoder, (rows, subcarriers, n, d_k), for its whitened channel, (..., M_q, n)."""
    # Rank adaptation gives equal power to the best number of eigenmodes. `rules.down` is d_k.
    if problem.rules.rank_adaptive:
        return adapt_rank(channel, problem.power, problem.rules.down)
    return water_fill(channel, problem.power[:, None, None], problem.rules.down)


def _precoders(problem: Problem) -> Iterator[Complex]:
    """Yield V_k = F G for each candidate subspace F. In open loop, G = √(P_k / α) · I."""
    rules = problem.rules
    if rules.open_loop:
        for basis in _subspaces(problem):
            alpha = basis.shape[-1]
            # `amplitude` is the square root of a power, and `padded` adds zero columns up to d_k.
            yield padded(amplitude(problem.power / alpha) * basis, rules.down)
        return

    channel = white_downlink(problem)  # H_qk, whitened by each user's noise and interference
    # Several downlink users are separated by plain or regularised zero-forcing.
    inner_precoder = multi_user_precoder if len(rules.downlinks) > 1 else closed_loop_precoder
    if rules.rank_adaptive and list(rules.alphas) == [channel.shape[-1]]:
        # F would span all the TX chains, and so change nothing. Finding it is most of a large design's work.
        yield inner_precoder(problem, channel)
        return
    for basis in _subspaces(problem):
        yield basis @ inner_precoder(problem, channel @ basis)


def _subspaces(problem: Problem) -> Iterator[Complex]:
    """Yield F, (rows, subcarriers, N_k, α), for each α from the largest down.

    Taps that were set to cancel the SI of α given beams (`matched_beams`) offer those beams first.
    The residual's own weakest singular vectors are nearly the same and leave less SI. However, they mix the
    downlink's eigenmodes, and they make the SI orthogonal, at the RX chains, to the noise that the TX chains
    add, so the uplink combiner needs more dimensions to null both.
    """
    directions = modes(problem.residual).directions
    # `live_streams` marks the columns that are not zero, so this counts each row's matched beams.
    matched_streams = live_streams(problem.matched_beams).sum(axis=1)
    for alpha in problem.rules.alphas:
        weakest = directions[..., -alpha:]
        is_matched = matched_streams == alpha
        if is_matched.any():
            yield choose(is_matched, problem.matched_beams[..., :alpha], weakest)
        yield weakest
