"""When a link designs and sends, from a dry run: the same processes on the clock, with no matrices."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fdlink.arrays import Integer, Real
from fdlink.link.ledger import blank_ledger
from fdlink.link.series import UNSTEADY, Series
from fdlink.network.plan import Plan
from fdlink.sim.cell import Cell, Sketch
from fdlink.sim.control import controlling
from fdlink.sim.scheduling import Scheduler
from fdlink.sim.sending import Station, sending
from fdlink.sim.world import World

_MOST_ENTRIES = 2**15  # in the channels at all of a part's instants, which bounds memory
_MOST_SYMBOLS = 10**7  # in a part of several slots, since Ctrl-C waits for a compiled call to end

Instant = tuple[int, float]  # the arguments of `Fading.at`


@dataclass(frozen=True)
class Part:
    """Some slots in a row. Instants and designs go by their row.

    instants: (n, 2), every `Instant` at which the channels are read, in order.
    designs: the `steps` of `design_stack`. designed_at: the symbol of each.
    spans: each slot's data, as (design, start, end).
    ledger: what the clock alone decides. notes: its warnings so far.
    """

    instants: Real
    designs: Integer
    designed_at: list[int]
    spans: list[list[tuple[int, int, int]]]
    series: Series
    ledger: Real
    notes: frozenset[str]


def dry_run(plan: Plan) -> Iterator[Part]:
    """The timeline that every trial has, if no draw can change it."""
    world = World(plan, 0, lambda *_: None, dry=True)
    cell = Cell(0, world)
    recorder = _Recorder(cell, Scheduler(cell, None))
    world.clock.process(controlling(cell, recorder.scheduler.choose))
    slots = world.clock.process(sending(world, [recorder], plan.settings.run.slots))
    while slots.is_alive:
        world.clock.step()
        if recorder.is_full:
            yield recorder.take()
    yield recorder.take()


class _Recorder(Station):
    """Notes each slot's data in place of sending it."""

    def __init__(self, cell: Cell, scheduler: Scheduler) -> None:
        super().__init__(cell, scheduler)
        plan = cell.world.plan
        self._most_instants = _MOST_ENTRIES / (sum(plan.senders) * sum(plan.listeners))
        self._most_slots = min(self._most_instants, _MOST_SYMBOLS / plan.settings.run.slot_symbols)
        self._begin_part()

    def _begin_part(self) -> None:
        self.is_full = False
        self._instants: set[Instant] = set()
        self._designs: list[Sketch] = []
        self._spans: list[list[tuple[int, int, int]]] = []
        self._steady_designs: list[int] = []
        self._first_pieces = [0]
        self._pieces: list[tuple[int, int]] = []

    def close_slot(self, symbols: int, end: int) -> Real:
        cell, spans = self.cell, []
        for span, stop in cell.close_spans(end):
            assert isinstance(span.tuning, Sketch)
            spans.append((self._row(span.tuning), span.start, stop))
        self._spans.append(spans)
        self._steady_designs.append(spans[0][0] if len(spans) == 1 and self._cut(*spans[0][1:]) else UNSTEADY)
        self._first_pieces.append(len(self._pieces))
        self.is_full = len(self._instants) >= self._most_instants or len(self._spans) >= self._most_slots
        return self.ledger

    def _row(self, design: Sketch) -> int:
        if not self._designs or self._designs[-1] is not design:
            self._designs.append(design)
            self._instants.update(((design.designed_at, 0.0), (design.taps_at, 0.0)))
        return len(self._designs) - 1

    def _cut(self, start: int, end: int) -> bool:
        """Note the pieces of some data, if they make one course."""
        scene = self.cell.scene(self.cell.pair)
        edges = scene.edges(start, end)
        if edges[-1] < end:
            return False
        for first, last in pairwise(edges):
            self._pieces.append((first, last - first))
            self._instants.add((first, 0.0))
            if scene.drifts:
                self._instants.update(((first, (last - first) / 2), (first, last - first)))
        return True

    def take(self) -> Part:
        """The slots since the last part."""
        cell, instants, ledger = self.cell, sorted(self._instants), blank_ledger()
        data = sum(end - start for spans in self._spans for _, start, end in spans)
        self.enter_time(ledger, len(self._spans) * cell.world.plan.settings.run.slot_symbols, data)
        row = {symbol: index for index, (symbol, later) in enumerate(instants) if not later}
        designs = [(row[each.designed_at], row[each.taps_at], each.taps_index) for each in self._designs]
        series = Series(
            np.array(self._steady_designs, np.int64),
            np.array(self._first_pieces, np.int64),
            np.array([(row[first], length) for first, length in self._pieces], np.int64).reshape(-1, 2),
            cell.scene(cell.pair).drifts,
        )
        part = Part(
            np.array(instants, float).reshape(-1, 2),
            np.array(designs, np.int64).reshape(-1, 3),
            [design.designed_at for design in self._designs],
            self._spans,
            series,
            ledger,
            frozenset(cell.world.notes),
        )
        self._begin_part()
        return part
