"""Tap placements that look only at the self-interference channel H_kk, and cancel some of its entries.

H_kk is the channel from the N_k transmit (TX) chains of a full-duplex base station to its own M_k receive
(RX) chains, where k only labels the base station. Its analog canceller has `problem.taps` taps, each a delay
and a complex gain between two chains. A placement decides which antenna pairs get them, and the user names
one in the scenario (the settings of a simulation). The hardware's `analog_canceller` models the taps: it fits
their gains, and its `delays_s` lists the delays, in seconds, that a pair's taps may have.

A tap on the antenna pair (i, j) is set to −H_kk[i, j]. Row i belongs to an RX chain, and column j to a TX
chain. A canceller may use auxiliary transmitters in place of taps. Each is an extra transmit chain that
cancels a whole row, and `problem.taps` is then their number. With those, `columns` and `largest` act as
`rows`.

`problem.si` is H_kk for many independent design problems, (problems, subcarriers, M_k, N_k). `Taps` holds the
places and the gains, and any precoding vectors for which the gains were optimised. These placements use none,
which `no_matched_beams` expresses. `problem.rules` holds the user's design settings, and `mean_power` is the
mean of |x|² over the subcarriers. `Flags`, `Integer` and `Real` are NumPy arrays of booleans, integers and
floats.
"""

import numpy as np

from fdlink.arrays import Flags, Integer, Real
from fdlink.design.problem import Problem, no_matched_beams
from fdlink.hardware.taps import Taps
from fdlink.numerics.algebra import mean_power


def cancelling_taps(problem: Problem, placed: Flags) -> Taps:
    """Return taps whose gains are set to cancel the entries of H_kk on which they are placed.

    placed: (problems, delays, M_k, N_k), True where an antenna pair has a tap at that delay.
    """
    gains = problem.rules.hardware.analog_canceller.fit(problem.si, placed)
    return Taps(placed, gains, no_matched_beams(problem))


def first_rows(problem: Problem) -> Taps:
    """Cancel whole RX chains, in the order of their numbers."""
    rx_chains = problem.si.shape[-2]
    return _by_priority(problem, np.arange(rx_chains)[:, None])


def rows(problem: Problem) -> Taps:
    """Cancel whole RX chains, starting with the one that receives the most self-interference."""
    row_strengths = mean_power(problem.si).sum(axis=-1)
    return _by_priority(problem, descending_ranks(row_strengths)[..., None])


def columns(problem: Problem) -> Taps:
    """Cancel whole TX chains, starting with the one that causes the most self-interference."""
    if problem.rules.hardware.analog_canceller.auxiliary:
        return rows(problem)
    column_strengths = mean_power(problem.si).sum(axis=-2)
    return _by_priority(problem, descending_ranks(column_strengths)[..., None, :])


def largest(problem: Problem) -> Taps:
    """Cancel the strongest antenna pairs.

    The example gives `solve` the settings of a base station (the node) whose taps have no gain or phase
    errors, then H_kk, and then the downlink's and the uplink's channel.

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> two |= {"canceller": {"taps": 2, "placement": "largest", "error": "none"}}
    >>> fdlink.solve(two, [[0.4, 0.1], [0.2, 0.3]], [1e-6, 1e-6], [1e-6, 1e-6]).canceller.real.round(3)
    array([[-0.4,  0. ],
           [ 0. , -0.3]])
    """
    if problem.rules.hardware.analog_canceller.auxiliary:
        return rows(problem)
    same_for_every_pair = np.array(0)
    return _by_priority(problem, same_for_every_pair)


def listed(problem: Problem) -> Taps:
    """Cancel the (rx, tx) pairs that the scenario lists. Successive taps cycle through the delays."""
    tuner = problem.rules.hardware.analog_canceller
    delays = 1 if tuner.auxiliary else len(tuner.delays_s)
    # Here the setting `placement` is the user's list of pairs, in place of a placement's name.
    pairs = np.array(problem.rules.placement).reshape(-1, 2) - 1  # The scenario counts from 1.

    placed = np.zeros((len(problem.si), delays, *problem.si.shape[2:]), bool)
    for tap, (rx, tx) in enumerate(pairs):
        # An auxiliary transmitter covers all TX chains.
        tx_chains = slice(None) if tuner.auxiliary else tx
        placed[:, tap % delays, rx, tx_chains] = True
    return cancelling_taps(problem, placed)


def _by_priority(problem: Problem, priorities: Integer) -> Taps:
    """Give taps to the antenna pairs with the lowest priority number, and among equals to the strongest.

    priorities: broadcasts to (problems, M_k, N_k). A pair gets a tap at every delay before the next gets any.
    """
    tuner = problem.rules.hardware.analog_canceller
    strengths = mean_power(problem.si)
    count, rx_chains, tx_chains = strengths.shape
    priorities = np.broadcast_to(priorities, strengths.shape)

    pair_order = np.lexsort((-strengths.reshape(count, -1), priorities.reshape(count, -1)))
    pair_ranks = pair_order.argsort().reshape(count, 1, rx_chains, tx_chains)
    if tuner.auxiliary:
        return cancelling_taps(problem, pair_ranks < problem.taps * tx_chains)
    # Without auxiliary transmitters, `depth` is the number of delays.
    tap_ranks = pair_ranks * tuner.depth + np.arange(tuner.depth)[:, None, None]
    return cancelling_taps(problem, tap_ranks < problem.taps)


def descending_ranks(values: Real) -> Integer:
    """Return 0 for the largest value along the last axis, 1 for the next, and so on."""
    return np.argsort(-values, kind="stable").argsort()
