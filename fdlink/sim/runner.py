"""Orders, and the runner that advances a group of trials and carries out their orders in batches."""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from operator import attrgetter, itemgetter
from typing import TYPE_CHECKING, Any, ClassVar, Self

from fdlink.arrays import Integer
from fdlink.link.configuration import Allocation, Layout
from fdlink.link.medium import Cells
from fdlink.numerics.batches import integers, interleave, take
from fdlink.sim.clock import Failed

if TYPE_CHECKING:
    from fdlink.sim.trial import Trial

# These bound memory, and change no result: the orders that a group may leave pending, and the rows and the
# matrix entries in one batch.
MOST_PENDING = 8192
MOST_ROWS = 512
MOST_ENTRIES = 2**22


class Order:
    """A request for physics, from symbol `start` to before `end`. It takes no time on the clock.

    A process goes on at once, unless it yields the event that `Trial.wait_for` makes of the order.

    inputs: the orders whose results it needs. variant: what else must be alike within a batch.
    after: one that must be carried out first, or earlier in the same batch.
    group: which it may share a batch with, led by its depth: one more than that of its deepest pending input.
    stage: the least depth of a kind, so that its orders meet whichever of their inputs are done.
    batch, row: its result is that row of that record, once it is carried out. peers: the rows of that.
    """

    __slots__ = (
        "allocation",
        "batch",
        "group",
        "inputs",
        "numbers",
        "peers",
        "row",
        "serial",
        "trial",
    )
    stage: ClassVar[int]
    row: int
    peers: int

    def __init__(
        self,
        trial: "Trial",
        allocation: Allocation,
        start: int,
        end: int,
        key: int = 0,
        inputs: Sequence["Order"] = (),
        variant: Any = None,
        after: "Order | None" = None,
    ) -> None:
        self.trial = trial
        self.allocation = allocation
        self.inputs = inputs
        self.batch: Any = None
        self.numbers, depth = (trial.place, start, end, key) + allocation.radios, self.stage  # noqa: RUF005
        for needed in inputs:
            if needed.batch is None and needed.group[0] >= depth:
                depth = needed.group[0] + 1
        if after and after.batch is None:
            self.inputs = [*inputs, after]
            depth = max(depth, after.group[0] + (after.group[2] is not allocation.layout))
        self.group: tuple[int, type, Layout, Any] = depth, type(self), allocation.layout, variant
        self.serial = trial.placed = trial.placed + 1
        trial.pending[self.group].append(self)

    @property
    def variant(self) -> Any:
        return self.group[3]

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


Pending = defaultdict[tuple[int, type, Layout, Any], list[Order]]


def unpack(orders: Sequence[Order]) -> tuple[Cells, Integer, Integer, Integer]:
    """The cells, starts, ends and keys of some orders."""
    first, rows = orders[0], chain.from_iterable([order.numbers for order in orders])
    numbers = integers(rows).reshape(len(orders), -1).T.copy()
    layout = first.allocation.layout
    cells = Cells(first.trial.media(layout.configuration), layout, numbers[0], numbers[4:].T)
    return cells, numbers[1], numbers[2], numbers[3]


def gather(orders: Sequence[Order]) -> Any:
    """The results of some orders, as one batch. It may be the one that they share, so do not change it."""
    first, rows = orders[0].batch, [order.row for order in orders]
    if all([order.batch is first for order in orders]):  # noqa: C419 (a list is quicker)
        if rows != list(range(rows[0], rows[0] + len(rows))):
            return take(first, integers(rows))
        return first if len(rows) == orders[0].peers else take(first, slice(rows[0], rows[-1] + 1))
    places: defaultdict[int, list[int]] = defaultdict(list)
    for place, order in enumerate(orders):
        places[id(order.batch)].append(place)
    parts = [gather([orders[place] for place in own]) for own in places.values()]
    return interleave(parts, list(places.values()))


def carry_out(wanted: Iterable[Order]) -> None:
    """Carry out these orders and all that they need, and leave the rest pending."""
    found, stack, groups = set(), list(wanted), Pending(list)
    while stack:
        if (order := stack.pop()).batch is None and order not in found:
            found.add(order)
            stack += order.inputs
    for order in sorted(found, key=attrgetter("trial.place", "serial")):
        groups[order.group].append(order)
    _carry_out_groups(groups)


def _carry_out_groups(groups: Pending) -> None:
    for group in sorted(groups, key=itemgetter(0)):
        if not (orders := [order for order in groups[group] if order.batch is None]):
            continue
        most = min(max(int(MOST_ENTRIES / orders[0].entries()), 1), MOST_ROWS) if len(orders) > 1 else 1
        size = math.ceil(len(orders) / math.ceil(len(orders) / most))
        for first in range(0, len(orders), size):
            batch, peers = orders[0].carry_out(part := orders[first : first + size]), len(part)
            for row, order in enumerate(part):
                order.batch, order.row, order.peers = batch, row, peers
                order.inputs = ()  # which keeps any chain of old results out of memory


def run(trials: list["Trial"], pending: Pending) -> None:
    """Advance each trial until it waits, ends, or has placed its share of orders. Carry some out. Repeat.

    Those that wait at the earliest stage go on first, and so catch up with the rest, to share their batches.
    What nobody waits for is left to gather, so that even a lone trial that waits has large batches.
    """
    ready, waiting = trials, defaultdict[int, list["Trial"]](list)
    share = MOST_PENDING / len(trials) / trials[0].configuration.waveform.subcarriers ** 0.5
    while ready:
        for trial in ready:
            _advance(trial, share)
            waiting[trial.awaited[0].stage if trial.awaited else -1].append(trial)
        if everything := any(trial.full or trial.ended for trial in ready):
            _carry_out_groups(pending)
            pending.clear()
            waiting.clear()
            ready = trials
        else:
            ready = waiting.pop(min(waiting))
            carry_out([order for trial in ready for order in trial.awaited])
        for trial in ready:
            trial.resume(everything)
        if everything:
            ready = trials = [trial for trial in trials if not trial.ended]


def _advance(trial: "Trial", share: float) -> None:
    try:
        return trial.advance(share)
    except Failed as failed:
        error = failed.args[0]
    raise error  # outside the handler, so that its traceback is the process's alone
