"""`greedy`: each next tap goes to the pair and the delay at which it lowers the residual most."""

import numpy as np

from fdlink.arrays import Complex, Flags, Integer, Real
from fdlink.design.placements import cancelling, rows
from fdlink.design.problem import Problem
from fdlink.hardware.taps import Taps, Tuner
from fdlink.numerics.algebra import adjoint, mean_power, powers
from fdlink.numerics.batches import choose


def greedy(problem: Problem) -> Taps:
    """A precoder in α directions steers round N_k − α chains, so taps go to the most disturbed others.

    Where α is open, it is the largest whose chains the taps bring under the threshold, or else the smallest.

    A lone tap takes the delay of the one path:

    >>> import fdlink
    >>> keys = {"node.tx_antennas": 1, "node.rx_antennas": 1, "downlink.antennas": 1, "waveform.kind": "ofdm"}
    >>> keys |= {"canceller": {"taps": 1, "placement": "greedy", "delays_s": [0, 25e-9, 50e-9]}}
    >>> si = 0.01 * np.exp(-2j * np.pi * 30e3 * np.arange(612) * 25e-9).reshape(-1, 1, 1)
    >>> fdlink.solve(fdlink.load({}, keys), si, [[1e-6]], [[1e-6]]).delays_s
    array([2.5e-08])
    """
    tuner, (_, _, chains, antennas) = problem.rules.hardware.tuner, problem.si.shape
    if tuner.auxiliary:
        return rows(problem)
    turns, left = _by_pair(tuner, problem.si)
    ranks = np.argsort(-left[:, 0].sum(axis=-1), kind="stable").argsort()
    counts = None
    for alpha in reversed(problem.rules.alphas):
        cleared = max(chains - antennas + alpha, 1)
        found = _share_out(left, np.maximum(ranks - cleared + 1, 0), problem.taps)
        residual = np.take_along_axis(left, found[:, None], axis=1)[:, 0].mean(axis=-1) * (ranks < cleared)
        fits: Flags = problem.power * residual.max(axis=1) <= problem.threshold
        counts = found if counts is None else choose(fits, found, counts)
    assert counts is not None
    return cancelling(problem, turns < counts[:, None])


def _by_pair(tuner: Tuner, si: Complex) -> tuple[Integer, Real]:
    """Each delay's turn on each pair, (rows, delays, M_k, N_k), and the power left by 0, 1, … taps there.

    With the normal equations A g = b, a tap lowers it by |b_n|² / A_nn, and is then eliminated from the rest.
    """
    gram, wanted = tuner.normal_equations(si)
    gram, count = np.broadcast_to(gram, (*wanted.shape, len(gram))), len(gram)
    turns = np.full(wanted.shape, count)
    left: list[Real] = [mean_power(si).reshape(len(si), -1, 1)]
    for turn in range(count):
        pivots = np.maximum(gram.diagonal(0, -2, -1).real, 1e-15)
        falls = np.where(turns < turn, -1, powers(wanted) / pivots)
        best = falls.argmax(axis=-1, keepdims=True)
        np.put_along_axis(turns, best, turn, axis=-1)
        fall, pivot, own = (np.take_along_axis(each, best, axis=-1) for each in (falls, pivots, wanted))
        column = np.take_along_axis(gram, best[..., None], axis=-1)
        gram, wanted = (
            gram - column @ adjoint(column / pivot[..., None]),
            wanted - column[..., 0] * (own / pivot),
        )
        left.append(left[-1] - fall.real)
    shape = len(si), -1, *si.shape[2:]
    return turns.mT.reshape(shape), np.concatenate(left, axis=-1).mT.reshape(shape)


def _share_out(left: Real, waves: Integer, taps: int) -> Integer:
    """How many taps each pair gets.

    waves: (rows, M_k). A chain gets none until those of earlier waves are full.
    """
    falls = np.concatenate([-np.diff(left, axis=1), np.full(left[:, :1].shape, -np.inf)], axis=1)
    counts = np.zeros(left[:, 0].shape, np.int64)
    for _ in range(taps):
        fall = np.take_along_axis(falls, counts[:, None], axis=1)[:, 0]
        wave = np.where(fall > -np.inf, waves[..., None], np.inf)
        best = np.lexsort((-fall.reshape(len(left), -1), wave.reshape(len(left), -1)))[:, 0]
        counts.reshape(len(left), -1)[np.arange(len(left)), best] += 1
    return counts
