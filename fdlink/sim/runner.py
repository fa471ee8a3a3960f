"""Orders, and the runner that advances a group of trials and carries out their orders in batches."""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import simpy

from fdlink.arrays import Integer
from fdlink.link.configuration import Allocation, Layout
from fdlink.link.medium import Cells
from fdlink.numerics.batches import join, take
from fdlink.sim.clock import Failed

if TYPE_CHECKING:
    from fdlink.sim.trial import Trial

# These bound memory, and change no result: the orders that a group may leave pending, and the rows and the
# matrix entries in one batch.
MOST_PENDING = 8192
MOST_ROWS = 512
MOST_ENTRIES = 2**20


class Order(simpy.Event):
    """A request for physics, from symbol `start` to before `end`. It takes no time on the clock.

    inputs: the orders whose results it needs. variant: what else must be alike within a batch.
    stage: orders of one kind have one, so that they meet in a batch whichever of their inputs are done.
    batch, row: its result is that row of that record, once it is carried out.
    """

    stage: ClassVar[int]
    batch: Any = None
    row = 0

    def __init__(
        self,
        trial: "Trial",
        allocation: Allocation,
        start: int,
        end: int,
        key: int = 0,
        inputs: Sequence["Order"] = (),
        variant: Hashable = None,
    ) -> None:
        super().__init__(trial.clock)
        self.trial, self.allocation, self.inputs = trial, allocation, inputs
        self.numbers = trial.place, start, end, key, *allocation.radios
        self.kind = type(self), allocation.layout, variant
        self.serial, self.depth = trial.place_order(self), self.stage

    @property
    def variant(self) -> Any:
        return self.kind[2]

    @classmethod
    @abstractmethod
    def carry_out(cls, orders: list[Self]) -> Any:
        """The results of orders of one kind, as a batch."""

    def entries(self) -> float:
        """About how many matrix entries it takes."""
        layout, symbols = self.allocation.layout, self.numbers[2] - self.numbers[1]
        changes = (
            each.doppler / layout.waveform.cycles_per_piece + 1 / each.period for each in layout.coherences
        )
        pieces = (1 + symbols * sum(changes)) * (8 if layout.drifts else 1)
        return (pieces * layout.entries + min(symbols, 1024) * layout.antennas) * layout.waveform.subcarriers


def unpack(orders: Sequence[Order], layout: Layout | None = None) -> tuple[Cells, Integer, Integer, Integer]:
    """The cells, starts, ends and keys of some orders. With a layout, the cells' nodes alone."""
    numbers, own = np.array([order.numbers for order in orders]).T.copy(), orders[0].allocation.layout
    medium = orders[0].trial.media(own.configuration)
    return Cells(medium, layout or own, numbers[0], numbers[4 : 5 if layout else None].T), *numbers[1:4]


def gather(orders: Sequence[Order]) -> Any:
    """The results of some orders, as one batch."""
    places: defaultdict[int, list[int]] = defaultdict(list)
    for place, order in enumerate(orders):
        places[id(order.batch)].append(place)
    rows = np.array([order.row for order in orders])
    if len(places) == 1:
        return take(orders[0].batch, rows)
    parts = [take(orders[own[0]].batch, rows[own]) for own in places.values()]
    return take(join(parts), np.concatenate(list(places.values())).argsort())


def carry_out(wanted: Iterable[Order]) -> None:
    """Carry out these orders and all that they need, each kind together as far as their inputs allow."""
    found, stack = set(), list(wanted)
    while stack:
        if (order := stack.pop()).batch is None and order not in found:
            found.add(order)
            stack += order.inputs
    groups: defaultdict[tuple[int, Hashable], list[Order]] = defaultdict(list)
    for order in sorted(found, key=attrgetter("serial")):
        depth = order.stage
        for needed in order.inputs:
            if needed.batch is None and needed.depth >= depth:
                depth = needed.depth + 1
        order.depth = depth
        groups[depth, order.kind].append(order)
    for _, orders in sorted(groups.items(), key=lambda group: group[0][0]):
        most = min(max(int(MOST_ENTRIES / orders[0].entries()), 1), MOST_ROWS)
        size = math.ceil(len(orders) / math.ceil(len(orders) / most))
        for first in range(0, len(orders), size):
            batch = orders[0].carry_out(part := orders[first : first + size])
            for row, order in enumerate(part):
                # Letting go of the inputs keeps any chain of old results out of memory.
                order.batch, order.row, order.inputs = batch, row, ()


def run(trials: list["Trial"]) -> None:
    """Advance each trial until it waits, ends, or has its share of orders pending. Carry those out, and go on."""
    while trials:
        share = MOST_PENDING / len(trials) / trials[0].configuration.waveform.subcarriers ** 0.5
        for trial in trials:
            try:
                trial.advance(share)
            except Failed as failed:
                error = failed.args[0]
            else:
                continue
            raise error  # outside the handler, so that its traceback is the process's alone
        # What nobody waits for is left to gather, so that even a lone trial that waits has large batches.
        everything = any(len(trial.pending) >= share or trial.ended for trial in trials)
        carry_out([order for trial in trials for order in (trial.pending if everything else trial.awaited)])
        for trial in trials:
            trial.resume(everything)
        trials = [trial for trial in trials if not trial.ended]
