"""What each cell has on the air, and when, for the other cells to hear."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from fdlink.link.effective import Interferer, Segments
from fdlink.sim.runner import Order, gather

_SINCE = itemgetter(0)


class Segment(NamedTuple):
    """From `start` to before `end`, each other cell sends its order's `InterCellSources`, or nothing."""

    start: int
    end: int
    others: Sequence[Order | None]


class InterCell:
    """announced: by cell, its latest data, which the others' combiners and schedulers expect."""

    def __init__(self, cells: int, start: int) -> None:
        self.announced: list[Order | None] = [None] * cells
        self._history: list[list[tuple[int, Order | None]]] = [[(start, None)] for _ in range(cells)]

    def radiate(self, cell: int, emission: Order | None, now: int) -> None:
        """Let the other cells hear this from now on."""
        history = self._history[cell]
        if history[-1][0] == now:
            history.pop()
        if not history or history[-1][1] is not emission:
            history.append((now, emission))

    def forget(self, before: int) -> None:
        """Drop what left the air before a symbol."""
        for history in self._history:
            del history[: max(bisect_right(history, before, key=_SINCE) - 1, 0)]

    def expected(self, cell: int) -> list[Order | None]:
        return self.announced[:cell] + self.announced[cell + 1 :]

    def heard(self, cell: int, start: int, end: int) -> list[Segment]:
        """What a cell hears of the others. Beyond now, they stay as they are."""
        others = self._history[:cell] + self._history[cell + 1 :]
        edges = sorted({start, *(since for history in others for since, _ in history if start < since < end)})
        return [
            Segment(
                first, last, [history[bisect_right(history, first, key=_SINCE) - 1][1] for history in others]
            )
            for first, last in zip(edges, [*edges[1:], end], strict=True)
        ]


def emissions(segments: list[Segment]) -> list[Order]:
    """The orders that must be carried out before these segments can be heard."""
    return [order for segment in segments for order in segment.others if order]


def gather_segments(intervals: list[list[Segment]], sources_per_cell: int) -> Segments:
    """The segments of a batch's intervals, with the other cells' emissions gathered by shape.

    The lists are emptied, which lets go of the other cells' orders.
    """
    rows = [(interval, start, end) for interval, own in enumerate(intervals) for start, end, _ in own]
    alike: defaultdict[Hashable, list[tuple[int, int, Order]]] = defaultdict(list)
    for number, segment in enumerate(segment for own in intervals for segment in own):
        for cell, order in enumerate(segment.others):
            if order:
                alike[order.group[1:]].append((number, cell * sources_per_cell, order))
    interferers = [
        Interferer(np.array(numbers), np.array(sources), gather(orders))
        for numbers, sources, orders in (zip(*each, strict=True) for each in alike.values())
    ]
    for own in intervals:
        own.clear()
    owners, starts, ends = np.array(rows).T.copy()
    return Segments(owners, starts, ends, interferers)
