"""When settings run out: the reconfiguration policies, and the processes that mark their times."""

import math
from collections.abc import Iterable

from fdlink.channel.pace import Pace
from fdlink.network.plan import Plan
from fdlink.sim.cell import NOBODY, Cell
from fdlink.sim.clock import CHANGE, Process


def expiry(plan: Plan, used: Iterable[Pace], start: int) -> float:
    """When the policy wants to replace what was designed at `start` for channels at these paces."""
    if not plan.follows_coherence:
        return plan.period.next_edge(start)
    first = math.inf
    for pace in used:
        if (edge := pace.next_edge(start)) < first:
            first = edge
    return first


def watch(cell: Cell) -> None:
    """Have a process running for each pace that matters to the pair now served.

    Channels with the same coherence time share one, and so does a period of that length.
    """
    wanted: dict[Pace, list[str]] = {}
    if cell.pair != NOBODY:
        wanted[cell.world.plan.period] = []
        for name, pace in cell.scene(cell.pair).paces.items():
            wanted.setdefault(pace, []).append(name)
    for pace in cell.watched:
        cell.watched[pace] = None
    for pace, names in wanted.items():
        if pace.period < math.inf:
            if pace not in cell.watched:
                cell.world.clock.process(_coherence(cell, pace))
            cell.watched[pace] = names


def _coherence(cell: Cell, pace: Pace) -> Process:
    """Wake the cell whenever a coherence time, or a period, ends. A channel that is not served needs none."""
    clock = cell.world.clock
    edge: float = clock.symbol
    while True:
        edge = pace.next_edge(edge)
        yield clock.at(edge, CHANGE)
        names = cell.watched[pace]
        if names is None:
            del cell.watched[pace]
            return
        if cell.world.log:
            for name in names:
                cell.note_event(edge, edge, f"change {name}")
        cell.alarm.ring()
