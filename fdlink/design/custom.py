"""A user's own design or objective, called for each row of a batch, and the checks on what it returns."""

import inspect
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdlink.arrays import Complex, Real
from fdlink.design.placements import largest
from fdlink.design.problem import Beams, Problem, free_beams, live_streams
from fdlink.design.reception import expected_combiner, own_leak, uplink_beams
from fdlink.errors import FdlinkError
from fdlink.hardware.taps import Taps
from fdlink.numerics.algebra import padded, row_powers
from fdlink.numerics.batches import take


@dataclass(frozen=True)
class Proposal:
    """What a custom design returns. Whatever it leaves out is designed as the scenario says.

    canceller: C_k as it should be, (M_k, N_k), non-zero only where there is a tap. The hardware adds its
        error. Read when `problem.residual` is None.
    precoder: V_k, (N_k, d_k), and uplink_precoder: V_m, (N_m, d_m), in √mW. combiner: U_k, (d_m, M_k).
        Read once there is a residual.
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
    matrix = checked_matrix(
        "The custom design's canceller", canceller, problem.si.shape[2:], "RX by TX chains"
    )
    if problem.rules.hardware.tuner.auxiliary:
        used, what, unit = np.count_nonzero(matrix.any(axis=1)), "rows", "auxiliary transmitters"
    else:
        used, what, unit = np.count_nonzero(matrix), "entries", "taps"
    if used > problem.taps:
        raise FdlinkError(
            f"The custom design's canceller breaks C2: it has {used} non-zero {what}, and the node has "
            f"{problem.taps} {unit}. Set the others to zero, or raise canceller.taps."
        )
    return largest(problem._replace(si=-matrix[None, None]))


def custom_beams(problem: Problem, method: Callable[[Problem], Beams]) -> Beams:
    """The beams proposed for a batch of one. V_k is `method`'s if none is; V_m and U_k are NaN if free."""
    proposal, rules = _propose(problem), problem.rules
    if proposal.precoder is not None:
        precoder = _checked_precoder(
            "precoder", proposal.precoder, problem.downlink, problem.power, rules.down
        )
    elif proposal.uplink_precoder is None and proposal.combiner is None:
        return method(problem)
    else:
        precoder = method(problem).precoder
    uplink = uplink_beams(problem, own_leak(problem, precoder))
    if proposal.uplink_precoder is not None:
        power = float(problem.uplink_power.sum())
        uplink = _checked_precoder(
            "uplink_precoder", proposal.uplink_precoder, problem.uplink, power, rules.up
        )
    elif proposal.combiner is None:
        uplink = math.nan * uplink
    beams = free_beams(problem, precoder, uplink)
    if proposal.combiner is None:
        return beams
    shape = (int(live_streams(uplink).sum()), problem.si.shape[-2])
    matrix = checked_matrix(
        "The custom design's combiner", proposal.combiner, shape, "uplink streams by RX chains"
    )
    lengths = np.sqrt(row_powers(matrix))[..., None]  # scaling a row changes no SINR
    if not lengths.all():
        raise FdlinkError("The custom design's combiner has a row of zeros. Each uplink stream needs a beam.")
    return beams._replace(combiner=padded((matrix / lengths).mT, rules.up).mT[None, None])


def objective_values(problem: Problem, beams: Beams) -> Real:
    """f(C, V, U) for each feasible row. It is also given the problem, if it has a parameter of that name."""
    objective, values = problem.rules.objective, np.zeros(len(beams.load))
    assert objective is not None
    wants_problem = "problem" in inspect.signature(objective).parameters
    combiner = expected_combiner(problem, own_leak(problem, beams.precoder), beams.uplink_precoder)
    down, up = live_streams(beams.precoder), live_streams(beams.uplink_precoder)
    for row in np.flatnonzero(beams.feasible):
        own = _as_given(take(problem, [row]))
        matrices = own.canceller, beams.precoder[row, 0][:, down[row]], combiner[row, 0][up[row]]
        value = objective(*matrices, **({"problem": own} if wants_problem else {}))
        if not isinstance(value, numbers.Real) or math.isnan(value):
            raise FdlinkError(f"A custom objective must return one real number, not {value!r}.")
        values[row] = value
    return values


def _propose(problem: Problem) -> Proposal:
    assert problem.rules.design is not None
    proposal = problem.rules.design(_as_given(problem))
    if not isinstance(proposal, Proposal):
        raise FdlinkError(f"A custom design must return an fdlink.Proposal, not {type(proposal).__name__}.")
    return proposal


def _as_given(problem: Problem) -> Problem:
    """A batch of one without its leading axes. It is a copy, so custom code cannot change the channels."""
    fields = {name: value[0, 0].copy() for name, value in problem._asdict().items() if np.ndim(value) == 4}
    beams = fields.get("matched_beams", np.zeros(0))
    fields["matched_beams"] = beams[:, beams.any(axis=0)] if beams.any() else None
    fields |= {name: getattr(problem, name).item(0) for name in ("downlink_noise", "uplink_power")}
    return problem._replace(**fields)


def _checked_precoder(field: str, precoder: ArrayLike, channel: Complex, power: float, room: int) -> Complex:
    """A proposed precoder with its silent streams last, if it meets C1."""
    name = f"The custom design's {field}"
    matrix = checked_matrix(name, precoder, (channel.shape[-1], None), "transmit antennas by streams")
    matrix = matrix[:, matrix.any(axis=0)]
    sent = row_powers(matrix).sum()
    if sent > power * (1 + 1e-9):
        raise FdlinkError(
            f"{name} breaks C1: it sends {sent:.10g} mW, and the limit is {power:.10g} mW. "
            "Scale it so that the squared magnitudes of its entries sum to no more."
        )
    if matrix.shape[1] > room:
        raise FdlinkError(
            f"{name} has {matrix.shape[1]} streams, and the link can carry {room}: "
            "the fewer of its transmit and receive antennas."
        )
    return padded(matrix, room)[None, None]


def checked_matrix(name: str, value: ArrayLike, shape: tuple[int | None, ...], axes: str) -> Complex:
    """A finite complex copy of the right shape; None stands for any size. A vector may be a row or column."""
    try:
        matrix = np.array(value, complex, order="C")
    except (TypeError, ValueError):
        raise FdlinkError(f"{name} must be a matrix of numbers, not {type(value).__name__}.") from None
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
