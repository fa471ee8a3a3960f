"""A user's own design or objective, called for each row of a batch, and the checks on what it returns."""

import inspect
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdlink.arrays import Complex, Real
from fdlink.design.problem import Precoding, Problem, free_beams, live_streams
from fdlink.design.reception import expected_combiner, own_leak, uplink_beams
from fdlink.errors import FdlinkError
from fdlink.hardware.taps import Taps, Tuner
from fdlink.numerics.algebra import padded, row_powers
from fdlink.numerics.batches import take


@dataclass(frozen=True)
class Proposal:
    """What a custom design returns. Whatever it leaves out is designed as the scenario says.

    canceller: C_k as it should be, (M_k, N_k), non-zero only where there is a tap. The hardware adds its
        error. Read when `problem.residual` is None.
    precoder: V_k, (N_k, d_k), and uplink_precoder: V_m, (N_m, d_m), in √mW. combiner: U_k, (d_m, M_k).
        Read once there is a residual. Several users in one direction have a column each, in their order.

    Under OFDM each has a subcarrier axis first, or is the same on all of them. The taps make C_k as nearly
    as their delays allow, and each precoder's columns are turned in phase, so that receivers can interpolate.

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> first_chain = lambda problem: Proposal(precoder=[[problem.power**0.5], [0]])
    >>> design = fdlink.solve(two, np.zeros((2, 2)), [1e-6, 1e-6], [1e-6, 1e-6], design=first_chain)
    >>> (abs(design.precoder) ** 2).round()
    array([[1000.],
           [   0.]])
    """

    canceller: ArrayLike | None = None
    precoder: ArrayLike | None = None
    combiner: ArrayLike | None = None
    uplink_precoder: ArrayLike | None = None


def custom_taps(problem: Problem) -> Taps | None:
    """The taps that give the C_k proposed for a batch of one, if it meets C2. None with no proposal."""
    canceller = _propose(problem).canceller
    if canceller is None:
        return None
    tuner, name = problem.rules.hardware.tuner, "The custom design's canceller"
    wanted = on_subcarriers(problem, name, canceller, problem.si.shape[2:], "RX by TX chains")[None]
    if tuner.auxiliary:
        placed = wanted.any(axis=(1, 3), keepdims=True).repeat(wanted.shape[-1], axis=-1)
        gains, used, what, unit = wanted, placed[..., 0].sum(), "rows", "auxiliary transmitters"
    else:
        gains = _tap_gains(tuner, wanted)
        placed, unit = gains != 0, "taps"
        used, what = placed.sum(), "entries" + " over its delays" * (tuner.depth > 1)
    if used > problem.taps:
        raise FdlinkError(
            f"The custom design's canceller breaks C2: it has {used} non-zero {what}, and the node has "
            f"{problem.taps} {unit}. Set the others to zero, or raise canceller.taps."
        )
    return Taps(placed, gains, problem.si[:, :1, :1, :0].repeat(wanted.shape[-1], axis=2))


def _tap_gains(tuner: Tuner, wanted: Complex) -> Complex:
    """The gains that make this C_k exactly, if there are any.

    Otherwise each of its pairs takes every delay.
    """
    placed = wanted.any(axis=1, keepdims=True).repeat(tuner.depth, axis=1)
    exact = replace(tuner, error="none").fit(-wanted, placed)
    if abs(tuner.response(exact) - wanted).max() > 1e-5 * abs(wanted).max():
        return tuner.fit(-wanted, placed)
    needed = abs(exact) > 1e-3 * abs(exact).max(axis=1, keepdims=True)
    return replace(tuner, error="none").fit(-wanted, needed)


def custom_beams(problem: Problem, method: Callable[[Problem], Precoding]) -> Precoding:
    """The beams proposed for a batch of one. V_k is `method`'s if none is; V_m and U_k are NaN if free."""
    proposal, rules = _propose(problem), problem.rules
    if proposal.precoder is not None:
        precoder = _checked_precoder(
            problem, "precoder", proposal.precoder, problem.downlink, problem.power, rules.down
        )
    elif proposal.uplink_precoder is None and proposal.combiner is None:
        return method(problem)
    else:
        precoder = method(problem).precoder
    uplink = uplink_beams(problem, own_leak(problem, precoder))
    if proposal.uplink_precoder is not None:
        power = float(problem.uplink_power.sum())
        uplink = _checked_precoder(
            problem, "uplink_precoder", proposal.uplink_precoder, problem.uplink, power, rules.up
        )
    elif proposal.combiner is None:
        uplink = math.nan * uplink
    beams = free_beams(problem, precoder, uplink)
    if proposal.combiner is None:
        return beams
    shape = (int(live_streams(uplink).sum()), problem.si.shape[-2])
    matrix = on_subcarriers(
        problem, "The custom design's combiner", proposal.combiner, shape, "uplink streams by RX chains"
    )
    lengths = np.sqrt(row_powers(matrix))[..., None]  # scaling a row changes no SINR
    if not lengths.all():
        raise FdlinkError("The custom design's combiner has a row of zeros. Each uplink stream needs a beam.")
    return beams._replace(combiner=padded((matrix / lengths).mT, rules.up).mT[None])


def objective_values(problem: Problem, beams: Precoding) -> Real:
    """f(C, V, U) for each feasible row. It is also given the problem, if it has a parameter of that name."""
    objective, values = problem.rules.objective, np.zeros(len(beams.load))
    assert objective is not None
    wants_problem = "problem" in inspect.signature(objective).parameters
    combiner = expected_combiner(problem, own_leak(problem, beams.precoder), beams.uplink_precoder)
    down, up = live_streams(beams.precoder), live_streams(beams.uplink_precoder)
    for row in np.flatnonzero(beams.feasible):
        own = _one_problem(take(problem, [row]))
        precoder, rows = (as_given(problem, each[row]) for each in (beams.precoder, combiner))
        matrices = own.canceller, precoder[..., down[row]], rows[..., up[row], :]
        value = objective(*matrices, **({"problem": own} if wants_problem else {}))
        if not isinstance(value, numbers.Real) or math.isnan(value):
            raise FdlinkError(f"A custom objective must return one real number, not {value!r}.")
        values[row] = value
    return values


def _propose(problem: Problem) -> Proposal:
    assert problem.rules.design is not None
    proposal = problem.rules.design(_one_problem(problem))
    if not isinstance(proposal, Proposal):
        raise FdlinkError(f"A custom design must return an fdlink.Proposal, not {type(proposal).__name__}.")
    return proposal


def _one_problem(problem: Problem) -> Problem:
    """A batch of one without its leading axes. It is a copy, so custom code cannot change the channels."""
    fields: dict[str, Any] = {
        name: as_given(problem, value[0])
        for name, value in problem._asdict().items()
        if np.ndim(value) == 4 and name != "tap_gains"
    }
    beams = fields.get("matched_beams", np.zeros(0))
    fields["tap_gains"] = None if problem.tap_gains is None else problem.tap_gains[0].copy()
    fields["matched_beams"] = beams[:, beams.any(axis=0)] if beams.any() else None
    for name, users in (("downlink_noise", problem.rules.downlinks), ("uplink_power", problem.rules.uplinks)):
        values = getattr(problem, name)
        fields[name] = values.flatten() if len(users) > 1 else values.item(0)
    return problem._replace(**fields)


def _checked_precoder(
    problem: Problem, field: str, precoder: ArrayLike, channel: Complex, power: float, room: int
) -> Complex:
    """A proposed precoder with its silent streams last, if it meets C1."""
    name = f"The custom design's {field}"
    matrix = on_subcarriers(
        problem, name, precoder, (channel.shape[-1], None), "transmit antennas by streams"
    )
    if len(problem.rules.downlinks if field == "precoder" else problem.rules.uplinks) == 1:
        matrix = matrix[..., matrix.any(axis=(0, 1))]
    elif matrix.shape[-1] != room:
        raise FdlinkError(
            f"{name} has {matrix.shape[-1]} columns. It needs one for each of the {room} users."
        )
    elif field != "precoder":
        _check_senders(problem, name, matrix)
    sent = row_powers(matrix).sum(axis=-1).mean()
    if sent > power * (1 + 1e-9):
        raise FdlinkError(
            f"{name} breaks C1: it sends {sent:.10g} mW, and the limit is {power:.10g} mW. "
            "Scale it so that the squared magnitudes of its entries sum to no more."
        )
    if matrix.shape[-1] > room:
        raise FdlinkError(
            f"{name} has {matrix.shape[-1]} streams, and the link can carry {room}: "
            "the fewer of its transmit and receive antennas."
        )
    return padded(matrix, room)[None]


def _check_senders(problem: Problem, name: str, matrix: Complex) -> None:
    """Each of several uplink users sends its own stream alone, within its own power."""
    for (antennas, streams), limit in zip(problem.rules.uplinks, problem.uplink_power[0], strict=True):
        own = matrix[:, antennas]
        if np.delete(own, streams, axis=-1).any() or row_powers(own).sum(axis=-1).mean() > limit * (1 + 1e-9):
            raise FdlinkError(
                f"{name} must give user {streams.stop}'s antennas column {streams.stop} alone, "
                f"and at most its {limit:.10g} mW."
            )


def as_given(problem: Problem, matrices: Complex) -> Complex:
    """A copy of (subcarriers or 1, ...) matrices for users: with every subcarrier, or no such axis."""
    if not problem.rules.wideband:
        return matrices[0].copy()
    return matrices.repeat(problem.si.shape[1] // len(matrices), axis=0)


def on_subcarriers(
    problem: Problem, name: str, value: ArrayLike, shape: tuple[int | None, ...], axes: str
) -> Complex:
    """The reverse of that, for a matrix that the user gives."""
    return checked_matrices(name, value, shape, axes, problem.si.shape[1] if problem.rules.wideband else None)


def checked_matrices(
    name: str, value: ArrayLike, shape: tuple[int | None, ...], axes: str, subcarriers: int | None
) -> Complex:
    """`checked_matrix` for each subcarrier, if there are any. One matrix may stand for them all."""
    stack = _numbers(name, value)
    if not subcarriers or stack.ndim != 3:
        return checked_matrix(name, stack, shape, axes)[None].repeat(subcarriers or 1, axis=0)
    if len(stack) != subcarriers:
        raise FdlinkError(
            f"{name} has the shape {stack.shape}. Its first axis must be the {subcarriers} subcarriers."
        )
    checked_matrix(f"{name}, on each subcarrier,", abs(stack).max(axis=0), shape, axes)
    return stack


def _numbers(name: str, value: ArrayLike) -> Complex:
    try:
        return np.array(value, complex, order="C")
    except (TypeError, ValueError):
        raise FdlinkError(f"{name} must be a matrix of numbers, not {type(value).__name__}.") from None


def checked_matrix(name: str, value: ArrayLike, shape: tuple[int | None, ...], axes: str) -> Complex:
    """A finite complex copy of the right shape; None stands for any size. A vector may be a row or column."""
    matrix = _numbers(name, value)
    given = matrix.shape
    options = [given] if matrix.ndim == 2 else [(matrix.size, 1), (1, matrix.size)] if matrix.ndim < 2 else []
    fitting = [
        option for option in options if all(n in (None, m) for n, m in zip(shape, option, strict=True))
    ]
    if not fitting:
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise FdlinkError(f"{name} has the shape {given}. It must be ({wanted}): {axes}.")
    if not np.isfinite(matrix).all():
        raise FdlinkError(f"{name} holds NaN or infinity. Every entry must be finite.")
    return matrix.reshape(fitting[0])
