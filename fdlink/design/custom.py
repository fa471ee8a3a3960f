"""A user's own design or objective, and the checks on what it returns."""

import inspect
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdlink.arrays import Complex
from fdlink.design.placements import largest
from fdlink.design.problem import Beams, Problem, Taps
from fdlink.design.reception import uplink_beams
from fdlink.design.rules import Objective
from fdlink.errors import FdlinkError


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

    @property
    def has_beams(self) -> bool:
        return any(part is not None for part in (self.precoder, self.combiner, self.uplink_precoder))


CustomDesign = Callable[[Problem], Proposal]


def propose(design: CustomDesign, problem: Problem) -> Proposal:
    """Call a custom design."""
    proposal = design(_own_copy(problem))
    if not isinstance(proposal, Proposal):
        raise FdlinkError(f"A custom design must return an fdlink.Proposal, not {type(proposal).__name__}.")
    return proposal


def checked_taps(problem: Problem, canceller: ArrayLike) -> Taps:
    """The taps that give a proposed C_k, if it meets C2."""
    matrix = checked_matrix("The custom design's canceller", canceller, problem.si.shape, "RX by TX chains")
    if problem.rules.tuner.auxiliary:
        used, what, unit = np.count_nonzero(matrix.any(axis=1)), "rows", "auxiliary transmitters"
    else:
        used, what, unit = np.count_nonzero(matrix), "entries", "taps"
    if used > problem.taps:
        raise FdlinkError(
            f"The custom design's canceller breaks C2: it has {used} non-zero {what}, and the node has "
            f"{problem.taps} {unit}. Set the others to zero, or raise canceller.taps."
        )
    return largest(problem._replace(si=-matrix))


def checked_beams(
    problem: Problem, proposal: Proposal, method: Callable[[Problem], Beams]
) -> tuple[Complex, Complex | None, Complex | None]:
    """V_k, from `method` if none is proposed; then V_m and U_k, each None if it is free to adapt."""
    if proposal.precoder is None:
        precoder = method(problem).precoder
    else:
        precoder = _checked_precoder("precoder", proposal.precoder, problem.downlink, problem.power)
    if proposal.uplink_precoder is not None:
        given, power = proposal.uplink_precoder, problem.uplink_power
        uplink_precoder = _checked_precoder("uplink_precoder", given, problem.uplink, power)
    elif proposal.combiner is not None:
        uplink_precoder = uplink_beams(problem, precoder)
    else:
        return precoder, None, None
    if proposal.combiner is None:
        return precoder, uplink_precoder, None
    shape = (uplink_precoder.shape[1], len(problem.si))
    return precoder, uplink_precoder, _checked_combiner(proposal.combiner, shape)


def _checked_precoder(field: str, precoder: ArrayLike, channel: Complex, power: float) -> Complex:
    """A proposed precoder without its silent streams, if it meets C1."""
    name = f"The custom design's {field}"
    matrix = checked_matrix(name, precoder, (channel.shape[1], None), "transmit antennas by streams")
    matrix = np.ascontiguousarray(matrix[:, matrix.any(axis=0)])
    sent = np.vdot(matrix, matrix).real
    if sent > power * (1 + 1e-9):
        raise FdlinkError(
            f"{name} breaks C1: it sends {sent:.10g} mW, and the limit is {power:.10g} mW. "
            "Scale it so that the squared magnitudes of its entries sum to no more."
        )
    if matrix.shape[1] > min(channel.shape):
        raise FdlinkError(
            f"{name} has {matrix.shape[1]} streams, and the link can carry {min(channel.shape)}: "
            "the fewer of its transmit and receive antennas."
        )
    return matrix


def _checked_combiner(combiner: ArrayLike, shape: tuple[int, int]) -> Complex:
    """A proposed U_k, with its rows scaled to unit norm, which changes no SINR."""
    matrix = checked_matrix("The custom design's combiner", combiner, shape, "uplink streams by RX chains")
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    if not lengths.all():
        raise FdlinkError("The custom design's combiner has a row of zeros. Each uplink stream needs a beam.")
    return matrix / lengths


def checked_objective(objective: Callable[..., float]) -> Objective:
    """Wrap f(C, V, U), which is also given the problem if it has a parameter of that name."""
    wants_problem = "problem" in inspect.signature(objective).parameters

    def checked(canceller: Complex, precoder: Complex, combiner: Complex, problem: Any) -> float:
        extra = {"problem": _own_copy(problem)} if wants_problem else {}
        value = objective(canceller.copy(), precoder.copy(), combiner, **extra)
        if not isinstance(value, numbers.Real) or math.isnan(value):
            raise FdlinkError(f"A custom objective must return one real number, not {value!r}.")
        return float(value)

    return checked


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


def _own_copy(problem: Problem) -> Problem:
    """So that custom code cannot change the simulator's channels."""
    return Problem._make(field.copy() if isinstance(field, np.ndarray) else field for field in problem)
