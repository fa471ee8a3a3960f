"""Putting an array's axes in the order (time, rx, tx), and taking the ports that were asked for."""

import re
from itertools import permutations

import numpy as np

from fdlink.arrays import Complex
from fdlink.errors import FdlinkError
from fdlink.measured.request import Request

AXES = ("time", "rx", "tx")
Order = tuple[str, ...]


def by(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape)) or "a single number"


def fitting_orders(shape: tuple[int, ...], request: Request) -> list[Order]:
    """The ways to name these axes that the request allows and that fit its antennas."""
    if request.axes is not None:
        named = _named_order(request.axes)
        # MATLAB drops trailing axes of length 1.
        orders = [named[: len(shape)]] if len(named) >= len(shape) else []
    elif len(shape) == 2:
        orders = [("rx", "tx")]
    else:
        orders = list(permutations(AXES, len(shape)))
    # Orders that differ only in axes of length 1 read the same numbers.
    distinct: dict[Order, Order] = {}
    for order in orders:
        if _fits(shape, order, request):
            distinct.setdefault(
                tuple(axis for axis, size in zip(order, shape, strict=True) if size > 1), order
            )
    return list(distinct.values())


def order_of(shape: tuple[int, ...], request: Request) -> Order:
    """The one order that fits."""
    orders = fitting_orders(shape, request)
    if len(orders) > 1:
        choices = " or ".join(f'"{",".join(order)}"' for order in orders)
        raise FdlinkError(
            f"the array is {by(shape)}, and several orders of its axes fit. Add axes = {choices}."
        )
    if not orders:
        read_as = f' with axes = "{request.axes}"' if request.axes else ""
        raise FdlinkError(
            f"the array is {by(shape)}{read_as}, but the antennas need {by(request.shape)} (rx × tx). "
            + _remedy(shape, request)
        )
    return orders[0]


def arranged(array: Complex, order: Order, request: Request) -> Complex:
    """(time, rx, tx), cut down to the requested ports."""
    whole_order = order + tuple(axis for axis in AXES if axis not in order)
    snapshots = array.reshape(array.shape + (1,) * (3 - array.ndim)).transpose(
        [*map(whole_order.index, AXES)]
    )
    for axis, ports in ((1, request.rx_ports), (2, request.tx_ports)):
        if ports:
            snapshots = snapshots.take(np.subtract(ports, 1), axis)
    return np.ascontiguousarray(snapshots)


def _named_order(axes: str) -> Order:
    order = tuple(re.findall(r"[^\s,;]+", axes.lower()))
    if not order or len(set(order)) < len(order) or not set(order) <= set(AXES):
        raise FdlinkError(
            f'axes is "{axes}"; it must name time, rx and tx in some order, such as "rx,tx,time".'
        )
    return order


def _fits(shape: tuple[int, ...], order: Order, request: Request) -> bool:
    sizes = dict.fromkeys(AXES, 1) | dict(zip(order, shape, strict=True))
    sides = zip((sizes["rx"], sizes["tx"]), request.shape, (request.rx_ports, request.tx_ports), strict=True)
    return sizes["time"] > 0 and all(
        max(ports) <= size if ports else size == needed for size, needed, ports in sides
    )


def _remedy(shape: tuple[int, ...], request: Request) -> str:
    if len(shape) > 3:
        return "A channel has at most the three axes time, rx and tx; save one frequency or subcarrier."
    if request.rx_ports or request.tx_ports:
        sides = {"rx_ports": request.rx_ports, "tx_ports": request.tx_ports}
        asked = " and ".join(f"{name} goes up to {max(ports)}" for name, ports in sides.items() if ports)
        return f"Ports count from 1 and must lie in the array: {asked}."
    if others := [order for order in permutations(AXES, len(shape)) if _fits(shape, order, request)]:
        return f'If that is how it is stored, write axes = "{",".join(others[0])}".'
    return "Change the antenna counts, or pick rows and columns with rx_ports and tx_ports."
