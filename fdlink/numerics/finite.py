"""The check that stops a NaN before it can pass for a result.

A comparison with NaN is false, so a NaN precoder looks like a spatial stream that is not sent, and a NaN SINR
looks like a time slot without outage. The simulator therefore checks each quantity before it makes decisions
from it.

NaN means "not a number", the result of an operation such as 0 / 0. The error's message points to the
scenario, which is the user's file of settings. `FdlinkError` is this package's exception for bad input.
"""

import numpy as np
from numpy.typing import ArrayLike

from fdlink.errors import FdlinkError


def all_finite(*arrays: ArrayLike) -> bool:
    """Return True if none of the arrays holds a NaN or an infinity."""
    return all(np.isfinite(array).all() for array in arrays)


def require_finite(quantity: str, *arrays: ArrayLike) -> None:
    """Raise an error that names the quantity if any of its arrays holds a NaN or an infinity.

    >>> require_finite("the uplink precoder", [1.0, float("nan")])  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    fdlink.errors.FdlinkError: NaN or infinity in the uplink precoder. ...
    """
    if not all_finite(*arrays):
        raise FdlinkError(
            f"NaN or infinity in {quantity}. Look for an extreme power, loss or noise level in the scenario, "
            "or for a fault in a model that you have added."
        )
