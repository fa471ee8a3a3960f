"""What a design for each subcarrier needs as a whole: precoders that change smoothly, and sub-bands."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdlink.arrays import Complex
from fdlink.design.problem import Precoding, Problem
from fdlink.design.reception import uplink_beams
from fdlink.numerics.algebra import adjoint, power, product
from fdlink.numerics.compiling import compiled_in_place


def across_band(problem: Problem, precode: Callable[[Problem], Precoding]) -> Precoding:
    """The beams that `precode` gives each subcarrier, kept to their sub-bands and aligned."""
    rules = problem.rules
    beams = _in_subbands(problem, precode) if rules.subbands else precode(problem)
    if problem.si.shape[1] == 1:
        return beams
    by_subspace = bool(rules.uplinks) and rules.method not in ("optimal", "sum_rate") and not rules.design
    return beams._replace(
        precoder=aligned(beams.precoder, mixing=by_subspace and rules.open_loop),
        uplink_precoder=aligned(beams.uplink_precoder, mixing=False),
    )


def _in_subbands(problem: Problem, precode: Callable[[Problem], Precoding]) -> Precoding:
    """The node keeps its power for each subcarrier. A user puts all of its own into its part.

    The links share no subcarrier, so the downlink is designed as if the uplink were not there.
    """
    rules = problem.rules
    assert rules.subbands
    down, up = (np.isin(np.arange(problem.si.shape[1]), np.concatenate(runs)) for runs in rules.subbands)
    both = bool(rules.downlinks and rules.uplinks)
    pools_power = both and rules.method in ("optimal", "sum_rate") and not rules.design
    alone = problem._replace(
        downlink=problem.downlink * down[:, None, None],
        inter_node=0 * problem.inter_node,
        residual=problem.residual * down[:, None, None] if both else problem.residual,
        uplink=problem.uplink * (not rules.downlinks or bool(rules.design)),
        power=problem.power * (down.mean() if pools_power else 1),
        rules=replace(rules, digital_threshold=math.inf),
    )
    beams = precode(alone)
    uplink = beams.uplink_precoder if rules.design else uplink_beams(problem)
    return beams._replace(
        precoder=beams.precoder * down[:, None, None],
        uplink_precoder=uplink * (up / math.sqrt(up.mean()))[:, None, None],
    )


def aligned(precoder: Complex, mixing: bool) -> Complex:
    """Each subcarrier's precoder, turned to lie close to the one below it: V_k Q_k for a unitary Q_k.

    An SVD leaves each one at an arbitrary rotation, across which no receiver could interpolate. Q_k only sets
    each stream's phase, unless `mixing` says that the streams are orthogonal and equally strong.

    >>> aligned(np.array([1, 1j, -1]).reshape(1, 3, 1, 1), mixing=False).ravel().round(9).real
    array([1., 1., 1.])
    """
    turned = np.array(precoder, complex, order="C")
    if mixing:
        turns = product(adjoint(turned[:, 1:]), turned[:, :-1])
        _accumulate_turns(turns, np.empty(turns.shape[2:], complex))
        turned[:, 1:] = product(turned[:, 1:], turns)
    else:
        overlaps = (turned[:, 1:].conj() * turned[:, :-1]).sum(axis=-2, keepdims=True)
        turned[:, 1:] *= np.exp(1j * np.angle(overlaps + 0.0).cumsum(axis=1))
    return turned


@compiled_in_place
def _accumulate_turns(overlaps: Complex, turn: Complex) -> None:
    """Replace each V_kᴴ V_k−1 by Q_k, the orthonormalised columns of V_kᴴ V_k−1 Q_k−1."""
    size = overlaps.shape[2]
    for row in range(len(overlaps)):
        for k in range(overlaps.shape[1]):
            for i in range(size):
                for j in range(size):
                    turn[i, j] = 0 if k else overlaps[row, k, i, j]
                    for inner in range(size if k else 0):
                        turn[i, j] += overlaps[row, k, i, inner] * overlaps[row, k - 1, inner, j]
            _orthonormalise(turn)
            for i in range(size):
                for j in range(size):
                    overlaps[row, k, i, j] = turn[i, j]


@compiled_in_place
def _orthonormalise(matrix: Complex) -> None:
    """Gram and Schmidt's way.

    A column with nothing new starts again from each axis in turn, its own first.
    """
    size = len(matrix)
    for column in range(size):
        for attempt in range(size + 1):
            before = after = 0.0
            for i in range(size):
                if attempt:
                    matrix[i, column] = i == (column + attempt - 1) % size
                before += power(matrix[i, column])
            for earlier in range(column):
                overlap = 0j
                for i in range(size):
                    overlap += matrix[i, earlier].conjugate() * matrix[i, column]
                for i in range(size):
                    matrix[i, column] -= overlap * matrix[i, earlier]
            for i in range(size):
                after += power(matrix[i, column])
            if after > 1e-6 * before:
                for i in range(size):
                    matrix[i, column] *= 1 / math.sqrt(after)
                break
