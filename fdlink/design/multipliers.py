"""Lagrange multipliers, which turn several limits on a precoder into one.

The unknown is X = V_k / √P_k. `limits` is (rows, subcarriers, limits, any, N_k), and limit c holds if its
load, the mean of ‖limits[c] X‖² over subcarriers, is at most 1. So must that of ‖X‖² be, which is C1.
With a multiplier μ for each, their weighted sum is the one limit tr(Xᴴ B X) ≤ Σ μ.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.numerics.algebra import adjoint, covariance_root, row_powers


class Multipliers(NamedTuple):
    """Each is (rows, limits + 1), with C1 last. steps, errors: the last move's exponents and log loads."""

    values: Real
    steps: Real
    errors: Real

    def root(self, limits: Complex) -> Complex:
        """The root of B, (rows, subcarriers, N_k, N_k)."""
        weighted = limits * np.sqrt(self.values[:, None, :-1, None, None])
        stacked = weighted.reshape(*limits.shape[:2], limits.shape[2] * limits.shape[3], limits.shape[4])
        return covariance_root(self.values[:, None, -1:], adjoint(stacked))

    def moved(self, loads: Real) -> "Multipliers":
        """Each times a power of its load. The exponent grows until the load crosses 1, and then halves."""
        errors = np.log(np.maximum(loads, 1e-12))
        turns = errors * self.errors
        steps = self.steps * np.where(turns > 0, 1.25, np.where(turns < 0, 0.5, 1))
        values = self.values * np.exp(np.clip(steps * errors, -5, 5))
        return Multipliers(np.maximum(values / values.max(axis=1, keepdims=True), 1e-24), steps, errors)


def first_multipliers(limits: Complex) -> Multipliers:
    sizes = np.sqrt(row_powers(limits).mean(axis=1)).sum(axis=-1)
    values = np.hstack([1 / (1 + sizes), np.ones((len(sizes), 1))])
    return Multipliers(values, np.full(values.shape, 0.5), np.zeros(values.shape))


def loads_of(limits: Complex, shape: Complex) -> Real:
    """X's load on each limit and then on C1, (rows, limits + 1)."""
    leaks = row_powers(limits @ shape[:, :, None]).sum(axis=-1)
    return np.concatenate([leaks, row_powers(shape).sum(axis=-1, keepdims=True)], axis=-1).mean(axis=1)
