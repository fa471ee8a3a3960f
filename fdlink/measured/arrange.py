"""Putting an array's axes in the order (time, frequency, rx, tx), and taking the requested ports."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from fdlink.arrays import Complex
from fdlink.errors import FdlinkError
from fdlink.measured.request import Request

AXES = ("time", "frequency", "rx", "tx")
NAMES = (*AXES, "part")
MOST_CHOICES = 6
# The names of an array's axes, leaving out those of length 1.
Order = tuple[str, ...]


def by(shape: tuple[int, ...]) -> str:
    if len(shape) == 1:
        return f"a list of {shape[0]}"
    return "×".join(map(str, shape)) or "a single number"


def named_order(axes: str) -> Order:
    order = tuple(re.findall(r"[^\s,;]+", axes.lower()))
    if not order or len(set(order)) < len(order) or not set(order) <= set(NAMES):
        raise FdlinkError(
            f'axes is "{axes}"; it must name time, rx and tx in some order, such as "rx,tx,time". '
            "It may also name frequency and part."
        )
    return order


@dataclass(frozen=True)
class ArrayLayout:
    """An array's shape, and what is known about its axes.

    `labels` is the order that the file itself gives. `frequencies` has the lengths that a frequency axis may
    have, as far as the request or the file tells.
    """

    shape: tuple[int, ...]
    is_complex: bool
    request: Request
    labels: Order | None = None
    frequencies: frozenset[int] = frozenset()

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(length for length in self.shape if length != 1)

    def orders(self) -> list[Order]:
        """The ways to name the axes that the request allows and that fit its antennas."""
        if self.request.axes is not None:
            return self._fitting(self._spread(named_order(self.request.axes)))
        is_swept = self.request.frequencies_hz is not None
        may_be_swept = is_swept or bool(self.frequencies & set(self.lengths))
        if self.labels and (not may_be_swept or "time" not in self.labels or "frequency" in self.labels):
            return self._fitting(self._spread(self.labels))
        if len(self.shape) == 2 and not is_swept:
            return self._fitting(self._spread(("rx", "tx")))
        names = [name for name in NAMES if name != "frequency" or may_be_swept]
        return self._fitting(permutations(names, len(self.lengths)))

    def order(self, notes: list[str]) -> Order:
        """The one order that fits. An axis is taken for the two parts of a number only on someone's word."""
        orders, request = self.orders(), self.request
        if len(orders) == 1 and ("part" not in orders[0] or request.axes or self.labels):
            return orders[0]
        if len(orders) == 2 and "part" in orders[0] and "part" not in orders[1] and "time" in orders[1]:
            notes.append(f"it is read as two real snapshots. To say what it is, add {_choices(orders)}")
            return orders[1]
        if orders:
            fit = "several orders of its axes fit" if len(orders) > 1 else "it is real"
            raise FdlinkError(f"the array is {by(self.shape)}, and {fit}. Add {_choices(orders)}")
        read_as = f' with axes "{request.axes}"' if request.axes else ""
        raise FdlinkError(
            f"the array is {by(self.shape)}{read_as}, but the antennas need {by(request.shape)} (rx × tx). "
            + self._remedy()
        )

    def arranged(self, array: np.ndarray, order: Order) -> Complex:
        """(time, frequency, rx, tx), cut down to the requested ports."""
        missing = tuple(name for name in NAMES if name not in order)
        array = array.reshape(self.lengths + (1,) * len(missing))
        array = np.asarray(array.transpose([*map((order + missing).index, NAMES)]), dtype=complex)
        gains = array[..., 0] + 1j * array[..., 1] if "part" in order else array[..., 0]
        for axis, ports in ((2, self.request.rx_ports), (3, self.request.tx_ports)):
            if ports:
                gains = gains.take(np.subtract(ports, 1), axis)
        return np.ascontiguousarray(gains)

    def _spread(self, names: Order) -> Iterable[Order]:
        """MATLAB drops trailing axes of length 1, and other tools add them anywhere."""
        for kept in combinations(range(len(self.shape)), min(len(names), len(self.shape))):
            order = tuple(name for name, axis in zip(names, kept, strict=False) if self.shape[axis] != 1)
            if len(order) == len(self.lengths):
                yield order

    def _fitting(self, orders: Iterable[Order]) -> list[Order]:
        fitting = [order for order in dict.fromkeys(orders) if self._fits(order)]
        # The likeliest come first.
        return sorted(
            fitting,
            key=lambda order: (
                "part" not in order,
                bool(self.frequencies) and "frequency" not in order,
                [name for name in order if name in ("rx", "tx")] == ["tx", "rx"],
            ),
        )

    def _fits(self, order: Order) -> bool:
        request, sizes = self.request, dict.fromkeys(NAMES, 1) | dict(zip(order, self.lengths, strict=True))
        if "part" in order and (self.is_complex or sizes["part"] != 2):
            return False
        is_checked = request.frequencies_hz is not None or ("frequency" in order and not request.axes)
        if is_checked and self.frequencies and sizes["frequency"] not in self.frequencies:
            return False
        sides = zip(
            (sizes["rx"], sizes["tx"]), request.shape, (request.rx_ports, request.tx_ports), strict=True
        )
        return 0 not in self.shape and all(
            max(ports) <= size if ports else size == needed for size, needed, ports in sides
        )

    def _remedy(self) -> str:
        request = self.request
        others = self._fitting(permutations(NAMES, len(self.lengths)))
        if not self.is_complex and not self.frequencies:
            # Almost any real table would fit as time and frequency, its own column of frequencies included.
            others = [order for order in others if "frequency" not in order or "part" in order]
        if others:
            return f"If that is how it is stored, write {_choices(others)}"
        if request.frequencies_hz is not None and not self.frequencies & set(self.shape):
            return f"No axis has the length of frequencies_hz, which is {max(self.frequencies)}."
        if len(self.lengths) > 4:
            return "A channel has only the axes time, frequency, rx and tx. Save one slice of any other."
        if request.rx_ports or request.tx_ports:
            sides = {"rx_ports": request.rx_ports, "tx_ports": request.tx_ports}
            asked = " and ".join(f"{name} goes up to {max(ports)}" for name, ports in sides.items() if ports)
            return f"Ports count from 1 and must lie in the array: {asked}."
        is_larger = len(self.shape) > 1 and math.prod(self.shape) > math.prod(request.shape)
        ports = ", or pick rows and columns with rx_ports and tx_ports" if is_larger else ""
        if self.is_complex:
            return f"Change the antenna counts{ports}."
        return (
            "Its numbers are real. If columns hold the parts of complex gains, save it as CSV under a header "
            f"such as re,im,re,im or rx,tx,re,im. If each is a whole gain, change the antenna counts{ports}."
        )


def _choices(orders: list[Order]) -> str:
    orders = orders[:MOST_CHOICES]
    named = {name for order in orders for name in order}
    return (
        " or ".join(f'axes = "{",".join(order)}"' for order in orders)
        + "."
        + (" The axis part holds the real and the imaginary part." if "part" in named else "")
        + (" A frequency axis needs frequencies_hz too." if "frequency" in named else "")
    )
