"""Inter-cell interference: a record of what each cell has on the air and when, for other cells to hear.

A cell is one base station and its users. Each Monte Carlo trial keeps one record, with times in symbol
periods. An emission is what a cell radiates, as sources: spatial streams or noises of unit power, each with
its gains to the transmitting antennas. It is represented by a request, a computation that is deferred so that
many can be executed as one batch. `gather` stacks the results of requests that have one shape.

An interval is a run of symbols during which a cell keeps its beamformers and its channel estimate. It is
split into segments wherever another cell's emission changes. `Cells` describes the receiving cell of each
interval in a batch. `Segments` lists each segment's interval, start and end, and an `Interferer` gives
emissions of one array shape with the segments that hear them.

An emission's result is an `InterCellSources`. The module `link.inter_cell` computes its gains to a cell,
with the precoders in them, and `link.medium` supplies the propagation channels. `cells.layout` holds the
shapes of the cells' matrices, and its `configuration` the simulation's current settings. A request's
`result_layout` identifies the array shapes of its result. A combiner is a base station's receive beamformer.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from fdlink.arrays import Integer
from fdlink.link.inter_cell import InterCellSources, Interferer, Segments
from fdlink.link.interferers import CellOnAir
from fdlink.link.medium import Cells
from fdlink.scenario.patterns import without_guard
from fdlink.sim.batching import gather
from fdlink.sim.request import Request

# A request whose result is what a cell radiates. Where one is optional, None is silence.
Emission = Request[Any, InterCellSources]


class Segment(NamedTuple):
    """Symbols from `start` to before `end`, in which no other cell changes its emission."""

    start: int
    end: int
    others: Sequence[Emission | None]


class _Change(NamedTuple):
    """A cell has had this emission on the air since a symbol."""

    since: int
    emission: Emission | None


_SINCE = attrgetter("since")


class InterCell:
    """The emissions of all cells of one trial.

    A cell announces each of its data emissions. Other cells assume that the latest will continue when they
    design their combiners. Their schedulers act before anything is announced for a slot, but they know each
    cell's plan for it: a letter that says which directions may send, such as D for downlink or U for uplink.
    A slot is the scheduler's unit of time.
    """

    def __init__(self, cells: int, start: int) -> None:
        self._announced: list[Emission | None] = [None] * cells
        self._plans = [""] * cells
        self._by_plan: list[dict[str, Emission | None]] = [{} for _ in range(cells)]
        self._histories = [[_Change(start, None)] for _ in range(cells)]

    def plan(self, cell: int, letter: str) -> None:
        """Tell the other cells what kind of slot this cell has just begun."""
        # The letter S, a downlink slot that ends in a silent guard, counts as D.
        self._plans[cell] = without_guard(letter)

    def announce(self, cell: int, emission: Emission | None) -> None:
        """Tell the other cells what data this cell sends."""
        self._announced[cell] = emission
        self._by_plan[cell][self._plans[cell]] = emission

    def radiate(self, cell: int, emission: Emission | None, now: int) -> None:
        """Let the other cells hear this emission from now on."""
        history = self._histories[cell]
        if history[-1].since == now:
            history.pop()
        if not history or history[-1].emission is not emission:
            history.append(_Change(now, emission))

    def forget(self, before: int) -> None:
        """Drop the emissions that left the air before a symbol."""
        for history in self._histories:
            del history[: max(_index_at(history, before), 0)]

    def expected(self, cell: int) -> list[Emission | None]:
        """Return what a cell expects each other cell to send."""
        return self._announced[:cell] + self._announced[cell + 1 :]

    def planned(self, cell: int) -> list[Emission | None]:
        """Return what each other cell announced in its last slot of the kind that it now plans."""
        return [self._by_plan[other].get(plan) for other, plan in enumerate(self._plans) if other != cell]

    def heard(self, cell: int, start: int, end: int) -> list[Segment]:
        """Return what a cell hears from `start` to before `end`. Current emissions are taken to go on."""
        others = self._histories[:cell] + self._histories[cell + 1 :]
        changes = {change.since for history in others for change in history if start < change.since < end}
        starts = [start, *sorted(changes)]
        return [
            Segment(first, last, [history[_index_at(history, first)].emission for history in others])
            for first, last in zip(starts, [*starts[1:], end], strict=True)
        ]


def _index_at(history: list[_Change], symbol: int) -> int:
    """Return the index of the change that is in force at a symbol."""
    return bisect_right(history, symbol, key=_SINCE) - 1


def emissions(segments: Sequence[Segment]) -> list[Emission]:
    """Return the requests that must be executed before these segments can be heard."""
    return [emission for segment in segments for emission in segment.others if emission]


class _Data(Protocol):
    """An emission of data, which can list what its cell's base station and each of its users send."""

    on_air: CellOnAir


class _Heard(NamedTuple):
    """An emission in one segment of a batch. Its sources start at inter-cell source number `first_source`."""

    segment: int
    first_source: int
    emission: Emission


def gather_segments(cells: Cells, heard: Iterable[list[Segment]], starts: Integer, ends: Integer) -> Segments:
    """Return the segments of a batch of intervals, with the other cells' emissions gathered by shape.

    heard: each interval's segments. These lists are emptied, to free the memory of the other cells' requests.
    starts, ends: (intervals,). With a single cell, each interval is one segment.
    """
    configuration = cells.layout.configuration
    if not configuration.several_cells:
        return Segments(np.arange(len(starts)), starts, ends, [])

    bounds: list[tuple[int, int, int]] = []
    others = []
    for interval, segments in enumerate(heard):
        for segment in segments:
            bounds.append((interval, segment.start, segment.end))
            others.append(segment.others)
        segments.clear()
    intervals, segment_starts, segment_ends = np.array(bounds).T.copy()

    # Interferers are ranked if the setting `run.interferers` gives channel matrices to only the strongest few
    # cells. The rest are then treated as white noise.
    if not configuration.ranks_interferers:
        interferers = _gather_by_shape(others, configuration.sources_per_cell)
        return Segments(intervals, segment_starts, segment_ends, interferers)
    # Ranking is allowed only in simulations without pilots, so every emission is one of data.
    on_air = [[cast(_Data, emission).on_air for emission in own if emission] for own in others]
    return Segments(intervals, segment_starts, segment_ends, [], on_air)


def _gather_by_shape(others: list[Sequence[Emission | None]], sources_per_cell: int) -> list[Interferer]:
    """Stack the emissions of each shape. others: for each segment, the emission of each other cell."""
    by_shape: defaultdict[object, list[_Heard]] = defaultdict(list)
    for segment, own in enumerate(others):
        for other, emission in enumerate(own):
            if emission:
                # Each other cell has a fixed block of `sources_per_cell` columns in the matrix of gains.
                shape = type(emission), emission.result_layout
                by_shape[shape].append(_Heard(segment, other * sources_per_cell, emission))

    interferers = []
    for alike in by_shape.values():
        numbers, first_sources, requests = zip(*alike, strict=True)
        interferers.append(Interferer(np.array(numbers), np.array(first_sources), gather(requests)))
    return interferers
