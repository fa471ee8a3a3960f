"""Adapters for a design or an objective that a user of the library has written as a Python function.

A design chooses, for a full-duplex base station (the node), the analog self-interference canceller C_k, the
downlink precoder V_k, the uplink users' precoder V_m and the combiner U_k. An objective scores such a choice.
The node has N_k transmit (TX) and M_k receive (RX) chains, the uplink users have N_m antennas, and the
downlink and the uplink have d_k and d_m spatial streams. The checks enforce the power limit (constraint C1)
and the number of taps (C2).

A `Problem` holds the channel estimates, and in `rules` the settings from the scenario, the user's description
of the simulation. Its `residual` is the self-interference channel that C_k leaves. The simulator stacks many
problems as the rows of a batch, and each row is passed to the user's function alone. The scenario's method is
the built-in design, which supplies whatever the function leaves open.

A tap is a delay and a complex gain from one TX chain to one RX chain. The `Tuner` models the taps: it fits
their gains to cancel a channel, and its `depth` is the number of delays. An `auxiliary` canceller uses extra
transmitters in place of taps, each of which serves a whole RX chain.

`problem.taps` is the number of taps available, and `power` and `uplink_power` are the power limits in mW.
`rules.downlinks` and `rules.uplinks` list the users served, each with its slices of the antennas and streams.
A `Precoding` holds V_k, V_m and any fixed U_k. Its `load` is the ratio of the residual self-interference
power to the limit that the scenario sets, and it is `feasible` where that limit is met. `to_user` and
`from_user` convert matrices to and from the shapes that the user's function sees, and `padded` adds columns
of zeros.
"""

import inspect
import math
import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdlink.arrays import Complex, Real
from fdlink.design.matrices import from_user, to_user
from fdlink.design.problem import Precoding, Problem, live_streams, no_matched_beams, unassessed
from fdlink.design.reception import expected_combiner, transmit, uplink_beams
from fdlink.errors import FdlinkError
from fdlink.hardware.taps import Taps, Tuner
from fdlink.numerics.algebra import padded, row_powers
from fdlink.numerics.batches import take

# A proposal may exceed a power limit by this factor, which allows for rounding in the user's scaling.
_POWER_TOLERANCE = 1 + 1e-9
# Taps reproduce a proposed C_k if they miss it by less than this share of its largest entry.
_EXACT_FIT = 1e-5
# In such a fit, a gain under this share of its antenna pair's largest gain needs no tap.
_UNUSED_GAIN = 1e-3

# The fields of a `Problem` that have a subcarrier axis. `inter_node` is the channel from the uplink users to
# the downlink users. `matched_beams` are the precoding vectors along which the taps cancel, if they were
# fitted to a precoder and not to whole antenna pairs.
_MATRIX_FIELDS = ("si", "downlink", "uplink", "inter_node", "canceller", "residual", "matched_beams")


@dataclass(frozen=True)
class Proposal:
    """What a custom design returns. Whatever it leaves as None is designed as the scenario says.

    Under OFDM each matrix has a subcarrier axis first, or is the same on all subcarriers. The taps then
    approximate C_k as well as their delays allow. The columns of each precoder are also rotated in phase from
    one subcarrier to the next, so that receivers can interpolate their channel estimates.

    Parameters
    ----------
    canceller : array_like, shape (M_k, N_k), optional
        The analog canceller C_k, non-zero only where there is a tap. The hardware adds errors to each tap's
        attenuation and phase. C_k is read when `problem.residual` is None. The other three are read once
        there is a residual.
    precoder : array_like, shape (N_k, d_k), optional
        The node's precoder V_k, in √mW. Several downlink users have a column each, in their order.
    combiner : array_like, shape (d_m, M_k), optional
        The node's combiner U_k. Its rows are scaled to unit norm.
    uplink_precoder : array_like, shape (N_m, d_m), optional
        The uplink precoder V_m, in √mW. Several uplink users have a column each, in their order.

    Examples
    --------
    Send all the power from the first TX chain:

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> def first_chain(problem):
    ...     return Proposal(precoder=[[problem.power**0.5], [0]])
    >>> design = fdlink.solve(two, np.zeros((2, 2)), [1e-6, 1e-6], [1e-6, 1e-6], design=first_chain)
    >>> (abs(design.precoder) ** 2).round()  # mW
    array([[1000.],
           [   0.]])
    """

    canceller: ArrayLike | None = None
    precoder: ArrayLike | None = None
    combiner: ArrayLike | None = None
    uplink_precoder: ArrayLike | None = None

    @property
    def has_beams(self) -> bool:
        """Whether the proposal gives a precoder, a combiner or an uplink precoder."""
        return any(part is not None for part in (self.precoder, self.combiner, self.uplink_precoder))


def custom_taps(problem: Problem) -> Taps | None:
    """Return the taps for the custom design's C_k on a batch of one, or None if it proposes none."""
    canceller = _ask_design(problem).canceller
    if canceller is None:
        return None
    tuner = problem.rules.hardware.analog_canceller
    name = "The custom design's canceller"
    wanted = from_user(problem, name, canceller, problem.si.shape[2:], "RX by TX chains")[None]

    if tuner.auxiliary:
        gains = wanted
        cancelled_rows = wanted.any(axis=(1, 3), keepdims=True)
        placed = cancelled_rows.repeat(wanted.shape[-1], axis=-1)
        used = f"{cancelled_rows.sum()} non-zero rows"
        available = f"{problem.taps} auxiliary transmitters"
        too_many = cancelled_rows.sum() > problem.taps
    else:
        gains = _tap_gains(tuner, wanted)
        placed = gains != 0
        used = f"{placed.sum()} non-zero entries" + (" over its delays" if tuner.depth > 1 else "")
        available = f"{problem.taps} taps"
        too_many = placed.sum() > problem.taps
    if too_many:
        raise FdlinkError(
            f"{name} breaks C2: it has {used}, and the node has {available}. "
            "Set the others to zero, or raise canceller.taps."
        )
    # These taps cancel whole antenna pairs, so they have no precoding vectors that they were fitted to.
    return Taps(placed, gains, no_matched_beams(problem))


def _tap_gains(tuner: Tuner, wanted: Complex) -> Complex:
    """Return the tap gains, (1, delays, M_k, N_k), for a wanted C_k, (1, subcarriers, M_k, N_k).

    If the delays can reproduce C_k exactly, only the taps that it needs are used. Otherwise each of its
    antenna pairs gets a least-squares fit on every delay.
    """
    every_delay = wanted.any(axis=1, keepdims=True).repeat(tuner.depth, axis=1)
    ideal_tuner = replace(tuner, error="none")  # one whose gains can be set exactly
    # `fit` cancels the channel that it is given, so the taps for −C_k have the response C_k.
    exact = ideal_tuner.fit(-wanted, every_delay)
    if abs(tuner.response(exact) - wanted).max() > _EXACT_FIT * abs(wanted).max():
        return tuner.fit(-wanted, every_delay)
    needed = abs(exact) > _UNUSED_GAIN * abs(exact).max(axis=1, keepdims=True)
    return ideal_tuner.fit(-wanted, needed)


def custom_precoding(problem: Problem) -> Precoding:
    """Return the beamformers that the custom design proposes for a batch of one.

    The scenario's method supplies a missing V_k. A V_m or U_k that is left open is NaN, since it depends on
    the power at which V_k is finally sent.
    """
    proposal = _ask_design(problem)
    method = problem.rules.method
    if not proposal.has_beams:
        return method.precode(problem)

    if proposal.precoder is None:
        precoder = method.precode(problem).precoder
    else:
        precoder = _checked_downlink_precoder(problem, proposal.precoder)

    if proposal.uplink_precoder is None:
        # Each user water-fills against the noise and the self-interference that V_k will cause.
        uplink_precoder = uplink_beams(problem, transmit(problem, precoder))
    else:
        uplink_precoder = _checked_uplink_precoder(problem, proposal.uplink_precoder)

    # This `Precoding` has not yet been tested against the limits on self-interference.
    precoding = unassessed(problem, precoder, uplink_precoder)
    if proposal.combiner is not None:  # A fixed combiner also fixes the V_m that its rows are meant for.
        return precoding._replace(combiner=_checked_combiner(problem, proposal.combiner, uplink_precoder))
    if proposal.uplink_precoder is None:
        return precoding._replace(uplink_precoder=np.full_like(uplink_precoder, math.nan))
    return precoding


def objective_values(problem: Problem, precoding: Precoding) -> Real:
    """Return the custom objective f(C_k, V_k, U_k) of each row, (rows,).

    A row that breaks the limits on self-interference gets 0. The objective also receives the problem, if it
    has a parameter of that name.
    """
    objective = problem.rules.objective
    assert objective is not None
    wants_problem = "problem" in inspect.signature(objective).parameters
    # `transmit` is what the TX chains radiate for V_k, and U_k is the MMSE combiner against that.
    combiners = expected_combiner(problem, transmit(problem, precoding.precoder), precoding.uplink_precoder)
    downlink_streams = live_streams(precoding.precoder)  # which streams have any power
    uplink_streams = live_streams(precoding.uplink_precoder)

    values = np.zeros(len(precoding.load))
    for row in np.flatnonzero(precoding.feasible):
        single = _user_problem(take(problem, [row]))
        precoder = to_user(problem, precoding.precoder[row])[..., downlink_streams[row]]
        combiner = to_user(problem, combiners[row])[..., uplink_streams[row], :]
        keywords = {"problem": single} if wants_problem else {}
        value = objective(single.canceller, precoder, combiner, **keywords)
        if not isinstance(value, numbers.Real) or math.isnan(value):
            raise FdlinkError(f"A custom objective must return one real number, not {value!r}.")
        values[row] = value
    return values


def _ask_design(problem: Problem) -> Proposal:
    """Call the custom design on a batch of one."""
    assert problem.custom_designs is not None
    proposal = problem.custom_designs.item()(_user_problem(problem))
    if not isinstance(proposal, Proposal):
        raise FdlinkError(f"A custom design must return an fdlink.Proposal, not {type(proposal).__name__}.")
    return proposal


def _user_problem(problem: Problem) -> Problem:
    """Return a batch of one as custom code sees it. The arrays are copies, so it cannot change a run."""
    # The design functions and the radios' isolation between sub-bands are internal, so they are blanked.
    fields: dict[str, Any] = {"custom_designs": None, "isolation": None}
    for name in _MATRIX_FIELDS:
        if (matrices := getattr(problem, name)) is not None:
            fields[name] = to_user(problem, matrices[0])
    if problem.tap_gains is not None:
        fields["tap_gains"] = problem.tap_gains[0].copy()
    if (beams := fields.get("matched_beams")) is not None:
        fields["matched_beams"] = beams[:, beams.any(axis=0)] if beams.any() else None

    # `noise` is the node's noise power, and `threshold` its limit on the residual self-interference.
    # `trial` numbers the Monte Carlo realisation, and `time_s` is the simulated time within it.
    for name in ("power", "noise", "threshold", "trial", "time_s"):
        fields[name] = getattr(problem, name).item()
    for name, users in (("downlink_noise", problem.rules.downlinks), ("uplink_power", problem.rules.uplinks)):
        values = getattr(problem, name)
        fields[name] = values.flatten() if len(users) > 1 else values.item(0)
    return problem._replace(**fields)


def _checked_downlink_precoder(problem: Problem, proposed: ArrayLike) -> Complex:
    """Return a proposed V_k as (1, subcarriers, N_k, d_k), or raise `FdlinkError`."""
    name = "The custom design's precoder"
    rules = problem.rules
    matrix = _stream_columns(problem, name, proposed, problem.downlink.shape[-1], len(rules.downlinks))
    return _within_limits(name, matrix, problem.power.item(), most_streams=rules.down)


def _checked_uplink_precoder(problem: Problem, proposed: ArrayLike) -> Complex:
    """Return a proposed V_m as (1, subcarriers, N_m, d_m), or raise `FdlinkError`."""
    name = "The custom design's uplink_precoder"
    rules = problem.rules
    matrix = _stream_columns(problem, name, proposed, problem.uplink.shape[-1], len(rules.uplinks))
    if len(rules.uplinks) > 1:
        _check_each_uplink_user(problem, name, matrix)
    return _within_limits(name, matrix, float(problem.uplink_power.sum()), most_streams=rules.up)


def _stream_columns(problem: Problem, name: str, proposed: ArrayLike, antennas: int, users: int) -> Complex:
    """Return a precoder as (subcarriers, antennas, streams). A single user's zero columns are dropped."""
    matrix = from_user(problem, name, proposed, (antennas, None), "transmit antennas by streams")
    if users == 1:
        return matrix[..., matrix.any(axis=(0, 1))]
    if matrix.shape[-1] != users:
        raise FdlinkError(
            f"{name} has {matrix.shape[-1]} columns. It needs one for each of the {users} users."
        )
    return matrix


def _within_limits(name: str, matrix: Complex, power: float, most_streams: int) -> Complex:
    """Check a precoder's power and stream count, and pad it to (1, subcarriers, antennas, most_streams)."""
    sent = _mean_power(matrix)
    if sent > power * _POWER_TOLERANCE:
        raise FdlinkError(
            f"{name} breaks C1: it sends {sent:.10g} mW, and the limit is {power:.10g} mW. "
            "Scale it so that the squared magnitudes of its entries sum to no more."
        )
    if matrix.shape[-1] > most_streams:
        raise FdlinkError(
            f"{name} has {matrix.shape[-1]} streams, and the link can carry {most_streams}: "
            "the fewer of its transmit and receive antennas."
        )
    return padded(matrix, most_streams)[None]


def _check_each_uplink_user(problem: Problem, name: str, matrix: Complex) -> None:
    """Check that each of several uplink users sends only its own stream, within its own power."""
    for (antennas, streams), limit in zip(problem.rules.uplinks, problem.uplink_power[0], strict=True):
        own_rows = matrix[:, antennas]
        sends_other_streams = np.delete(own_rows, streams, axis=-1).any()
        if sends_other_streams or _mean_power(own_rows) > limit * _POWER_TOLERANCE:
            raise FdlinkError(
                f"{name} must give user {streams.stop}'s antennas column {streams.stop} alone, "
                f"and at most its {limit:.10g} mW."
            )


def _mean_power(precoder: Complex) -> float:
    """Return tr(V Vᴴ) in mW, averaged over the subcarriers of (subcarriers, antennas, streams)."""
    return float(row_powers(precoder).sum(axis=-1).mean())


def _checked_combiner(problem: Problem, proposed: ArrayLike, uplink_precoder: Complex) -> Complex:
    """Return a proposed U_k as (1, subcarriers, d_m, M_k) with unit-norm rows, which changes no SINR."""
    name = "The custom design's combiner"
    shape = int(live_streams(uplink_precoder).sum()), problem.si.shape[-2]
    matrix = from_user(problem, name, proposed, shape, "uplink streams by RX chains")
    norms = np.sqrt(row_powers(matrix))[..., None]
    if not norms.all():
        raise FdlinkError(f"{name} has a row of zeros. Each uplink stream needs a beam.")
    most_uplink_streams = problem.rules.up
    return padded((matrix / norms).mT, most_uplink_streams).mT[None]
