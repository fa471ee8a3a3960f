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
from fdlink.design.problem import Problem, Taps
from fdlink.design.rules import Objective
from fdlink.errors import FdlinkError


@dataclass(frozen=True)
class Proposal:
    """What a custom design returns. Whatever it leaves out is designed as the scenario says.

    canceller: C_k as it should be, (M_k, N_k), non-zero only where there is a tap. The hardware adds its
        error. Read when `problem.residual` is None.
    precoder: V_k in √mW, (N_k, d_k). combiner: U_k, (d_m, M_k). Both are read once there is a residual.
    """

    canceller: ArrayLike | None = None
    precoder: ArrayLike | None = None
    combiner: ArrayLike | None = None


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


def checked_precoder(problem: Problem, precoder: ArrayLike) -> Complex:
    """A proposed V_k without its silent streams, if it meets C1."""
    shape = (problem.si.shape[1], None)
    matrix = checked_matrix("The custom design's precoder", precoder, shape, "TX chains by streams")
    matrix = np.ascontiguousarray(matrix[:, matrix.any(axis=0)])
    sent = np.vdot(matrix, matrix).real
    if sent > problem.power * (1 + 1e-9):
        raise FdlinkError(
            f"The custom design's precoder breaks C1: it sends {sent:.10g} mW, and the node has "
            f"{problem.power:.10g} mW. Scale it so that its squared entries sum to problem.power at most."
        )
    if matrix.shape[1] > min(problem.downlink.shape):
        raise FdlinkError(
            f"The custom design's precoder has {matrix.shape[1]} streams, and the downlink can carry "
            f"{min(problem.downlink.shape)}: the fewer of its transmit and receive antennas."
        )
    return matrix


def checked_combiner(problem: Problem, combiner: ArrayLike, streams: int) -> Complex:
    """A proposed U_k, with its rows scaled to unit norm, which changes no SINR."""
    shape = (streams, len(problem.si))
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
