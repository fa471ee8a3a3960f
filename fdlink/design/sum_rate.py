"""`sum_rate`: the best weighted sum of both links' rates, over stream counts and powers."""

import math
from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from fdlink.arrays import Complex, Flags, Real
from fdlink.design.dual import analog_limits
from fdlink.design.multi_user import inverse, user_rows
from fdlink.design.optimal import by_stream_count
from fdlink.design.problem import Precoding, Problem, free_beams, with_awareness
from fdlink.design.ranking import Ranked, better, ranked, weighted
from fdlink.design.reception import (
    downlink_rates,
    expected_combiner,
    own_leak,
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

POWER_STEPS = [from_db(-2 * step) for step in range(1, 31)]

# The leak allowed into a protected combiner, against the noise.
PROTECTION = 0.1

# Turns one link down to a share of its power. Gives the beams, and a merit that no quieter ones can beat.
Quieter = Callable[[Problem, Precoding, float], tuple[Precoding, Real]]


def sum_rate(problem: Problem) -> Precoding:
    """Always feasible. One link sends as hard as it may, and the other may be turned down or silent.

    An uplink user that would drown the downlink, and is hardly heard itself, is silenced:

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> two |= {"design": {"method": "sum_rate"}}
    >>> channels = {"si": np.zeros((2, 2)), "downlink": [1e-6, 1e-6], "uplink": [1e-8, 1e-8]}
    >>> fdlink.solve(two, **channels, inter_node=[[1e-3]]).ul_rate
    0.0
    """
    starts = list(_starts(problem))
    winner = reduce(better, (ranked(problem, beams) for beams in starts))
    for start in starts:
        both = _nonzero(start.precoder) & _nonzero(start.uplink_precoder)
        winner = _turn_down(problem, start, winner, _quieter_downlink, both)
        winner = _turn_down(problem, start, winner, _quieter_uplink, both & _nonzero(problem.inter_node))
    return winner.beams._replace(rate_bound=np.full(len(problem.si), math.nan))


def _nonzero(matrices: Complex) -> Flags:
    return np.asarray(matrices.any(axis=(1, 2, 3)))


def _silence(problem: Problem) -> Complex:
    return np.zeros((*problem.si.shape[:2], problem.si.shape[-1], problem.rules.down), complex)


def _starts(problem: Problem) -> Iterator[Precoding]:
    """The best downlink for each stream count, free or kept out of the combiner; then each link alone."""
    limits = analog_limits(problem)
    yield from _within(problem, limits)
    if len(problem.rules.downlinks) > 1:
        yield from _equal_powers(problem)
    if not problem.rules.hardware.order:
        yield from _within(problem, _protecting_uplink(problem, limits))
    yield (uplink_alone := back_off(problem, _silence(problem)))
    if problem.inter_node.any():
        precoder = next(_within(problem._replace(inter_node=0 * problem.inter_node), limits)).precoder
        quiet = free_beams(problem, precoder, 0 * uplink_alone.uplink_precoder)
        yield choose(_nonzero(problem.inter_node), back_off(problem, precoder, quiet), uplink_alone)


def _within(problem: Problem, limits: Complex) -> Iterator[Precoding]:
    if len(problem.rules.downlinks) == 1:
        return by_stream_count(problem, limits)
    return iter([back_off(problem, weighted_mmse(problem, limits))])


def _equal_powers(problem: Problem) -> Iterator[Precoding]:
    """Zero-forcing in each number of weakest directions, turned down. Weighted MMSE may stop short of it."""
    directions, channel = modes(problem.residual).directions, white_downlink(problem)
    for alpha in range(directions.shape[-1], problem.rules.down - 1, -1):
        weakest = directions[..., -alpha:]
        yield back_off(problem, weakest @ inverse(user_rows(problem, channel @ weakest), problem.power, True))


def without_uplink(problem: Problem) -> Complex:
    """V_k for several users in half duplex, where only the power is limited."""
    no_limits = problem.downlink[:, :, :0, None]
    forced = inverse(user_rows(problem, white_downlink(problem)), problem.power, True)
    precoders, silent = (weighted_mmse(problem, no_limits), forced), uplink_beams(problem)
    rates = [downlink_rates(problem, precoder, silent).sum(axis=1) for precoder in precoders]
    return choose(rates[0] >= rates[1], *precoders)


def _protecting_uplink(problem: Problem, limits: Complex) -> Complex:
    """Limit the leak into the combiner that a silent node would use, so that it need null nothing."""
    combiner = expected_combiner(problem, own_leak(problem, _silence(problem)), uplink_beams(problem))
    extra = (
        math.sqrt(problem.power / (PROTECTION * problem.noise)) * (combiner @ problem.residual)[:, :, None]
    )
    height = max(extra.shape[-2], limits.shape[-2])
    return np.concatenate([padded(part.mT, height).mT for part in (extra, limits)], axis=2)


def _turn_down(
    problem: Problem, start: Precoding, winner: Ranked, quieter: Quieter, hopeful: Flags
) -> Ranked:
    """Step down for as long as the other link could make up for it. A custom objective sees every power."""
    rows = np.flatnonzero(hopeful)
    for share in POWER_STEPS:
        if not len(rows):
            break
        part, holder = take(problem, rows), take(winner, rows)
        beams, ceiling = quieter(part, take(start, rows), share)
        winner = replaced(winner, rows, better(holder, ranked(part, beams)))
        rows = rows if problem.rules.objective else rows[ceiling > holder.merit]
    return winner


def _quieter_downlink(problem: Problem, start: Precoding, share: float) -> tuple[Precoding, Real]:
    precoder = math.sqrt(share) * start.precoder
    downlink = downlink_rates(with_awareness(problem, False), precoder, 0 * start.uplink_precoder)
    uplink = uplink_rates(problem, own_leak(problem, _silence(problem)), uplink_beams(problem))
    return back_off(problem, precoder), weighted(problem, downlink, uplink)


def _quieter_uplink(problem: Problem, start: Precoding, share: float) -> tuple[Precoding, Real]:
    beams = back_off(problem._replace(uplink_power=share * problem.uplink_power), start.precoder)
    downlink = downlink_rates(problem, start.precoder, 0 * start.uplink_precoder)
    uplink = uplink_rates(problem, own_leak(problem, beams.precoder), beams.uplink_precoder)
    return beams, weighted(problem, downlink, uplink)
