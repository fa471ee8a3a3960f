"""What each axis means in the arrays of paths that Sionna, QuaDRiGa and DeepMIMO save, or that a user does.

A path is one ray of a multipath channel, with a complex gain and a delay. Sionna and QuaDRiGa are channel
simulators, and DeepMIMO is a collection of ray-traced channels. A `Request` holds the user's settings (keys)
for the file, and the (rx, tx) `shape` that the channel must have. `PathArrays` holds the gains, delays and
Doppler shifts in one common order of axes.

An order is a tuple with a name for each axis of an array. "rx" and "tx" count the antennas of a radio, and
"receiver" and "transmitter" count the radios. "time" counts snapshots, which are instants of the channel, and
"batch" counts independent draws, which are treated as further snapshots. The paths' gains and their delays
are separate arrays, and Doppler shifts have the shape of the delays.
"""

import math
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from fdlink.errors import FdlinkError
from fdlink.measured.messages import format_shape
from fdlink.measured.path_files.path_list import PathArrays
from fdlink.measured.request import Request

Order = tuple[str, ...]
Shape = tuple[int, ...]

# The names that the user's setting `axes` may have for an array of paths.
PATH_AXES = ("path", "rx", "tx", "time")
# The axes that are joined into each axis of `PathArrays`.
_JOINED_AXES = (("batch", "time"), ("path",), ("receiver", "rx"), ("transmitter", "tx"))
_SIONNA_AXES = ("receiver", "rx", "transmitter", "tx", "path")


class Orders(NamedTuple):
    """The order of the axes in the array of gains, and in the array of delays."""

    gains: Order
    delays: Order


def sionna_orders(gains: Shape, delays: Shape) -> Orders | None:
    """Return the orders of Sionna's `a` and `tau`, or None if the shapes are not Sionna's.

    Its link-level models, and its ray tracer before version 1, put a batch axis first.
    """
    orders = (
        Orders((*batch, *_SIONNA_AXES, *time), (*batch, *delay_axes))
        for batch in ((), ("batch",))
        for time in (("time",), ())
        for delay_axes in (("receiver", "transmitter", "path"), _SIONNA_AXES)
    )
    return next((each for each in orders if _fits(each, gains, delays)), None)


def quadriga_orders(gains: Shape, delays: Shape) -> Orders | None:
    """Return the orders of QuaDRiGa's `coeff` and `delay`, or None. MATLAB drops a last axis of length 1."""
    orders = (
        Orders(gain_axes, delay_axes)
        for gain_axes in (("rx", "tx", "path", "time"), ("rx", "tx", "path"))
        for delay_axes in (("path", "time"), gain_axes, ("path",))
    )
    return next((each for each in orders if _fits(each, gains, delays)), None)


def deepmimo_orders(gains: Shape, delays: Shape) -> Orders | None:
    """Return the orders of DeepMIMO's `channel` in the time domain and its `delay`, or None."""
    orders = (
        Orders(("receiver", "rx", "tx", "path", *time), ("receiver", "path")) for time in ((), ("time",))
    )
    return next((each for each in orders if _fits(each, gains, delays)), None)


def stated_orders(gain_axes: Order, gains: Shape, delays: Shape) -> Orders:
    """Return the orders for gains whose axes the user named, with the delays' axes found from their shape."""
    if len(gain_axes) != len(gains):
        raise FdlinkError(
            f"The key axes names {len(gain_axes)} axes, but the gains are {format_shape(gains)}, with "
            f"{len(gains)}. Name each of them."
        )
    delay_axes = _delay_order(gain_axes, gains, delays)
    if delay_axes is None:
        raise FdlinkError(
            f"The gains have {gains[gain_axes.index('path')]} paths, but the delays are "
            f"{format_shape(delays)}. Give each path one delay, or give the delays the gains' shape."
        )
    return Orders(gain_axes, delay_axes)


def inferred_orders(gains: Shape, delays: Shape, request: Request) -> Orders:
    """Return the one reading (naming of the axes) that fits the request's antennas, or raise an error."""
    readings: dict[Order, Orders] = {}
    for gain_axes in permutations(PATH_AXES, len(gains)):
        lengths = dict(zip(gain_axes, gains, strict=True))
        if "path" in lengths and request.fits_matrix(lengths.get("rx", 1), lengths.get("tx", 1)):
            delay_axes = _delay_order(gain_axes, gains, delays)
            if delay_axes is not None:
                # Orders that differ only in axes of length 1 are the same reading.
                long_axes = tuple(name for name in gain_axes if lengths[name] > 1)
                readings.setdefault(long_axes, Orders(gain_axes, delay_axes))

    if not readings:
        raise FdlinkError(
            f"The paths' gains are {format_shape(gains)} and their delays are {format_shape(delays)}, but "
            f"the antennas need {format_shape(request.shape)} (rx × tx) for each path, with one delay."
        )
    if len(readings) > 1:
        first, second, *_ = (",".join(orders.gains) for orders in readings.values())
        raise FdlinkError(
            f"The gains are {format_shape(gains)}, which does not tell which axis counts the paths and which "
            f'the antennas. Name them in the key axes, such as axes = "{first}" or "{second}".'
        )
    return next(iter(readings.values()))


def arranged(orders: Orders, gains: np.ndarray, delays_s: np.ndarray, dopplers_hz: np.ndarray) -> PathArrays:
    """Return the arrays with the axes (snapshots, paths, rx, tx). `dopplers_hz` has the delays' shape."""
    lengths = dict(zip(orders.gains, gains.shape, strict=True))
    return PathArrays(
        gains=_with_joined_axes(gains, orders.gains, lengths),
        delays_s=_with_joined_axes(delays_s, orders.delays, lengths),
        dopplers_hz=_with_joined_axes(dopplers_hz, orders.delays, lengths),
        receivers=lengths.get("receiver", 1),
        transmitters=lengths.get("transmitter", 1),
    )


def _fits(orders: Orders, gains: Shape, delays: Shape) -> bool:
    """Return whether two shapes have the axes of these orders, and agree on the length of each."""
    if len(orders.gains) != len(gains):
        return False
    lengths = dict(zip(orders.gains, gains, strict=True))
    return delays == tuple(lengths.get(name, 1) for name in orders.delays)


def _delay_order(gain_axes: Order, gains: Shape, delays: Shape) -> Order | None:
    """Return the fewest of the gains' axes, with "path" among them, that the delays can have, or None."""
    lengths = dict(zip(gain_axes, gains, strict=True))
    long_lengths = [length for length in delays if length != 1]
    for count in range(1, len(gain_axes) + 1):
        for order in combinations(gain_axes, count):
            if "path" in order and [lengths[name] for name in order if lengths[name] != 1] == long_lengths:
                return order
    return None


def _with_joined_axes(array: np.ndarray, order: Order, lengths: dict[str, int]) -> np.ndarray:
    """Return an array as (snapshots, paths, rx, tx), repeated along the axes that it lacks."""
    all_axes = [name for group in _JOINED_AXES for name in group]
    missing = [name for name in all_axes if name not in order]
    padded = array.reshape([lengths.get(name, 1) for name in order] + [1] * len(missing))
    in_order = padded.transpose([[*order, *missing].index(name) for name in all_axes])
    repeated = np.broadcast_to(in_order, [lengths.get(name, 1) for name in all_axes])
    return repeated.reshape([math.prod(lengths.get(name, 1) for name in group) for group in _JOINED_AXES])
