"""The orders of a slot: refresh the receivers, check their SINR, and transmit."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING, Self

import numpy as np

from fdlink.arrays import Real
from fdlink.link.configuration import Allocation
from fdlink.link.slots import DataIntervals, Slots
from fdlink.link.train import ReceiverEstimate, refresh
from fdlink.link.transmit import Signals
from fdlink.mac.delivery import Flow, SlotStatistics, deliver
from fdlink.numerics.batches import integers, repeat
from fdlink.sim.inter_cell import Segment, emissions
from fdlink.sim.orders import Combine, Listening, heard_by, inputs_of
from fdlink.sim.runner import Order, gather, unpack

if TYPE_CHECKING:
    from fdlink.sim.details import SlotWatcher
    from fdlink.sim.trial import Trial

_TIMES = [attrgetter(name) for name in ("start", "end", "designed_at", "refreshed_at")]


class Refresh(Listening):
    """A slot's pilots on the live streams. Input: the design."""

    __slots__ = ()
    stage = 7

    @classmethod
    def carry_out(cls, orders: list[Self]) -> ReceiverEstimate:
        (cells, starts, ends, keys), settings = unpack(orders), inputs_of(orders)
        heard = heard_by(cells, orders, starts, ends)
        precoders, digital, leak = settings.precoders, settings.digital, settings.leak
        reckons_sinr = cells.layout.adapts or cells.layout.configuration.triggered
        return refresh(cells, precoders, heard, orders[0].live, keys, digital, leak, reckons_sinr)


@dataclass(slots=True)
class DataInterval:
    """Data from `start` to before `end`, under one design. refresh: None with perfect knowledge.

    pilots: the runs of symbols that its refresh took, if that is its own.
    """

    design: Combine
    designed_at: int
    refresh: Refresh | None
    refreshed_at: int
    start: int
    end: int
    pilots: tuple[tuple[int, int], ...] = ()
    heard: list[Segment] | None = None


class Receiving(Order):
    """An order about the data intervals of one slot."""

    __slots__ = ("intervals",)
    stage = 8

    def __init__(
        self,
        trial: "Trial",
        allocation: Allocation,
        intervals: list[DataInterval],
        inputs: list[Order],
        after: Order | None = None,
    ) -> None:
        self.intervals, cell = intervals, allocation.radios[0]
        for interval in intervals:
            inputs += (interval.design, interval.refresh) if interval.refresh else (interval.design,)
            if trial.inter_cell:
                interval.heard = trial.inter_cell.heard(cell, interval.start, interval.end)
                inputs += emissions(interval.heard)
        start, key = intervals[0].start, trial.symbol_keys[cell]
        Order.__init__(self, trial, allocation, start, interval.end, key, inputs, None, after)


def as_slots(orders: Sequence[Receiving]) -> Slots:
    cells, _, _, keys = unpack(orders)
    intervals = [interval for order in orders for interval in order.intervals]
    slot = np.arange(len(orders)).repeat([len(order.intervals) for order in orders])
    start, end, designed_at, refreshed_at = (integers(map(time, intervals)) for time in _TIMES)
    estimate = gather([each.refresh for each in intervals if each.refresh]) if intervals[0].refresh else None
    designs, segments = gather([each.design for each in intervals]), heard_by(cells, intervals, start, end)
    data = DataIntervals(
        repeat(cells, slot), designs, estimate, slot, keys[slot] + start, designed_at, refreshed_at
    )
    return Slots.over(data, segments)


class Check(Receiving):
    """Each link's SINR as its receivers reckon it at a refresh, in dB over its streams: −inf with none."""

    @classmethod
    def carry_out(cls, orders: list[Self]) -> Real:
        slots = as_slots(orders)
        levels = []
        for sinrs in np.split(slots.believed, [slots.layout.down], axis=-1):
            total = np.log10(np.where(sinrs > 0, sinrs, 1)).sum(axis=(1, 2))
            count = (sinrs > 0).sum(axis=(1, 2))
            levels.append(np.where(count, 10 * total / np.maximum(count, 1), -np.inf))
        return np.transpose(levels)


class Transmit(Receiving):
    """flows: of the allocation's users. watcher: gathers rows about the slot, if any are wanted."""

    __slots__ = ("flows", "watcher")
    flows: list[Flow]
    watcher: "SlotWatcher | None"

    @classmethod
    def carry_out(cls, orders: list[Self]) -> SlotStatistics:
        slots = as_slots(orders)
        watchers = {row: order.watcher for row, order in enumerate(orders) if order.watcher}
        listeners = [(row, watcher) for row, watcher in watchers.items() if watcher.wants_signals]

        def watch(part: Slots, first: int, signals: Signals) -> None:
            for row, watcher in listeners:
                if 0 <= row - first < len(part.bits):
                    watcher.see_signals(part, row - first, signals)

        statistics, counts = deliver(slots, [order.flows for order in orders], watch if listeners else None)
        if watchers:
            type(watchers[min(watchers)]).see_slots(watchers, slots, counts)
        return statistics

    def entries(self) -> float:
        """A coded link holds a whole slot's symbols."""
        layout, symbols = self.allocation.layout, self.numbers[2] - self.numbers[1]
        return (
            super().entries()
            + bool(self.flows[0].coded) * symbols * len(layout.bits) * layout.waveform.subcarriers
        )
