"""What OFDM adds to a design for each subcarrier: sub-bands, and precoders that are smooth in frequency.

A design chooses the beamformers of a full-duplex base station, the node, for one slot (the scheduler's unit
of time). The subscript m labels the uplink users, whose precoder is V_m. A `Problem` holds the channel
estimates: `downlink`, `uplink`, `inter_node` from uplink to downlink users, and the self-interference before
(`si`) and after (`residual`) the analog canceller. Each is (rows, subcarriers, receive antennas, transmit
antennas), where a row is one of many independent problems. A `Precoding` holds the precoders that result.

`Problem.rules` holds the user's settings. Among them, `design` is a custom design function, if the user gave
one, and `digital_threshold` limits the self-interference after the combiner. Open-loop streams have equal
power and ignore the downlink channel. `rules.method` is the built-in precoding algorithm. One that is
`in_subspace` transmits along the weakest right singular vectors of the residual self-interference channel.
One that `pools_power` limits only the mean of the transmit power (`Problem.power`) over the subcarriers.
`compiled_in_place` has numba compile a loop that only changes its arguments, and `power(z)` is |z|².

In sub-band full duplex, the downlink and the uplink each keep to their own subcarriers. `rules.subbands` then
gives those subcarriers, and the fraction of the band that the uplink has (`uplink_share`). It is None if both
use the whole band. `rules.full_duplex` says whether the slot has both at once. `uplink_beams` is the V_m with
which each uplink user water-fills its power, `adjoint` is the conjugate transpose, and `product` the matrix
product. `Complex` and `Flags` are NumPy arrays of complex numbers and of booleans.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdlink.arrays import Complex, Flags
from fdlink.design.problem import Precoding, Problem
from fdlink.design.reception import uplink_beams
from fdlink.design.subband_noise import white_downlink_noise
from fdlink.numerics.algebra import adjoint, product
from fdlink.numerics.compiling import compiled_in_place
from fdlink.numerics.matrix_steps import power

# A column that keeps less than this share of its power under Gram-Schmidt depends on the earlier columns.
_INDEPENDENT = 1e-6


def across_band(problem: Problem, precode: Callable[[Problem], Precoding]) -> Precoding:
    """Call `precode`, confine downlink and uplink to their sub-bands, and smooth the precoders' phases."""
    rules = problem.rules
    precoding = _in_subbands(problem, precode) if rules.subbands else precode(problem)
    if problem.si.shape[1] == 1:
        return precoding

    # Any unitary combination of open-loop streams is another open-loop precoder on the same subspace.
    mixing = rules.full_duplex and rules.method.in_subspace and rules.open_loop and not rules.design
    return precoding._replace(
        precoder=aligned(precoding.precoder, mixing),
        uplink_precoder=aligned(precoding.uplink_precoder, mixing=False),
    )


def _in_subbands(problem: Problem, precode: Callable[[Problem], Precoding]) -> Precoding:
    """Precode a sub-band full duplex (SBFD) slot.

    The links share no subcarrier, so the uplink reaches the downlink's design only as white noise. That
    noise is what an uplink user radiates outside its sub-band, and what a downlink receiver fails to filter
    out. The node keeps its power per subcarrier, while an uplink user concentrates all of its power in the
    uplink sub-band.
    """
    rules = problem.rules
    assert rules.subbands
    in_downlink = _mask(problem, rules.subbands.downlink)
    uplink_precoder = in_uplink_band(problem, uplink_beams(problem))

    downlink_alone = problem._replace(
        downlink_noise=white_downlink_noise(problem, uplink_precoder),
        downlink=problem.downlink * in_downlink,
        inter_node=np.zeros_like(problem.inter_node),
        rules=replace(rules, digital_threshold=math.inf),
    )
    if rules.full_duplex:
        downlink_alone = downlink_alone._replace(residual=problem.residual * in_downlink)
    if rules.full_duplex and not rules.design:  # A custom design may choose V_m, so it sees the uplink.
        downlink_alone = downlink_alone._replace(uplink=np.zeros_like(problem.uplink))
        if rules.method.pools_power:
            downlink_alone = downlink_alone._replace(power=problem.power * in_downlink.mean())
    precoding = precode(downlink_alone)

    if rules.design:
        uplink_precoder = in_uplink_band(problem, precoding.uplink_precoder)
    return precoding._replace(precoder=precoding.precoder * in_downlink, uplink_precoder=uplink_precoder)


def in_uplink_band(problem: Problem, uplink_precoder: Complex) -> Complex:
    """Return V_m with all of its power moved into the uplink's sub-band, in a sub-band full duplex slot."""
    # `blocks` is set if each uplink user has resource blocks of its own, which already hold all of its power.
    if not problem.rules.subbands or problem.blocks:
        return uplink_precoder
    in_uplink = _mask(problem, problem.rules.subbands.uplink)
    return uplink_precoder * (in_uplink / math.sqrt(problem.rules.subbands.uplink_share))


def _mask(problem: Problem, subband: tuple[range, ...]) -> Flags:
    """Return which subcarriers lie in a sub-band, shaped (subcarriers, 1, 1) to mask matrices."""
    subcarriers = np.arange(problem.si.shape[1])
    return np.isin(subcarriers, np.concatenate(subband))[:, None, None]


def aligned(precoder: Complex, mixing: bool) -> Complex:
    """Return V[n] Q[n] on each subcarrier n, with the unitary Q[n] that brings it close to subcarrier n − 1.

    An SVD leaves each subcarrier's precoder at an arbitrary rotation, across which no receiver could
    interpolate its channel estimate. Q[n] is diagonal, and so sets only each stream's phase, unless `mixing`
    says that the streams are orthogonal and equally strong. V is (rows, subcarriers, antennas, streams).

    >>> aligned(np.array([1, 1j, -1]).reshape(1, 3, 1, 1), mixing=False).ravel().round(9).real
    array([1., 1., 1.])
    """
    result = np.array(precoder, complex, order="C")
    current = result[:, 1:]
    previous = result[:, :-1]
    if mixing:
        rotations = product(adjoint(current), previous)
        _accumulate_rotations(rotations, np.empty(rotations.shape[2:], complex))
        result[:, 1:] = product(current, rotations)
    else:
        overlaps = (current.conj() * previous).sum(axis=-2, keepdims=True)
        phase_steps = np.angle(overlaps + 0.0)  # Adding 0 turns −0, whose angle is π, into +0.
        result[:, 1:] *= np.exp(1j * phase_steps.cumsum(axis=1))
    return result


@compiled_in_place
def _accumulate_rotations(overlaps: Complex, scratch: Complex) -> None:
    """Replace each overlap V[n]ᴴ V[n−1] by Q[n], the orthonormalised columns of V[n]ᴴ V[n−1] Q[n−1].

    overlaps: (rows, subcarriers − 1, streams, streams). scratch: (streams, streams).

    In NumPy, each step is a QR decomposition whose triangular factor has a positive diagonal:

    >>> overlaps = np.random.default_rng(0).normal(size=(1, 3, 2, 4)).view(complex)
    >>> expected = np.eye(2)
    >>> for overlap in overlaps[0]:
    ...     Q, R = np.linalg.qr(overlap @ expected)
    ...     expected = Q * np.sign(R.diagonal())
    >>> _accumulate_rotations(overlaps, np.empty((2, 2), complex))
    >>> np.allclose(overlaps[0, -1], expected)
    True
    """
    rows, steps, streams, _ = overlaps.shape
    for row in range(rows):
        for n in range(steps):
            for i in range(streams):
                for j in range(streams):
                    if n == 0:  # The first subcarrier is not rotated.
                        scratch[i, j] = overlaps[row, n, i, j]
                    else:
                        scratch[i, j] = 0
                        for inner in range(streams):
                            scratch[i, j] += overlaps[row, n, i, inner] * overlaps[row, n - 1, inner, j]
            _orthonormalise(scratch)
            for i in range(streams):
                for j in range(streams):
                    overlaps[row, n, i, j] = scratch[i, j]


@compiled_in_place
def _orthonormalise(matrix: Complex) -> None:
    """Make a square matrix unitary in place, by Gram-Schmidt.

    If column j depends on the earlier ones, the columns of the identity matrix are tried in its place, from
    the j-th on and wrapping round, until one is independent of them.
    """
    size = len(matrix)
    for column in range(size):
        for attempt in range(size + 1):
            power_before = 0.0
            for i in range(size):
                if attempt > 0:
                    matrix[i, column] = 1.0 if i == (column + attempt - 1) % size else 0.0
                power_before += power(matrix[i, column])

            for earlier in range(column):
                overlap = 0j
                for i in range(size):
                    overlap += matrix[i, earlier].conjugate() * matrix[i, column]
                for i in range(size):
                    matrix[i, column] -= overlap * matrix[i, earlier]

            power_after = 0.0
            for i in range(size):
                power_after += power(matrix[i, column])
            if power_after > _INDEPENDENT * power_before:
                for i in range(size):
                    matrix[i, column] *= 1 / math.sqrt(power_after)
                break
