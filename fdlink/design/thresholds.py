"""The constraints on interference: C3 or its average form before the ADC, and C4 after the combiner."""

import itertools
import math
from functools import cache

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.design.problem import Precoding, Problem, free_beams
from fdlink.design.reception import Leak, after_digital, expected_combiner, own_leak, uplink_beams
from fdlink.numerics.algebra import adjoint, band_powers, row_powers, side_by_side
from fdlink.numerics.batches import choose
from fdlink.qam import half_spacing

EXACT_PEAK_STREAMS = 8

# Settings that are fitted to a threshold stay this far under it, so that rounding cannot take them over.
MARGIN = 1e-6


def assess(problem: Problem, precoder: Complex, fixed: Precoding | None = None) -> Precoding:
    """Test V_k against the thresholds. V_m is water-filled and U_k is MMSE, but where `fixed` is not NaN."""
    rules, leak = problem.rules, own_leak(problem, precoder)
    beams = free_beams(problem, precoder, uplink_beams(problem, leak))
    if fixed:
        uplink_precoder = unless_free(fixed.uplink_precoder, beams.uplink_precoder)
        beams = beams._replace(uplink_precoder=uplink_precoder, combiner=fixed.combiner)
    if rules.peak:
        load = _peak(leak, problem.bits) / problem.threshold
    else:
        load = band_powers(side_by_side(*leak)).max(axis=-1) / problem.threshold
    if rules.digital_threshold < math.inf:
        combiner = unless_free(beams.combiner, expected_combiner(problem, leak, beams.uplink_precoder))
        combined = Leak(*(combiner @ part for part in after_digital(problem, leak)))
        load = np.maximum(load, _peak(combined, problem.bits) / rules.digital_threshold)
    return beams._replace(load=load)


def unless_free(fixed: Complex, otherwise: Complex) -> Complex:
    return np.where(np.isnan(fixed), otherwise, fixed)


def back_off(problem: Problem, precoder: Complex, fixed: Precoding | None = None) -> Precoding:
    """`assess`, with the node's power lowered until the thresholds hold."""

    def at(share: Real) -> Precoding:
        return assess(problem, np.sqrt(share)[:, None, None, None] * precoder, fixed)

    share = too_high = np.ones(len(precoder))
    beams, margin = at(share), MARGIN
    # One step is enough where the load follows the power. With an amplifier that compresses or a
    # combiner that adapts it may fall more slowly, so the margin grows; or faster, so bisection climbs back.
    # The second margin is still small, since a first step may miss by the probe's single precision alone.
    while (over := beams.load > 1).any():
        too_high = np.where(over, share, too_high)
        share = share / np.where(over, beams.load * (1 + margin), 1)
        beams, margin = at(share), max(1e-4, 4 * margin)
    while (slack := (beams.load < 0.99) & (too_high > 1.01 * share) & (share > 0)).any():
        louder = at(middle := np.sqrt(too_high * share))
        fits = slack & louder.feasible
        beams, share = choose(fits, louder, beams), np.where(fits, middle, share)
        too_high = np.where(slack & ~fits, middle, too_high)
    return beams


def corner_power(bits: int) -> float:
    """The power of a square QAM constellation's corner, against the mean.

    >>> round(corner_power(4), 6)
    1.8
    """
    return 2 * ((2 ** (bits // 2) - 1) * half_spacing(bits)) ** 2


def peak_power(gains: Complex, bits: int) -> Real:
    """The largest ‖G s‖² over vectors s of QAM symbols, (...); above EXACT_PEAK_STREAMS, an upper bound.

    A convex function peaks at a corner, so only the four corners of each constellation are tried.
    """
    live, peaks = gains.any(axis=-2), np.zeros(gains.shape[:-2])
    counts, live_first = live.sum(axis=-1), np.argsort(~live, kind="stable")
    gains = np.take_along_axis(gains, live_first[..., None, :], -1)
    for streams in set(counts.ravel().tolist()) - {0}:
        sent = gains[counts == streams][..., :streams]
        if streams <= EXACT_PEAK_STREAMS:
            peaks[counts == streams] = row_powers(_corners(streams) @ sent.mT).max(axis=-1)
        else:
            gram = adjoint(sent) @ sent
            by_entries = np.maximum(abs(gram.real), abs(gram.imag)).sum(axis=(-2, -1))
            peaks[counts == streams] = np.minimum(by_entries, streams * np.linalg.eigvalsh(gram)[..., -1])
    return corner_power(bits) * peaks


@cache
def _corners(streams: int) -> Complex:
    """Every vector of unit-power corners, up to a common phase, (4^(streams − 1), streams)."""
    return np.array([(1, *rest) for rest in itertools.product((1, 1j, -1, -1j), repeat=streams - 1)], complex)


def _peak(leak: Leak, bits: int) -> Real:
    """Noise has no peak, so the transmitter's impairments count at their mean power."""
    impairments = row_powers(side_by_side(leak.distortion, leak.noise)).sum(axis=-1)
    return (peak_power(leak.linear, bits) + impairments).mean(axis=1)
