"""Executing requests in batches, and gathering their results as the inputs of later ones.

A request is a deferred computation, such as a channel estimate or a precoder, that the simulation of a Monte
Carlo trial has asked for. Computing many at once is much faster, so requests with the same signature (the
same kind and matrix shapes) are stacked as the rows of a batch. A request's depth exceeds that of any pending
request whose result it needs, so executing by depth respects the dependencies.

Each request is for one cell, a base station and its users. Its allocation lists the radios that take part, by
number, with their levels (powers, noise and path losses) and their layout (the numbers of antennas and
streams). `Cells` holds these for every row, with the medium from which the rows' channels are read.

The medium is the object that generates the channels of all trials, and a trial's `media` returns it for a
`configuration`, the simulation's settings. A request's `key` is its random seed, and its `serial` is its
number in the order in which the trial made (placed) its requests. `PendingRequests` is a dict of lists of
requests. `integers` makes an integer array, `take` selects rows of a batch, and `interleave` merges batches
so that their rows land at given places.

`MAX_ENTRIES` is the most matrix entries that one batch may have in memory, and `memory_entries` is how many
one request needs. `in_batch_order` sorts requests before they are cut into batches, and keeps the order of
each trial's own.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import repeat
from operator import attrgetter, is_, itemgetter
from typing import Any, NamedTuple

import numpy as np

from fdlink.arrays import Integer, Real
from fdlink.link.allocation import Allocation
from fdlink.link.medium import Cells
from fdlink.numerics.batches import integers, interleave, take
from fdlink.sim.batch_limits import MAX_ENTRIES
from fdlink.sim.request import AnyRequest, PendingRequests, Request, Results

# This bounds the memory of one batch, as does a limit on its matrix entries. Neither changes a result.
MAX_ROWS = 1024

_ORDER_OF_PLACING = attrgetter("trial.index", "serial")


class Rows(NamedTuple):
    """The cells of a batch, and each request's span of simulated time and its random seed, all (rows,).

    A request covers the symbol periods from its start up to, but not including, its end.
    """

    cell_batch: Cells
    starts: Integer
    ends: Integer
    keys: Integer


def stack_requests(requests: Sequence[AnyRequest]) -> Rows:
    """Turn requests with one layout into arrays."""
    numbers: list[int] = []
    for request in requests:
        numbers += (request.trial.index, request.start, request.end, request.key)
    trials, starts, ends, keys = integers(numbers).reshape(len(requests), -1).T.copy()
    radios, levels = _radios_and_levels([request.allocation for request in requests])

    layout = requests[0].allocation.layout
    medium = requests[0].trial.media(layout.configuration)
    return Rows(Cells(medium, layout, trials, radios, levels), starts, ends, keys)


def _radios_and_levels(allocations: list[Allocation]) -> tuple[Integer, Real]:
    """Return each row's radios, (rows, radios), and their levels, (rows, radios, kinds of level)."""
    first = allocations[0]
    if _all_one_object(allocations):
        own = np.array([first.radios])
        return own.repeat(len(allocations), axis=0), first.levels[own].repeat(len(allocations), axis=0)

    radios = np.array([allocation.radios for allocation in allocations])
    tables = [allocation.levels for allocation in allocations]
    if _all_one_object(tables):
        return radios, first.levels[radios]
    return radios, np.array([table[own] for table, own in zip(tables, radios, strict=True)])


def _all_one_object(values: list[Any]) -> bool:
    """Return whether every value is the first one itself."""
    return all(map(is_, values, repeat(values[0])))


def gather(requests: Sequence[Request[Any, Results]], field: str | None = None) -> Results:
    """Return the results of executed requests as one batch. It may be shared, so do not change it.

    field: the only field of the results that is wanted, if not all.
    """
    first = requests[0].results
    if field:
        first = getattr(first, field)
    if _all_one_object([request.results for request in requests]):
        rows = [request.row for request in requests]
        if rows != list(range(rows[0], rows[0] + len(rows))):
            return take(first, integers(rows))
        if len(rows) == requests[0].batch_size:
            return first
        return take(first, slice(rows[0], rows[-1] + 1))

    places_by_batch: defaultdict[int, list[int]] = defaultdict(list)
    for place, request in enumerate(requests):
        places_by_batch[id(request.results)].append(place)
    places = list(places_by_batch.values())
    return interleave([gather([requests[place] for place in own], field) for own in places], places)


def gather_optional(requests: Sequence[Request[Any, Results] | None]) -> Results | None:
    """Gather an input that either all rows of a batch have, or none."""
    present = [request for request in requests if request]
    return gather(present) if present else None


def execute(wanted: Iterable[AnyRequest], most_entries: float = MAX_ENTRIES) -> None:
    """Execute these requests and all that they depend on, and leave the others pending."""
    groups = PendingRequests(list)
    for request in with_dependencies(wanted):
        groups[request.depth, request.signature].append(request)
    execute_all(groups, most_entries)


def with_dependencies(wanted: Iterable[AnyRequest]) -> list[AnyRequest]:
    """Return the pending requests among `wanted` and all that they need, sorted by trial and `serial`."""
    needed = set()
    stack = list(wanted)
    while stack:
        request = stack.pop()
        if not request.done and request not in needed:
            needed.add(request)
            stack += request.dependencies
    return sorted(needed, key=_ORDER_OF_PLACING)


def execute_all(groups: PendingRequests, most_entries: float = MAX_ENTRIES) -> None:
    """Execute every group of requests, shallowest first, in batches of about equal size.

    This empties `groups` as it goes, which frees each result as soon as no later request needs it.
    """
    depth_of = itemgetter(0)  # A group is named by its depth and its signature.
    for group in sorted(groups, key=depth_of):
        requests = [request for request in groups.pop(group) if not request.done]
        if requests:
            requests = requests[0].in_batch_order(requests)
            size = _batch_size(requests, most_entries)
            for first in range(0, len(requests), size):
                _execute_batch(requests[first : first + size])


def _batch_size(requests: list[AnyRequest], most_entries: float) -> int:
    """Return the size that divides like requests evenly among the fewest batches that fit in memory."""
    if len(requests) == 1:
        return 1
    fitting = int(most_entries / requests[0].memory_entries())
    batches = math.ceil(len(requests) / min(max(fitting, 1), MAX_ROWS))
    return math.ceil(len(requests) / batches)


def _execute_batch(requests: list[AnyRequest]) -> None:
    """Execute requests with one signature, and give each its row of the results."""
    results = requests[0].execute(requests)
    size = len(requests)
    for row, request in enumerate(requests):
        request.finish(results, row, size)
