"""Picking the channel from among the arrays in a file."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdlink.arrays import Complex
from fdlink.errors import FdlinkError
from fdlink.measured import limits
from fdlink.measured.arrange import arranged, by, fitting_orders, order_of
from fdlink.measured.request import Request
from fdlink.wording import did_you_mean, listed

NUMERIC_KINDS = "iufc"


@dataclass(frozen=True)
class Variable:
    """A numeric array that is read only once it has been chosen."""

    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[], ArrayLike]


def channel_among(variables: dict[str, Variable], request: Request) -> Complex:
    """Snapshots (time, rx, tx) from the variable that is named, or from the only one that fits."""
    variable = variables[
        _named(variables, request.variable) if request.variable else _only(variables, request)
    ]
    limits.check_size(16 * math.prod(variable.shape), limits.UNPACKED_BYTES, "once unpacked, the array")
    order = order_of(variable.shape, request)
    return arranged(np.asarray(variable.read(), dtype=complex), order, request)


def _named(variables: dict[str, Variable], wanted: str) -> str:
    if wanted in variables:
        return wanted
    alike = [name for name in variables if f".{name.lower()}".endswith(f".{wanted.lower()}")]
    if len(alike) == 1:
        return alike[0]
    raise FdlinkError(
        f'it has no numeric variable "{wanted}".{did_you_mean(wanted, variables)} It holds '
        f"{_contents(variables)}."
    )


def _only(variables: dict[str, Variable], request: Request) -> str:
    if not variables:
        raise FdlinkError(
            "it holds no numeric array. Text, cells, tables, struct arrays and objects are not read."
        )
    fitting = {
        name: variable for name, variable in variables.items() if fitting_orders(variable.shape, request)
    }
    arrays = {name: variable for name, variable in variables.items() if math.prod(variable.shape) > 1}
    # A real vector of times or frequencies may fit by chance, beside a channel that does not.
    if not any(variable.is_complex for variable in fitting.values()):
        fitting |= {name: variable for name, variable in arrays.items() if variable.is_complex}
    # With one array that does not fit, saying why helps more than a list.
    candidates = fitting or arrays or variables
    if len(candidates) == 1:
        return next(iter(candidates))
    if any(fitting_orders(variable.shape, request) for variable in fitting.values()):
        raise FdlinkError(
            f"several variables could be the channel: {_contents(fitting)}. Add one, "
            f'as in variable = "{min(fitting)}".'
        )
    raise FdlinkError(
        f"no variable fits the antennas, which need {by(request.shape)} (rx × tx). It holds "
        f"{_contents(variables)}. Name one with variable, and add axes or ports if it needs them."
    )


def _contents(variables: dict[str, Variable]) -> str:
    return listed(f"{name} ({by(variable.shape)})" for name, variable in variables.items()) or "none"
