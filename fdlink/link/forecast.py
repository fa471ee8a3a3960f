"""Forecasts: the rates that a cell expects if it serves a candidate set of users in the coming slot.

A cell is a full-duplex base station, called the node, and its users. Before each slot (its unit of time), the
cell's scheduler compares forecasts to pick users. A design is the joint choice of the analog canceller's
taps, the node's precoder V_k and the uplink users' V_m. A forecast makes the same design as the slot would,
on the channels as the cell knows them. It then evaluates that design with the hardware's impairments (such as
amplifier distortion and transmitter noise) and with inter-symbol interference (ISI), whether or not the
design allows for them. Neighbouring cells are treated as white noise at their mean power. A forecast leaves
out training time, and what moving channels do: the ageing of a design, and inter-carrier interference.

Candidates are computed together, one in each row of the arrays, if their matrices have the same shapes
(layout). A `Problem` holds a design's inputs, with the run's settings as its `rules`, and a `Precoding`
holds its result. `with_awareness(problem, True)` makes the rate formulas include the impairments, and a
`Transmission` is what the impaired transmit (TX) chains radiate. An input is a transmitting antenna.

In `rules`, `full_duplex` says whether there are both downlink and uplink users, `uplinks` lists the uplink
users, and `subbands` is set if the two have separate subcarriers. `problem.taps` is the number of taps,
`inter_node` the channel from uplink to downlink users, and `residual` the self-interference channel after the
analog `canceller`. `take` selects rows, and `firsts` finds each group's first row.
"""

import math
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.design.across_band import in_uplink_band
from fdlink.design.designer import joint_design, placement_of
from fdlink.design.problem import Occasions, Precoding, Problem, on_occasions, with_awareness
from fdlink.design.reception import (
    downlink_rates,
    expected_combiner,
    transmit,
    uplink_beams,
    uplink_rates,
    with_ideal_canceller,
)
from fdlink.design.thresholds import fixed_or
from fdlink.hardware.impairments import Transmission
from fdlink.hardware.taps import Taps
from fdlink.link.design import design_problem
from fdlink.link.effective import own_cell_isi
from fdlink.link.medium import Cells
from fdlink.numerics.batches import firsts, take
from fdlink.numerics.finite import require_finite


class Candidates(NamedTuple):
    """A batch of candidate sets of users, all of one layout.

    Attributes
    ----------
    cells
        Each candidate's cell and users.
    channels
        The channel estimates, (rows, subcarriers, antennas, inputs).
    noise
        The noise plus the mean interference from other cells, (rows, antennas), in mW.
    groups
        (rows,), counted up from 0. The adjacent rows of a group differ only in their uplink users.
    taps
        The analog taps that are set and will stay, or None if the slot would set new ones.
    tap_error_seeds
        (rows,), random seeds for the errors with which the hardware sets new taps. They stand in for the
        errors to come.
    occasions
        Each row's Monte Carlo trial number and time, for the caller's own design function, or for its own
        objective (the function that a design maximises). None if there is neither.
    """

    cells: Cells
    channels: Complex
    noise: Real
    groups: Integer
    taps: Taps | None
    tap_error_seeds: Integer
    occasions: Occasions | None = None


class _Slot(NamedTuple):
    """What a slot would send: its problem with the taps set, its precoders, and the TX chains' output."""

    problem: Problem
    precoding: Precoding
    sent: Transmission


def forecast(candidates: Candidates) -> Real:
    """Return each user's rate in bit/s/Hz, (rows, users), with the downlink users first.

    A row is NaN if its design would leave too much self-interference, and so fall back on half duplex.
    """
    layout = candidates.cells.layout
    problem = design_problem(candidates.cells, candidates.channels)
    # The flag `forecast` tells the caller's own design function that its design is only being evaluated.
    problem = on_occasions(problem, candidates.occasions)._replace(forecast=True)
    if _uplink_affects_downlink_design(problem):
        slot = _design(problem, candidates.taps, candidates.tap_error_seeds)
    else:
        slot = _design_once_per_group(problem, candidates)

    # The channels may be evaluated at only a few frequencies, each of which stands for the subcarriers around
    # it. The weights turn a mean over those frequencies into one over the band. There is a weight for each
    # spatial stream, and a user's rate takes that of its first stream.
    first_streams = [streams.start for streams in layout.user_streams]
    rates = _rates(candidates, slot) * layout.band_weights[first_streams]
    require_finite("the forecast rates", rates)

    # A design is infeasible if it leaves more self-interference than the settings allow. `on_infeasible` is
    # the remedy.
    if layout.configuration.settings.design.on_infeasible == "half_duplex":
        rates[~slot.precoding.feasible] = np.nan
    return rates


def _design(problem: Problem, taps: Taps | None, tap_error_seeds: Integer) -> _Slot:
    """Design every row as its slot would, with new taps if it needs taps and has none that stay."""
    sets_taps = problem.rules.full_duplex and problem.taps and taps is None
    problem, _, precoding = joint_design(problem, taps, tap_error_seeds if sets_taps else None)
    sent = transmit(with_awareness(problem, True), precoding.precoder)
    if problem.rules.full_duplex:
        # Any nonlinear digital canceller gets the weights that unlimited pilots would give.
        sent = with_ideal_canceller(problem, sent)
    return _Slot(problem, precoding, sent)


def _uplink_affects_downlink_design(problem: Problem) -> bool:
    """Return whether the taps or V_k may depend on the uplink users, or V_m on V_k.

    Where they cannot, one design serves a downlink with any of its uplinks, which saves most of the work.
    """
    rules = problem.rules
    # Only a built-in method that maximises the downlink's rate alone can ignore the uplink. `rules.design`
    # and `rules.objective` are the caller's own functions.
    if not rules.full_duplex or not rules.method.downlink_only or rules.design or rules.objective:
        return True
    # Users with several antennas have a V_m to choose. The digital threshold limits the self-interference
    # after the combiner, which depends on the uplink.
    has_uplink_precoding = problem.uplink.shape[-1] > len(rules.uplinks)
    if has_uplink_precoding or rules.digital_threshold < math.inf:
        return True

    # What remains is the uplink's interference at the downlink users, which V_k allows for as
    # spatially coloured noise. It crosses between sub-bands only if `isolation` is set, which means that the
    # radios do not keep the sub-bands perfectly apart.
    if (rules.subbands and not problem.isolation) or not problem.inter_node.any():
        return False
    single_antenna = problem.downlink.shape[-2] == 1  # Its matched filter does not depend on the noise.
    # These methods pick V_k's subspace from the self-interference channel. Open-loop precoding then uses no
    # downlink channel at all. However, some rules for which antenna pairs get taps (placements) do use it.
    ignores_noise = rules.method.in_subspace and (rules.open_loop or single_antenna)
    return not ignores_noise or placement_of(rules.placement).follows_downlink


def _design_once_per_group(problem: Problem, candidates: Candidates) -> _Slot:
    """Design the first row of each group, and give every row that design with its own uplink's V_m."""
    first_rows = firsts(candidates.groups)
    first = take(problem, first_rows)
    first = first._replace(inter_node=np.zeros_like(first.inter_node))
    shared = _design(first, take(candidates.taps, first_rows), candidates.tap_error_seeds[first_rows])

    groups = candidates.groups
    problem = problem._replace(
        canceller=shared.problem.canceller[groups], residual=shared.problem.residual[groups]
    )
    # `uplink_beams` water-fills each user's power. With sub-bands, V_m is confined to the uplink's.
    uplink_precoder = in_uplink_band(problem, uplink_beams(problem))
    precoding = take(shared.precoding, groups)._replace(uplink_precoder=uplink_precoder)
    return _Slot(problem, precoding, take(shared.sent, groups))


def _rates(candidates: Candidates, slot: _Slot) -> Real:
    """Return the users' rates on the impaired hardware, with the combiner that the design would choose."""
    cells = candidates.cells
    problem, precoding, sent = slot
    uplink_precoder = precoding.uplink_precoder

    # Here "real" means as received, with ISI and impairments. The combiner is chosen without the ISI.
    real_noise = candidates.noise
    if cells.medium.has_isi:  # The medium holds all the channels.
        real_noise = real_noise + own_cell_isi(cells, precoding.precoder, uplink_precoder).sum(axis=-1)
    real = with_awareness(_with_noise(problem, real_noise), True)
    downlink = downlink_rates(real, sent, uplink_precoder)
    if not problem.rules.uplinks:
        return downlink

    mmse = expected_combiner(_with_noise(problem, candidates.noise), sent, uplink_precoder)
    # The caller's design function may have chosen the combiner. Entries that it left NaN are the MMSE's.
    combiner = fixed_or(precoding.combiner, mmse)
    uplink = uplink_rates(real, sent, uplink_precoder, combiner)
    return np.hstack([downlink, uplink])


def _with_noise(problem: Problem, noise: Real) -> Problem:
    """Return the problem with another noise power on each antenna, (rows, antennas), the node's first."""
    rx_chains = problem.si.shape[-2]
    return problem._replace(noise=noise[:, None, :rx_chains], downlink_noise=noise[:, None, rx_chains:])
