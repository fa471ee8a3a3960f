"""The thresholds on the residual self-interference (SI), and the power back-off that meets them.

A full-duplex base station sends with the precoder V_k, of N_k antennas by d_k spatial streams, and receives
with the combiner U_k. V_m is its uplink users' precoder. The analog threshold λ_A limits the SI on the
receive (RX) chains, after the analog canceller. The digital threshold λ_D limits the SI after the combiner.

With the residual SI channel H̃, the constraints of Alexandropoulos and Duarte (arXiv:1705.05148) are

    C3, average   ‖row i of H̃ V_k‖² ≤ λ_A   on every RX chain i
    C3, peak      ‖H̃ V_k s‖² ≤ λ_A          for every vector s of symbols
    C4            ‖U_k H̃ V_k s‖² ≤ λ_D      for every vector s of symbols

A precoder's load is the largest ratio of a left side to its threshold, so a load up to 1 is feasible.

A `Problem` holds the channel estimates and thresholds of many independent problems, one in each row, and the
`bits` of a downlink QAM symbol. A `Precoding` holds each row's V_k, V_m, U_k and load. A custom design is a
function that a researcher supplies, and may fix some of these. `SelfInterference` has two matrices of gains:
`linear` from the streams, and `errors` from the hardware's distortion and noise. Corners are the four
outermost points of a QAM constellation, and `half_spacing` is half the distance between neighbouring points.

`transmit` models what the transmit chains radiate, from which `analog_si` and `digital_si` give the SI before
and after the receiver's digital cancellation. A problem's `threshold` is λ_A. Among its `rules`, `peak`
chooses the peak form of C3, and `digital_threshold` is λ_D. `row_powers` is the squared norm of each row of a
matrix, `band_powers` is its mean over the subcarriers, and `side_by_side` joins the columns of matrices.
"""

import itertools
import math
from functools import cache

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.design.problem import Precoding, Problem, amplitude, unassessed
from fdlink.design.reception import (
    SelfInterference,
    analog_si,
    digital_si,
    expected_combiner,
    transmit,
    uplink_beams,
)
from fdlink.numerics.algebra import adjoint, band_powers, row_powers, side_by_side
from fdlink.numerics.batches import choose
from fdlink.qam import half_spacing

# Up to this many streams, the peak is found by trying all 4^(streams − 1) vectors of corners.
EXACT_PEAK_STREAMS = 8

# A precoder that is fitted to a threshold stays this share under it, so that rounding cannot take it over.
MARGIN = 1e-6
# A back-off that missed tries again with at least this margin. It is still small, because the miss may be
# due only to the single precision in which the amplifiers' distortion is measured.
_SECOND_MARGIN = 1e-4
_MARGIN_GROWTH = 4  # from each further miss to the next


def assess(problem: Problem, precoder: Complex, fixed: Precoding | None = None) -> Precoding:
    """Return the `Precoding` of V_k, (rows, subcarriers, N_k, d_k), with its load on the thresholds.

    V_m is water-filled and U_k is the minimum mean square error combiner, except where
    `fixed` gives values that are not NaN.
    """
    rules = problem.rules
    sent = transmit(problem, precoder)
    # `uplink_beams` gives V_m, and `unassessed` a `Precoding` whose load is not yet known.
    precoding = unassessed(problem, precoder, uplink_beams(problem, sent))
    if fixed:
        uplink_precoder = fixed_or(fixed.uplink_precoder, precoding.uplink_precoder)
        precoding = precoding._replace(uplink_precoder=uplink_precoder, combiner=fixed.combiner)

    si = analog_si(problem, sent)
    si = si._replace(linear=_over_band(problem, si.linear))
    if rules.peak:
        si_power = _peak_si(si, problem.bits)
    else:
        mean_by_chain = band_powers(side_by_side(si.linear, si.errors))  # over the subcarriers
        si_power = mean_by_chain.max(axis=-1)
    load = si_power / problem.threshold

    if rules.digital_threshold < math.inf:
        # `expected_combiner` is the minimum mean square error U_k that this V_k and V_m will lead to.
        combiner = fixed_or(precoding.combiner, expected_combiner(problem, sent, precoding.uplink_precoder))
        combined = SelfInterference(*(combiner @ part for part in digital_si(problem, sent)))
        combined = combined._replace(linear=_over_band(problem, combined.linear))
        load = np.maximum(load, _peak_si(combined, problem.bits) / rules.digital_threshold)
    return precoding._replace(load=load)


def _over_band(problem: Problem, gains: Complex) -> Complex:
    """Scale the gains of the downlink streams so that a mean over the frequency axis is one over the band.

    `signal_weight` is the downlink's mean power over the band, divided by its mean over that axis. It differs
    from 1 only if a few frequencies stand in for all the subcarriers, and the downlink keeps to a sub-band.
    """
    return math.sqrt(problem.rules.hardware.signal_weight) * gains


def fixed_or(fixed: Complex, default: Complex) -> Complex:
    """Return the entries that a custom design has fixed, and the default wherever it has left NaN."""
    return np.where(np.isnan(fixed), default, fixed)


def back_off(problem: Problem, precoder: Complex, fixed: Precoding | None = None) -> Precoding:
    """Lower the power of V_k until the thresholds are met, and return `assess` of the result.

    One step is enough where the load is proportional to the power. With a compressing amplifier or an
    adaptive combiner, the load may fall more slowly or more quickly than the power.
    """

    def assess_at(share: Real) -> Precoding:
        # `share` is the fraction of the power that is kept, and `amplitude` its square root.
        return assess(problem, amplitude(share) * precoder, fixed)

    share = np.ones(len(precoder))
    infeasible_share = np.ones(len(precoder))
    precoding = assess_at(share)

    # Step down by the excess. The margin grows for as long as the load falls more slowly than the power.
    margin = MARGIN
    while (over := precoding.load > 1).any():
        infeasible_share = np.where(over, share, infeasible_share)
        share = share / np.where(over, precoding.load * (1 + margin), 1)
        precoding = assess_at(share)
        margin = max(_SECOND_MARGIN, _MARGIN_GROWTH * margin)

    # Where a step went too far, bisect back up until the load or the power is within 1% of its limit.
    while (too_low := (precoding.load < 0.99) & (infeasible_share > 1.01 * share) & (share > 0)).any():
        middle = np.sqrt(infeasible_share * share)
        candidate = assess_at(middle)
        accepted = too_low & candidate.feasible
        # Take the candidate in the accepted rows, and keep the others as they are.
        precoding = choose(accepted, candidate, precoding)
        share = np.where(accepted, middle, share)
        infeasible_share = np.where(too_low & ~accepted, middle, infeasible_share)
    return precoding


def corner_power(bits: int) -> float:
    """Return the peak-to-average power ratio of square QAM with this many bits per symbol.

    >>> round(corner_power(4), 6)
    1.8
    """
    levels = 2 ** (bits // 2)
    return 2 * ((levels - 1) * half_spacing(bits)) ** 2


def peak_power(gains: Complex, bits: int) -> Real:
    """Return the largest ‖G s‖² over vectors s of QAM symbols, (...), for G, (..., antennas, streams).

    A convex function peaks at a corner, so only the four corners of each constellation are tried. With more
    than EXACT_PEAK_STREAMS streams, the result is an upper bound.
    """
    is_sent = gains.any(axis=-2)
    stream_counts = is_sent.sum(axis=-1)
    sent_first = np.argsort(~is_sent, kind="stable")
    gains = np.take_along_axis(gains, sent_first[..., None, :], -1)

    peaks = np.zeros(gains.shape[:-2])
    for streams in set(stream_counts.ravel().tolist()) - {0}:
        selected = stream_counts == streams
        sent = gains[selected][..., :streams]
        if streams <= EXACT_PEAK_STREAMS:
            peaks[selected] = row_powers(_corners(streams) @ sent.mT).max(axis=-1)
        else:
            peaks[selected] = _peak_bound(sent)
    return corner_power(bits) * peaks


def _peak_bound(gains: Complex) -> Real:
    """Return an upper bound on sᴴ Gᴴ G s over unit-power corners: by entries, or by the top eigenvalue."""
    gram = adjoint(gains) @ gains
    by_entries = np.maximum(abs(gram.real), abs(gram.imag)).sum(axis=(-2, -1))
    by_eigenvalue = gains.shape[-1] * np.linalg.eigvalsh(gram)[..., -1]
    return np.minimum(by_entries, by_eigenvalue)


@cache
def _corners(streams: int) -> Complex:
    """Return every vector of unit-power corners, up to a common phase, (4^(streams − 1), streams)."""
    return np.array([(1, *rest) for rest in itertools.product((1, 1j, -1, -1j), repeat=streams - 1)], complex)


def _peak_si(si: SelfInterference, bits: int) -> Real:
    """Return the peak SI summed over the antennas, (rows,).

    The hardware's distortion and noise have no peak, so they add their mean power.
    """
    impairments = row_powers(si.errors).sum(axis=-1)
    return (peak_power(si.linear, bits) + impairments).mean(axis=1)
