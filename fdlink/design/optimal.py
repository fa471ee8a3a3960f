"""The method `optimal`: the best downlink rate within the power limit and the self-interference thresholds.

This is one choice of the setting `design.method`, the algorithm for the precoder V_k of the full-duplex base
station k. H̃ is the self-interference (SI) channel that the taps of its analog canceller leave. The analog
threshold limits the mean SI on each receive chain, which is a convex problem that `maximise_rate` solves.
This module adds what is not convex: the digital threshold on the SI after the combiner, a peak threshold (the
analog one, applied to every vector of QAM symbols), and a user's own objective function.

A `Problem` holds the channel estimates of many independent problems, one in each row, and in `rules` the
user's settings. A `Precoding` holds each row's precoders, and an upper bound on its rate. It is feasible if
it meets the thresholds, and `back_off` lowers the power until it does. `MARGIN` is a tiny share of the power
that is left unused to allow for rounding, and `white_downlink` is the downlink channel whitened to unit
noise.

`problem.residual` is H̃. A chain is the signal path of one antenna, and a tap is an adjustable path from a
transmit chain to a receive chain. Their placement says which pairs of chains have one. `amplitude` is the
square root of each row's power, and `best_of` keeps each row's best candidate.
"""

import math
from collections.abc import Iterator

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.design.dual import analog_limits, maximise_rate
from fdlink.design.problem import Precoding, Problem, amplitude, live_streams, with_awareness
from fdlink.design.ranking import best_of
from fdlink.design.reception import white_downlink
from fdlink.design.thresholds import MARGIN, assess, back_off
from fdlink.numerics.algebra import padded
from fdlink.numerics.batches import choose
from fdlink.numerics.singular import modes


def optimal(problem: Problem) -> Precoding:
    """Return the feasible precoder with the best downlink rate.

    The digital threshold is met with fewer streams or with less power, whichever costs less rate.

    The first transmit chain gets the 1 mW that the default analog threshold, −60 dBm, leaves room for.
    `node` is the base station:

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> two |= {"canceller": {"taps": 0}, "design": {"method": "optimal"}}
    >>> design = fdlink.solve(two, si=[[1e-3, 0], [0, 0]], downlink=[[1e-6, 1e-6]], uplink=[1e-6, 1e-6])
    >>> (abs(design.precoder) ** 2).round()
    array([[  1.],
           [999.]])
    """
    candidates = by_stream_count(problem, analog_limits(problem))
    unrestricted = next(candidates)
    if not problem.rules.objective and problem.rules.digital_threshold == math.inf:
        return unrestricted
    winner = best_of(problem, (unrestricted, *candidates))
    return winner.precoding._replace(rate_bound=unrestricted.rate_bound)


def by_stream_count(problem: Problem, limits: Complex) -> Iterator[Precoding]:
    """Yield the best feasible precoder with any number of streams, and then with fewer, down to one.

    limits: the matrices A of the constraints ‖A X‖² ≤ 1, where X is V_k over the root of the power limit.
    """
    most_streams = problem.rules.down  # the most downlink streams that are allowed
    full_amplitude = amplitude(problem.power)
    channel = full_amplitude * white_downlink(problem)
    normalised, _, bound = maximise_rate(channel, limits, most_streams)

    for streams in range(most_streams, 0, -1):
        if streams < most_streams:
            # `live_streams` says which columns of a precoder have any power, (rows, streams).
            too_many = np.flatnonzero(live_streams(normalised)[:, streams])  # rows with more streams in use
            if not len(too_many):
                continue
            fewer = maximise_rate(channel[too_many], limits[too_many], streams)
            normalised[too_many] = padded(fewer.precoder, most_streams)
        precoder = full_amplitude * math.sqrt(1 - MARGIN) * normalised
        yield back_off(problem, _lower_peak(problem, precoder))._replace(rate_bound=bound)


def placement_bounds(candidates: Problem) -> Real:
    """Return an upper bound on the downlink rate of one problem under each placement of its taps, (rows,).

    The bounds ignore the hardware's noise and distortion (`aware=False`), which can only raise them.
    Only the best placement is wanted, so a row's search stops once its bound is below another row's rate.
    """
    ideal = with_awareness(candidates, aware=False)
    channel = amplitude(ideal.power) * white_downlink(ideal)
    return maximise_rate(channel, analog_limits(ideal), ideal.rules.down, best_row_only=True).bound


def _lower_peak(problem: Problem, precoder: Complex) -> Complex:
    """Where a peak threshold is exceeded, mix the streams so that the columns of H̃ V_k are orthogonal.

    A unitary mix leaves the downlink rate alone. Every vector of outermost QAM points then causes the same
    self-interference, which is the mean that `dual.analog_limits` constrains.
    """
    if not problem.rules.peak:
        return precoder
    # The directions are the right singular vectors. Rows that are already feasible keep their precoder.
    mixed = precoder @ modes(problem.residual @ precoder).directions
    return choose(assess(problem, precoder).feasible, precoder, mixed)
