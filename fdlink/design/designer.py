"""The steps of the joint design, and the tables of the methods and tap placements that they choose from.

A joint design sets up a full-duplex base station, the node, from channel estimates. It chooses the analog
canceller C_k for the self-interference channel H_kk, the downlink precoder V_k, the uplink users' precoder
V_m, and the node's combiner U_k. A tap of the canceller is a delay and a gain between a transmit and a
receive antenna, and a placement says which antenna pairs get one. A method is an algorithm for V_k.

1. `set_taps` places the analog taps, and the hardware sets them with its errors. That gives C_k.
2. `precode` chooses V_k and V_m for the residual self-interference (SI) channel H̃ = H_kk + C_k.
3. `combine` chooses the combiner U_k.

`joint_design` sequences the steps for simulations, for the scheduler's forecasts of rates, and for
`fdlink.solve`. In a simulation, time passes between the steps: the taps may date from an earlier slot (the
scheduler's unit of time), and pilots through V_k come before the combiner.

A `Problem` holds the estimates of many independent problems, the rows of a batch. Its `rules` are the
settings from the user's scenario: `design` is the user's own design function, if any, and `aware` says
whether to allow for the hardware's impairments, such as transmitter noise and amplifier distortion. A
precoder is feasible if the residual SI meets its thresholds, which limit its power on the receive chains and
after the combiner. To back off is to lower the power until it does. The node has M_k receive chains and the
uplink has d_m spatial streams. A source is a stream or a noise of unit power, and a random key is an integer
seed. MMSE is minimum mean square error.

`problem.si` is H_kk, and `problem.taps` the number of taps. `join` stacks batches, `take` selects rows, and
`choose` takes each row from one of two batches. `assess` tests a precoder against the thresholds without
changing it, and `unassessed` skips that test. The digital canceller subtracts the remaining SI after the
ADCs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer
from fdlink.design.across_band import across_band
from fdlink.design.custom import custom_precoding, custom_taps
from fdlink.design.exhaustive import exhaustive
from fdlink.design.greedy import greedy
from fdlink.design.matched import matched
from fdlink.design.multi_user import multi_user_precoder
from fdlink.design.optimal import optimal, placement_bounds
from fdlink.design.placements import columns, first_rows, largest, listed, rows
from fdlink.design.problem import Method, Precoding, Problem, unassessed, with_taps
from fdlink.design.reception import (
    SelfInterference,
    combiner_for,
    combiner_input,
    transmit,
    uplink_beams,
    white_downlink,
)
from fdlink.design.subspace import closed_loop_precoder, subspace
from fdlink.design.sum_rate import sum_rate, sum_rate_without_uplink
from fdlink.design.thresholds import assess, back_off, fixed_or
from fdlink.hardware.taps import Taps
from fdlink.numerics.algebra import covariance_factor, padded
from fdlink.numerics.batches import choose, join, take
from fdlink.numerics.finite import require_finite

# A method declares its traits. in_subspace: it sends along the weakest singular vectors of H̃. downlink_only,
# weighs_uplink: it maximises the downlink's rate, or a weighted sum of both links' rates. always_feasible: it
# always meets the thresholds. pools_power: it limits the mean power over the subcarriers, not that of each.
# without_uplink: its precoder for several users with no uplink. rate_bounds, placement_proxy: upper bounds on
# its rate, and a faster stand-in for it, both of which shorten the search over placements.
_SUBSPACE = Method(subspace, in_subspace=True, downlink_only=True)
_OPTIMAL = Method(
    optimal, downlink_only=True, always_feasible=True, pools_power=True, rate_bounds=placement_bounds
)

# The choices of the setting `design.method`. "subspace" is the proposal of Alexandropoulos and Duarte
# (arXiv:1705.05148). Their two baselines, "null_space" (precoding into the null space of H̃) and "softnull"
# (SoftNull, the same idea with no taps), differ from it only in their default settings.
METHODS: dict[str, Method] = {
    "subspace": _SUBSPACE,
    "null_space": _SUBSPACE,
    "softnull": _SUBSPACE,
    "optimal": _OPTIMAL,
    "sum_rate": Method(
        sum_rate,
        weighs_uplink=True,
        always_feasible=True,
        pools_power=True,
        without_uplink=sum_rate_without_uplink,
        placement_proxy=_OPTIMAL,
    ),
}


class Placement(NamedTuple):
    """A way to place the taps. follows_downlink: whether a new downlink user or channel needs new taps."""

    place: Callable[[Problem], Taps]
    follows_downlink: bool = False


# The named choices of `canceller.placement`.
PLACEMENTS: dict[str, Placement] = {
    "first_rows": Placement(first_rows),  # whole rows of H_kk, in the order of their numbers
    "rows": Placement(rows),  # whole rows, strongest first
    "columns": Placement(columns),  # whole columns, strongest first
    "largest": Placement(largest),  # the strongest entries
    "greedy": Placement(greedy),  # each tap where it removes the most power
    "exhaustive": Placement(exhaustive, follows_downlink=True),  # the best of all placements
    "matched": Placement(matched, follows_downlink=True),  # taps that cancel H_kk V_k, and not H_kk
}


def placement_of(key: str | tuple[tuple[int, int], ...]) -> Placement:
    """Return the placement for a value of `canceller.placement`: a name, or a list of antenna pairs."""
    return PLACEMENTS[key] if isinstance(key, str) else Placement(listed)


class JointDesign(NamedTuple):
    """The taps and precoders of a batch. `problem` holds the residual SI channel that the taps leave."""

    problem: Problem
    taps: Taps | None
    precoding: Precoding


def joint_design(
    problem: Problem, taps: Taps | None = None, tap_error_seeds: Integer | None = None
) -> JointDesign:
    """Design the analog canceller and the precoders. `combine` completes the result with U_k.

    taps: those that are already set, if any.
    tap_error_seeds: (rows,), the random keys of the tap errors, if new taps are to be set.
    """
    if tap_error_seeds is not None:
        taps = set_taps(problem, tap_error_seeds)
    problem = with_taps(problem, taps)
    require_finite("the analog canceller's taps", problem.tap_gains)

    precoding = precode(problem)
    require_finite("the downlink precoder", precoding.precoder)
    require_finite("the uplink precoder", precoding.uplink_precoder)
    return JointDesign(problem, taps, precoding)


def set_taps(problem: Problem, keys: Integer) -> Taps:
    """Place the taps, and set them with the errors that each row's random key selects."""
    rules = problem.rules
    place = placement_of(rules.placement).place if problem.taps else first_rows
    if rules.design:
        tx_chains = problem.si.shape[-1]
        by_row = [custom_taps(row) or place(row) for row in _single_rows(problem)]
        # `beams` holds any transmit vectors that the taps cancel. Zero columns give all rows one shape.
        taps = join([each._replace(beams=padded(each.beams, tx_chains)) for each in by_row])
    else:
        taps = place(problem)
    # `realise` returns the gains as the hardware sets them, each with an error in magnitude and phase.
    return taps._replace(gains=rules.hardware.analog_canceller.realise(taps.gains, keys))


def precode(problem: Problem) -> Precoding:
    """Choose V_k and V_m for a problem whose taps are set."""
    # `across_band` keeps each link to any sub-band of its own, and makes the precoders smooth in frequency.
    return across_band(problem, _precode_full_duplex if problem.rules.full_duplex else _precode_one_way)


def _precode_full_duplex(problem: Problem) -> Precoding:
    """Ask the custom design or the method, and back off where the scenario says so."""
    rules = problem.rules
    if rules.design:
        proposed = join([custom_precoding(row) for row in _single_rows(problem)])
        finish = back_off if rules.backs_off else assess
        return finish(problem, proposed.precoder, proposed)

    precoding = rules.method.precode(problem)
    if rules.backs_off and not precoding.feasible.all():
        return choose(precoding.feasible, precoding, back_off(problem, precoding.precoder))
    return precoding


def _precode_one_way(problem: Problem) -> Precoding:
    """Precode a slot with only downlink or only uplink users. It has no SI to constrain the precoder."""
    rules = problem.rules
    # `downlinks` lists the served downlink users, and `white_downlink` is their channel at unit noise. A
    # closed-loop precoder sends on that channel's eigenmodes, and `uplink_beams` returns V_m.
    if not rules.downlinks:
        precoder = np.zeros((*problem.si.shape[:2], 0, 0), complex)
    elif len(rules.downlinks) == 1:
        precoder = closed_loop_precoder(problem, white_downlink(problem))
    elif rules.method.without_uplink:
        precoder = rules.method.without_uplink(problem)
    else:
        precoder = multi_user_precoder(problem, white_downlink(problem))
    return unassessed(problem, precoder, uplink_beams(problem))


def combine(
    problem: Problem,
    precoding: Precoding,
    measured_si: Complex | None,
    other_cells: Complex,
    digital_canceller: object = None,
    measured_left: SelfInterference | None = None,
) -> tuple[Complex, Complex]:
    """Return the MMSE combiner U_k, or a custom design's, and the hardware noise that it allows for.

    measured_si: H̃ V_k as pilots through V_k showed it, or None to rely on the channel estimates.
    other_cells: the gains from the streams of other base stations and their users. Both are
        (rows, subcarriers, M_k, sources).
    digital_canceller: the weights that the node has fitted, or None for the ideal ones that unlimited pilots
        would give. `Hardware.canceller_order` is that canceller's polynomial order, or 0 if the node has
        none.
    measured_left: the SI that was measured on pilots after a digital canceller whose residual no formula
        predicts. It replaces the expected SI. Its `linear` is the gains from the node's streams, and `errors`
        those from the hardware's impairments.
    The hardware noise is returned as gains from unit-power sources, (rows, subcarriers, M_k, sources). U_k is
    (rows, subcarriers, d_m, M_k), with unit-norm rows.
    """
    # These are what the design expects the node to radiate, and its combiner to receive.
    sent = transmit(problem, precoding.precoder)._replace(digital_canceller=digital_canceller)
    received = combiner_input(problem, sent, precoding.uplink_precoder, other_cells)
    if measured_si is not None and not problem.rules.hardware.canceller_order:
        received = received._replace(linear_si=measured_si)
    if measured_left is not None:
        received = received._replace(
            linear_si=measured_left.linear,
            errors=measured_left.errors,
            quantisation=np.zeros_like(received.quantisation),  # The measured errors include it.
        )

    mmse = combiner_for(problem, received, precoding.uplink_precoder)
    # `fixed_or` keeps the entries that a custom design has chosen, and fills its NaNs with the MMSE ones.
    combiner = fixed_or(precoding.combiner, mmse)
    require_finite("the combiner", combiner)
    if not problem.rules.aware:
        return combiner, received.errors
    # One Cholesky factor has the same shape in every batch, however many sources the errors have.
    # Its covariance is that of the ADCs' quantisation noise plus the hardware's other errors.
    return combiner, covariance_factor(received.quantisation, received.errors)


def _single_rows(problem: Problem) -> list[Problem]:
    """Split a batch into batches of one row, since a custom design takes one problem at a time."""
    return [take(problem, slice(row, row + 1)) for row in range(len(problem.si))]
