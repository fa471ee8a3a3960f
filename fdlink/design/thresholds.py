"""The constraints on interference: C3 or its average form before the ADC, and C4 after the combiner."""

import itertools
import math
from functools import cache

import numpy as np

from fdlink.arrays import Complex
from fdlink.design.problem import Beams, Problem
from fdlink.design.reception import Leak, after_digital, expected_combiner, own_leak, uplink_beams
from fdlink.linalg import product, row_power
from fdlink.numerics.compiling import compiled
from fdlink.qam import half_spacing

EXACT_PEAK_STREAMS = 8

# Settings that are fitted to a threshold stay this far under it, so that rounding cannot take them over.
MARGIN = 1e-6


def assess(
    problem: Problem,
    precoder: Complex,
    uplink_precoder: Complex | None = None,
    combiner: Complex | None = None,
) -> Beams:
    """Test V_k against the thresholds. Unless they are given, V_m is water-filled and U_k is MMSE."""
    if uplink_precoder is None:
        uplink_precoder = uplink_beams(problem, precoder)
    if problem.rules.average_only:
        load = worst_chain(problem.residual, precoder) / problem.threshold
    else:
        load = _load(problem, own_leak(problem, precoder), uplink_precoder, combiner)
    return Beams(precoder, uplink_precoder, load <= 1, load, combiner)


def back_off(
    problem: Problem,
    precoder: Complex,
    uplink_precoder: Complex | None = None,
    combiner: Complex | None = None,
) -> Beams:
    """`assess`, with the node's power lowered until the thresholds hold."""

    def at(share: float) -> Beams:
        return assess(problem, math.sqrt(share) * precoder, uplink_precoder, combiner)

    beams, share, too_high, margin = at(1.0), 1.0, 1.0, MARGIN
    # One step is enough where the load follows the power. With an amplifier that compresses or a
    # combiner that adapts it may fall more slowly, so the margin grows; or faster, so bisection climbs back.
    while beams.load > 1:
        too_high, share = share, share / (beams.load * (1 + margin))
        beams, margin = at(share), max(1e-3, 2 * margin)
    while beams.load < 0.99 and too_high > 1.01 * share > 0:
        middle = math.sqrt(too_high * share)
        if (louder := at(middle)).feasible:
            beams, share = louder, middle
        else:
            too_high = middle
    return beams


def corner_power(bits: int) -> float:
    """The power of a square QAM constellation's corner, against the mean.

    >>> round(corner_power(4), 6)
    1.8
    """
    return 2 * ((2 ** (bits // 2) - 1) * half_spacing(bits)) ** 2


def peak_power(gains: Complex, bits: int) -> float:
    """The largest ‖G s‖² over vectors s of QAM symbols; above EXACT_PEAK_STREAMS streams, an upper bound.

    A convex function peaks at a corner, so only the four corners of each constellation are tried.
    """
    streams = gains.shape[1]
    if streams == 0:
        return 0.0
    if streams <= EXACT_PEAK_STREAMS:
        outputs = gains @ _corners(streams)
        return corner_power(bits) * float((outputs.real**2 + outputs.imag**2).sum(axis=0).max())
    gram = gains.conj().T @ gains
    by_entries = np.maximum(np.abs(gram.real), np.abs(gram.imag)).sum()
    return corner_power(bits) * float(min(by_entries, streams * np.linalg.eigvalsh(gram)[-1]))


@cache
def _corners(streams: int) -> Complex:
    """Every vector of unit-power corners, up to a common phase, (streams, 4^(streams − 1))."""
    return np.array(
        [(1, *rest) for rest in itertools.product((1, 1j, -1, -1j), repeat=streams - 1)], complex
    ).T


def _load(problem: Problem, leak: Leak, uplink_precoder: Complex, combiner: Complex | None) -> float:
    """The larger of the analog and the digital interference, each over its threshold."""
    rules = problem.rules
    if rules.peak:
        load = _peak(leak, problem.bits) / problem.threshold
    else:
        load = float(np.sum(np.abs(np.hstack(leak)) ** 2, axis=1).max()) / problem.threshold
    if rules.digital_threshold is None:
        return load
    if combiner is None:
        combiner = expected_combiner(problem, leak, uplink_precoder)
    combined = Leak(*(combiner @ part for part in after_digital(problem, leak)))
    return max(load, _peak(combined, problem.bits) / rules.digital_threshold)


def _peak(leak: Leak, bits: int) -> float:
    """Noise has no peak, so the transmitter's faults count at their mean power."""
    faults = np.vdot(leak.distortion, leak.distortion) + np.vdot(leak.noise, leak.noise)
    return peak_power(leak.linear, bits) + float(faults.real)


@compiled
def worst_chain(residual: Complex, precoder: Complex) -> float:
    """The largest mean power of H̃ V_k s on any RX chain."""
    leak = product(residual, precoder)
    worst = 0.0
    for chain in range(len(leak)):
        worst = max(worst, row_power(leak, chain))
    return worst
