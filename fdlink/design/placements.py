"""Placements that look at the self-interference channel alone, and cancel its entries one by one."""

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.design.problem import Problem, Taps


def first_rows(problem: Problem) -> Taps:
    """Clear the RX chains in their own order."""
    si, count = problem.si, _pair_count(problem)
    if count % si.shape[1] == 0:  # whole rows need no sorting
        return Taps(np.arange(count), si)
    return Taps(_line_by_line(si, np.arange(len(si))[:, None])[:count], si)


def rows(problem: Problem) -> Taps:
    """Clear whole RX chains, the most disturbed first."""
    si = problem.si
    return Taps(_line_by_line(si, _ranks(np.linalg.norm(si, axis=1))[:, None])[: _pair_count(problem)], si)


def columns(problem: Problem) -> Taps:
    """Clear whole TX chains, the most disturbing first."""
    if problem.rules.tuner.auxiliary:
        return rows(problem)
    si = problem.si
    return Taps(_line_by_line(si, _ranks(np.linalg.norm(si, axis=0)))[: problem.taps], si)


def largest(problem: Problem) -> Taps:
    """Cancel the strongest antenna pairs."""
    if problem.rules.tuner.auxiliary:
        return rows(problem)
    return Taps(np.argsort(-np.abs(problem.si).ravel(), kind="stable")[: problem.taps], problem.si)


def listed(pairs: tuple[tuple[int, int], ...], problem: Problem) -> Taps:
    """Cancel these (rx, tx) pairs, counted from 1. An auxiliary transmitter clears its pair's RX chain."""
    antennas = problem.si.shape[1]
    if problem.rules.tuner.auxiliary:
        pairs = tuple((rx, tx + 1) for rx in sorted(dict(pairs)) for tx in range(antennas))
    return Taps(np.array([(rx - 1) * antennas + tx - 1 for rx, tx in pairs], np.int64), problem.si)


def _pair_count(problem: Problem) -> int:
    return problem.taps * problem.si.shape[1] if problem.rules.tuner.auxiliary else problem.taps


def _line_by_line(si: Complex, turns: Integer) -> Integer:
    """Every pair, in the order of its row's or column's turn, and within that the largest entry first."""
    return np.lexsort((-np.abs(si).ravel(), np.broadcast_to(turns, si.shape).ravel()))


def _ranks(norms: Real) -> Integer:
    """0 for the largest, 1 for the next, and so on."""
    return np.argsort(np.argsort(-norms, kind="stable"))
