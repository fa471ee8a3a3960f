"""The designs by name. Each takes a problem whose taps are set, and returns the beams."""

from collections.abc import Callable

from fdlink.design.optimal import optimal
from fdlink.design.problem import Beams, Problem
from fdlink.design.subspace import subspace
from fdlink.design.sum_rate import sum_rate

METHODS: dict[str, Callable[[Problem], Beams]] = {
    "subspace": subspace,
    "null_space": subspace,
    "softnull": subspace,
    "optimal": optimal,
    "sum_rate": sum_rate,
}
