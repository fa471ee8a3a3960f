"""Placements that look at the self-interference channel alone, and cancel its entries one by one."""

import numpy as np

from fdlink.arrays import Flags, Integer, Real
from fdlink.design.problem import Problem
from fdlink.hardware.taps import Taps
from fdlink.numerics.algebra import mean_power


def cancelling(problem: Problem, placed: Flags) -> Taps:
    """Taps that are set to cancel their entries of H_kk. placed: (rows, delays, M_k, N_k)."""
    si = problem.si
    gains = problem.rules.hardware.tuner.fit(si, placed)
    return Taps(placed, gains, np.zeros((len(si), 1, si.shape[-1], 0), complex))


def first_rows(problem: Problem) -> Taps:
    """Clear the RX chains in their own order."""
    return _line_by_line(problem, np.arange(problem.si.shape[-2])[:, None])


def rows(problem: Problem) -> Taps:
    """Clear whole RX chains, the most disturbed first."""
    return _line_by_line(problem, _ranks(mean_power(problem.si).sum(axis=-1))[..., None])


def columns(problem: Problem) -> Taps:
    """Clear whole TX chains, the most disturbing first."""
    if problem.rules.hardware.tuner.auxiliary:
        return rows(problem)
    return _line_by_line(problem, _ranks(mean_power(problem.si).sum(axis=-2))[..., None, :])


def largest(problem: Problem) -> Taps:
    """Cancel the strongest antenna pairs.

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> two |= {"canceller": {"taps": 2, "placement": "largest", "error": "none"}}
    >>> fdlink.solve(two, [[0.4, 0.1], [0.2, 0.3]], [1e-6, 1e-6], [1e-6, 1e-6]).canceller.real.round(3)
    array([[-0.4,  0. ],
           [ 0. , -0.3]])
    """
    return rows(problem) if problem.rules.hardware.tuner.auxiliary else _line_by_line(problem, np.array(0))


def listed(problem: Problem) -> Taps:
    """Cancel the (rx, tx) pairs that the scenario lists. An auxiliary transmitter clears a whole row."""
    tuner = problem.rules.hardware.tuner
    delays = 1 if tuner.auxiliary else len(tuner.delays_s)
    placed = np.zeros((len(problem.si), delays, *problem.si.shape[2:]), bool)
    for tap, (rx, tx) in enumerate(np.array(problem.rules.placement).reshape(-1, 2) - 1):
        placed[:, tap % delays, rx, slice(None) if tuner.auxiliary else tx] = True
    return cancelling(problem, placed)


def _line_by_line(problem: Problem, turns: Integer) -> Taps:
    """Serve the pairs in the order of their row's or column's turn, and within that the strongest first.

    A pair gets one tap of each delay before the next gets any.
    """
    strengths = mean_power(problem.si)
    count, _, antennas = strengths.shape
    order = np.lexsort(
        (-strengths.reshape(count, -1), (turns + np.zeros(strengths.shape)).reshape(count, -1))
    )
    tuner, places = problem.rules.hardware.tuner, order.argsort().reshape(count, 1, -1, antennas)
    if tuner.auxiliary:
        return cancelling(problem, places < problem.taps * antennas)
    return cancelling(problem, places * tuner.depth + np.arange(tuner.depth)[:, None, None] < problem.taps)


def _ranks(values: Real) -> Integer:
    """0 for the largest, 1 for the next, and so on."""
    return np.argsort(-values, kind="stable").argsort()
