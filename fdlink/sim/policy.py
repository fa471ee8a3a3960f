"""When settings run out: the reconfiguration policies, and the processes that mark their times."""

import math
from collections.abc import Iterable

from fdlink.channel.pace import Pace
from fdlink.network.plan import Plan
from fdlink.sim.cell import NOBODY, Cell
from fdlink.sim.clock import CHANGE, Process

_PERIOD = "period"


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
    """Have a process running for each pace that matters to the pair now served."""
    wanted = {} if cell.pair == NOBODY else {**cell.scene(cell.pair).paces, _PERIOD: cell.world.plan.period}
    for key in cell.watched:
        cell.watched[key] = False
    for name, pace in wanted.items():
        if pace.period < math.inf:
            if (name, pace) not in cell.watched:
                cell.world.clock.process(_coherence(cell, name, pace))
            cell.watched[name, pace] = True


def _coherence(cell: Cell, name: str, pace: Pace) -> Process:
    """Wake the cell whenever a coherence time, or a period, ends. A channel that is not served needs none."""
    clock, key, logged = cell.world.clock, (name, pace), cell.world.log and name != _PERIOD
    edge: float = clock.symbol
    while True:
        edge = pace.next_edge(edge)
        yield clock.at(edge, CHANGE)
        if not cell.watched[key]:
            del cell.watched[key]
            return
        if logged:
            cell.note_event(edge, edge, f"change {name}")
        cell.alarm.ring()
