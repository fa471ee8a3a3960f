"""`optimal`: the best downlink rate that the taps, as realised, allow."""

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np

from fdlink.arrays import Complex
from fdlink.design.dual import analog_limits, maximise_rate
from fdlink.design.problem import Precoding, Problem, live_streams
from fdlink.design.ranking import better, ranked
from fdlink.design.reception import white_downlink
from fdlink.design.thresholds import MARGIN, assess, back_off
from fdlink.numerics.algebra import padded
from fdlink.numerics.batches import choose
from fdlink.numerics.singular import modes


def optimal(problem: Problem) -> Precoding:
    """Always feasible. C4 is not convex: it is met with fewer streams or less power, whichever costs less.

    The first TX chain gets the 1 mW that a threshold of −60 dBm leaves room for:

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> two |= {"canceller": {"taps": 0}, "design": {"method": "optimal"}}
    >>> design = fdlink.solve(two, si=[[1e-3, 0], [0, 0]], downlink=[[1e-6, 1e-6]], uplink=[1e-6, 1e-6])
    >>> (abs(design.precoder) ** 2).round()
    array([[  1.],
           [999.]])
    """
    candidates = by_stream_count(problem, analog_limits(problem))
    first = next(candidates)
    if not problem.rules.objective and problem.rules.digital_threshold == math.inf:
        return first
    winner = reduce(better, (ranked(problem, beams) for beams in (first, *candidates)))
    return winner.beams._replace(rate_bound=first.rate_bound)


def by_stream_count(problem: Problem, limits: Complex) -> Iterator[Precoding]:
    """The best feasible beams with any number of streams, then with fewer and fewer, down to one."""
    amplitude, most = math.sqrt(problem.power), problem.rules.down
    channel = amplitude * white_downlink(problem)
    shape, _, bound = maximise_rate(channel, limits, most)
    for streams in range(most, 0, -1):
        if streams < most:
            rows = np.flatnonzero(live_streams(shape)[:, streams])
            if not len(rows):
                continue
            shape[rows] = padded(maximise_rate(channel[rows], limits[rows], streams).shape, most)
        precoder = amplitude * math.sqrt(1 - MARGIN) * shape
        yield back_off(problem, _lower_peak(problem, precoder))._replace(rate_bound=bound)


def _lower_peak(problem: Problem, precoder: Complex) -> Complex:
    """Where the peak is too high, mix the streams so that their leaks are orthogonal.

    That leaves R_DL alone, and makes every corner of the constellations leak the same: their mean.
    """
    if not problem.rules.peak:
        return precoder
    mixed = precoder @ modes(problem.residual @ precoder).directions
    return choose(assess(problem, precoder).feasible, precoder, mixed)
