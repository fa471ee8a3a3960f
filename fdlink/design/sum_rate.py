"""`sum_rate`: the best weighted sum of both links' rates, over stream counts and powers."""

import math
from collections.abc import Iterator

import numpy as np

from fdlink.design.convex import Limits, analog_limits
from fdlink.design.merit import best, merit
from fdlink.design.optimal import by_stream_count
from fdlink.design.problem import Beams, Problem, with_ideal_transmitter
from fdlink.design.reception import downlink_rate, expected_combiner, own_leak, uplink_beams, uplink_rate
from fdlink.design.thresholds import back_off
from fdlink.linalg import no_columns
from fdlink.units import from_db

POWER_STEPS = [from_db(-2 * step) for step in range(1, 31)]

# The leak allowed into a protected combiner, against the noise.
PROTECTION = 0.1


def sum_rate(problem: Problem) -> Beams:
    """Always feasible. One link sends as hard as it may, and the other may be turned down or silent."""
    starts = list(_starts(problem))
    winner = best(problem, starts)
    for start in starts:
        winner = best(problem, [winner, *_quieter_downlink(problem, start, winner)])
        if problem.inter_node.any():
            winner = best(problem, [winner, *_quieter_uplink(problem, start, winner)])
    return winner._replace(rate_bound=math.nan)


def _starts(problem: Problem) -> Iterator[Beams]:
    """The best downlink for each stream count, free or kept out of the combiner; then each link alone."""
    limits = analog_limits(problem)
    yield from by_stream_count(problem, limits)
    if not problem.rules.digital_order:
        yield from by_stream_count(problem, _protecting_uplink(problem, limits))
    yield back_off(problem, no_columns(problem.si.shape[1]))
    if problem.inter_node.any():
        alone = problem._replace(inter_node=np.zeros_like(problem.inter_node))
        silence = no_columns(problem.uplink.shape[1])
        yield back_off(problem, next(by_stream_count(alone, limits)).precoder, silence)


def _protecting_uplink(problem: Problem, limits: Limits) -> Limits:
    """Limit the leak into the combiner that a silent node would use, so that it need null nothing."""
    antennas = problem.si.shape[1]
    combiner = expected_combiner(problem, own_leak(problem, no_columns(antennas)), uplink_beams(problem))
    rows = math.sqrt(problem.power / (PROTECTION * problem.noise)) * combiner @ problem.residual
    return Limits(
        np.vstack([rows, limits.rows]),
        np.concatenate([np.zeros(len(rows), np.int64), limits.owners + 1]),
        np.vstack([np.zeros(antennas), limits.spill]),
    )


def _quieter_downlink(problem: Problem, start: Beams, rival: Beams) -> Iterator[Beams]:
    """Turn the node down, for as long as an undisturbed uplink could make up for it."""
    if not start.precoder.size or not start.uplink_precoder.size:
        return
    uplink = uplink_rate(problem, no_columns(len(start.precoder)), uplink_beams(problem))
    ideal, target = with_ideal_transmitter(problem), _target(problem, rival)
    silence = no_columns(len(start.uplink_precoder))
    for step in POWER_STEPS:
        precoder = math.sqrt(step) * start.precoder
        if _weighted(problem, downlink_rate(ideal, precoder, silence), uplink) <= target:
            return
        yield back_off(problem, precoder)


def _quieter_uplink(problem: Problem, start: Beams, rival: Beams) -> Iterator[Beams]:
    """Turn the uplink user down, for as long as an undisturbed downlink could make up for it."""
    if not start.precoder.size or not start.uplink_precoder.size:
        return
    downlink = downlink_rate(problem, start.precoder, no_columns(len(start.uplink_precoder)))
    target = _target(problem, rival)
    for step in POWER_STEPS:
        beams = back_off(problem._replace(uplink_power=step * problem.uplink_power), start.precoder)
        uplink = uplink_rate(problem, beams.precoder, beams.uplink_precoder)
        if _weighted(problem, downlink, uplink) <= target:
            return
        yield beams


def _weighted(problem: Problem, downlink: float, uplink: float) -> float:
    return problem.rules.downlink_weight * downlink + (1 - problem.rules.downlink_weight) * uplink


def _target(problem: Problem, rival: Beams) -> float:
    """The weighted rate to beat. A custom objective must see every power."""
    return merit(problem, rival)[1] if problem.rules.objective is None else -math.inf
