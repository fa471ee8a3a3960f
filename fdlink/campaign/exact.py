"""Sums with no rounding error, so that they do not depend on how their terms were grouped or ordered.

A sum is held as a few floats, its parts, that add up to it exactly. It is rounded once, when it is read.
The method is the error-free extraction of Rump, Ogita and Oishi.
"""

import math

import numpy as np

from fdlink.arrays import Real


def condense(terms: Real) -> Real:
    """A few rows whose columns have exactly the same sums as those of `terms` (rows, columns)."""
    finite = np.isfinite(terms)
    parts = []
    if not finite.all():
        with np.errstate(invalid="ignore"):
            parts.append(np.where(finite, 0.0, terms).sum(axis=0))
        terms = np.where(finite, terms, 0.0)
    headroom = (len(terms) + 2).bit_length()
    columns = np.arange(terms.shape[1])
    width = len(columns)
    while (largest := np.abs(terms).max(axis=0, initial=0.0)).any():
        left = largest > 0
        columns, terms = columns[left], terms[:, left]
        # Adding and removing a large power of two rounds the terms to a grid on which their sum is exact.
        large = np.ldexp(1.0, np.frexp(largest[left])[1] + headroom)
        leading = (terms + large) - large
        terms -= leading
        parts.append(np.zeros(width))
        parts[-1][columns] = leading.sum(axis=0)
    return np.array(parts).reshape(len(parts), width)


def rounded(parts: Real) -> list[float]:
    """The float nearest to each column's sum.

    >>> rounded(condense(np.array([[1e30], [1.0], [-1e30]])))
    [1.0]
    """
    return [
        math.fsum(column) if all(map(math.isfinite, column)) else sum(column) for column in parts.T.tolist()
    ]
