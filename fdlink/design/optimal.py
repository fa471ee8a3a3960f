"""`optimal`: the best downlink rate that the taps, as realised, allow."""

import math
from collections.abc import Iterator

from fdlink.arrays import Complex
from fdlink.design.convex import Limits, analog_limits, maximise_rate
from fdlink.design.merit import best
from fdlink.design.modes import right_singular_vectors
from fdlink.design.problem import Beams, Problem
from fdlink.design.reception import white_downlink
from fdlink.design.thresholds import MARGIN, assess, back_off


def optimal(problem: Problem) -> Beams:
    """Always feasible. C4 is not convex: it is met with fewer streams or less power, whichever costs less."""
    candidates = by_stream_count(problem, analog_limits(problem))
    first = next(candidates)
    if problem.rules.objective is None and problem.rules.digital_threshold is None:
        return first
    return best(problem, [first, *candidates])._replace(rate_bound=first.rate_bound)


def by_stream_count(problem: Problem, limits: Limits) -> Iterator[Beams]:
    """The best feasible beams with any number of streams, then with fewer and fewer, down to one."""
    amplitude = math.sqrt(problem.power)
    channel = amplitude * white_downlink(problem)
    streams = min(channel.shape)
    while True:
        shape, _, bound = maximise_rate(channel, *limits, streams, 0.0)
        precoder = amplitude * math.sqrt(1 - MARGIN) * shape
        yield back_off(problem, _lower_peak(problem, precoder))._replace(rate_bound=bound)
        streams = shape.shape[1] - 1
        if streams < 1:
            return


def _lower_peak(problem: Problem, precoder: Complex) -> Complex:
    """Where the peak is too high, mix the streams so that their leaks are orthogonal.

    That leaves R_DL alone, and makes every corner of the constellations leak the same: their mean.
    """
    if not problem.rules.peak or assess(problem, precoder).feasible:
        return precoder
    return precoder @ right_singular_vectors(problem.residual @ precoder)
