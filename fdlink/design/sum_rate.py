"""The method `sum_rate`: a search for the best weighted sum rate, w · R_DL + (1 − w) · R_UL.

This is one choice of the setting `design.method`, the algorithm for the downlink precoder V_k of a
full-duplex base station, called node k. R_DL and R_UL are the downlink's and the uplink's rates. Weighted
MMSE (minimum mean square error) is the iterative precoder for several downlink users.

The problem is not convex. The search starts from downlink-optimal precoders for each number of spatial
streams, and from each link alone. It then lowers the power of one link at a time, in case the other link
gains more.

A `Problem` holds the channel estimates of a batch of independent problems, one in each row. Its `inter_node`
is the channel from uplink to downlink users, and its `residual` is the self-interference (SI) channel after
the analog canceller. A `Precoding` holds both links' precoders, and in `rate_bound` an upper bound on R_DL,
or NaN if none is known. It is feasible if the SI stays within its thresholds, the most that is allowed after
the analog canceller and after the combiner, and `back_off` lowers the node's power until it does. `limits`
expresses such thresholds as matrices A with ‖A V_k‖² at most the node's power, (rows, subcarriers,
constraints, height of A, transmit antennas). `Ranked` is a precoding with its merit: the weighted sum rate,
or a user's own custom objective function.

`problem.rules` holds the user's settings: `downlinks` lists the served downlink users, and `down` is the most
downlink streams. `white_downlink` is the downlink channel at unit noise, `uplink_beams` gives the uplink
users' precoder, and `transmit` what the node is expected to radiate. In a batch, `take` selects rows,
`replaced` overwrites some, and `choose` takes each from one of two batches.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fdlink.arrays import Complex, Flags, Real
from fdlink.design.dual import analog_limits
from fdlink.design.multi_user import channel_inversion, user_rows
from fdlink.design.optimal import by_stream_count
from fdlink.design.problem import Precoding, Problem, amplitude, unassessed, with_awareness
from fdlink.design.ranking import Ranked, best_of, better, ranked, weighted_sum_rate
from fdlink.design.reception import (
    downlink_rates,
    expected_combiner,
    transmit,
    uplink_beams,
    uplink_rates,
    white_downlink,
)
from fdlink.design.thresholds import back_off
from fdlink.design.weighted_mmse import weighted_mmse
from fdlink.numerics.algebra import padded
from fdlink.numerics.batches import choose, replaced, take
from fdlink.numerics.singular import modes
from fdlink.units import from_db

# The shares of its power at which a link is tried: steps of 2 dB, down to −60 dB.
POWER_STEPS = [from_db(-2 * step) for step in range(1, 31)]

# The self-interference (SI) that a precoder which protects the uplink lets through, relative to the noise
# power on one of the base station's receive chains.
PROTECTION = 0.1

# Lowers one link to a share of its power. Returns those precoders, and an upper bound on the weighted sum
# rate at that power or any lower one.
PowerReduction = Callable[[Problem, Precoding, float], tuple[Precoding, Real]]


def sum_rate(problem: Problem) -> Precoding:
    """Return feasible precoders. One link has all the power that it may use, and the other perhaps less.

    An uplink user that would drown the downlink, and that the node hardly hears, is silenced:

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> two |= {"design": {"method": "sum_rate"}}
    >>> channels = {"si": np.zeros((2, 2)), "downlink": [1e-6, 1e-6], "uplink": [1e-8, 1e-8]}
    >>> fdlink.solve(two, **channels, inter_node=[[1e-3]]).ul_rate
    0.0
    """
    starts = list(_starting_points(problem))
    winner = best_of(problem, starts)
    for start in starts:
        both_send = _nonzero(start.precoder) & _nonzero(start.uplink_precoder)
        uplink_interferes = both_send & _nonzero(problem.inter_node)
        winner = _search_powers(problem, start, winner, _reduce_downlink, both_send)
        winner = _search_powers(problem, start, winner, _reduce_uplink, uplink_interferes)
    return winner.precoding._replace(rate_bound=np.full(len(problem.si), math.nan))


def sum_rate_without_uplink(problem: Problem) -> Complex:
    """Return V_k for several users with only a power limit: the better of weighted MMSE and zero-forcing."""
    no_limits = problem.downlink[:, :, :0, None]
    iterated = weighted_mmse(problem, no_limits)
    forced = _zero_forcing(problem, white_downlink(problem))

    no_uplink = uplink_beams(problem)
    iterated_rate = downlink_rates(problem, transmit(problem, iterated), no_uplink).sum(axis=1)
    forced_rate = downlink_rates(problem, transmit(problem, forced), no_uplink).sum(axis=1)
    return choose(iterated_rate >= forced_rate, iterated, forced)


def _starting_points(problem: Problem) -> Iterator[Precoding]:
    """Yield the feasible candidates from which the search over powers starts."""
    limits = analog_limits(problem)
    yield from _best_downlinks(problem, limits)
    if len(problem.rules.downlinks) > 1:
        yield from _zero_forcing_in_subspaces(problem)
    # `canceller_order` is the polynomial order of the digital SI canceller, or 0 if there is none.
    if not problem.rules.hardware.canceller_order:  # A digital canceller protects the uplink by itself.
        yield from _best_downlinks(problem, _with_uplink_protected(problem, limits))

    uplink_alone = back_off(problem, _silent_precoder(problem))
    yield uplink_alone

    if problem.inter_node.any():  # Otherwise the downlink gains nothing from a silent uplink.
        undisturbed = problem._replace(inter_node=np.zeros_like(problem.inter_node))
        precoder = next(_best_downlinks(undisturbed, limits)).precoder
        # `unassessed` makes a `Precoding` without testing the thresholds.
        silent_uplink = unassessed(problem, precoder, np.zeros_like(uplink_alone.uplink_precoder))
        downlink_alone = back_off(problem, precoder, silent_uplink)
        yield choose(_nonzero(problem.inter_node), downlink_alone, uplink_alone)


def _best_downlinks(problem: Problem, limits: Complex) -> Iterator[Precoding]:
    """Yield the best precoder within the limits: one for each stream count, or one for several users."""
    if len(problem.rules.downlinks) == 1:
        yield from by_stream_count(problem, limits)
    else:
        yield back_off(problem, weighted_mmse(problem, limits))


def _zero_forcing_in_subspaces(problem: Problem) -> Iterator[Precoding]:
    """Yield zero-forcing in the SI's α weakest singular vectors, for each α. It may beat weighted MMSE."""
    directions = modes(problem.residual).directions  # the right singular vectors, strongest first
    channel = white_downlink(problem)
    for alpha in range(directions.shape[-1], problem.rules.down - 1, -1):
        weakest = directions[..., -alpha:]
        yield back_off(problem, weakest @ _zero_forcing(problem, channel @ weakest))


def _zero_forcing(problem: Problem, channel: Complex) -> Complex:
    """Return the full-power precoder that leaves no interference between the users."""
    # `user_rows` reduces each user's channel to one row, along its strongest receive singular vector.
    return channel_inversion(user_rows(problem, channel), problem.power, zero_forcing=True)


def _with_uplink_protected(problem: Problem, limits: Complex) -> Complex:
    """Add a limit on the SI after the combiner that is designed for no SI, so that it need not null any."""
    silence = transmit(problem, _silent_precoder(problem))
    combiner = expected_combiner(problem, silence, uplink_beams(problem))
    allowed_si = PROTECTION * problem.noise[:, 0, 0]  # The node's noise is (rows, 1, 1).
    protection = (amplitude(problem.power / allowed_si) * (combiner @ problem.residual))[:, :, None]

    # Rows of zeros bring the matrices of all limits to one height.
    height = max(protection.shape[-2], limits.shape[-2])
    return np.concatenate([padded(part.mT, height).mT for part in (protection, limits)], axis=2)


def _search_powers(
    problem: Problem, start: Precoding, winner: Ranked, reduce_power: PowerReduction, searched: Flags
) -> Ranked:
    """Lower one link's power step by step in the searched rows, and return the new winner of every row.

    A row stops once its bound shows that no lower power can win. A custom objective has no such bound.
    """
    rows = np.flatnonzero(searched)
    for share in POWER_STEPS:
        if not len(rows):
            break
        remaining = take(problem, rows)
        holder = take(winner, rows)
        candidate, bound = reduce_power(remaining, take(start, rows), share)
        winner = replaced(winner, rows, better(holder, ranked(remaining, candidate)))
        if not problem.rules.objective:
            rows = rows[bound > holder.merit]
    return winner


def _reduce_downlink(problem: Problem, start: Precoding, share: float) -> tuple[Precoding, Real]:
    """Scale the node's power. The bound lets neither link disturb the other."""
    precoder = math.sqrt(share) * start.precoder
    ideal = with_awareness(problem, aware=False)  # Ignore the hardware's noise and distortion.
    downlink = downlink_rates(ideal, transmit(ideal, precoder), np.zeros_like(start.uplink_precoder))
    uplink = uplink_rates(problem, transmit(problem, _silent_precoder(problem)), uplink_beams(problem))
    return back_off(problem, precoder), weighted_sum_rate(problem, downlink, uplink)


def _reduce_uplink(problem: Problem, start: Precoding, share: float) -> tuple[Precoding, Real]:
    """Scale the uplink users' power. The bound frees the downlink from their interference."""
    reduced = back_off(problem._replace(uplink_power=share * problem.uplink_power), start.precoder)
    downlink = downlink_rates(
        problem, transmit(problem, start.precoder), np.zeros_like(start.uplink_precoder)
    )
    uplink = uplink_rates(problem, transmit(problem, reduced.precoder), reduced.uplink_precoder)
    return reduced, weighted_sum_rate(problem, downlink, uplink)


def _nonzero(matrices: Complex) -> Flags:
    """Return whether each row of a batch has any non-zero entry, (rows,)."""
    return np.asarray(matrices.any(axis=(1, 2, 3)))


def _silent_precoder(problem: Problem) -> Complex:
    """Return V_k = 0."""
    rows, subcarriers, _, tx_chains = problem.si.shape
    return np.zeros((rows, subcarriers, tx_chains, problem.rules.down), complex)
