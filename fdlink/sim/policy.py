"""When settings run out: the reconfiguration policies, and the processes that mark their times."""

import math

from fdlink.channel.pace import STILL, Pace
from fdlink.network.plan import Plan
from fdlink.sim.cell import NOBODY, Cell, Pair
from fdlink.sim.clock import CHANGE, Process

SELF_INTERFERENCE, PERIOD = "self_interference", "period"


def paces(cell: Cell, pair: Pair) -> dict[str, Pace]:
    """The coherence times of the channels that a pair uses."""
    downlink, uplink = pair
    paths, found = cell.world.air.paths(cell.number, downlink, uplink), {}
    if downlink is not None and uplink is not None:
        found[SELF_INTERFERENCE], found["inter_node"] = paths.si.pace, paths.inter_node.pace
    found["downlink"], found["uplink"] = paths.downlink.pace, paths.uplink.pace
    return found


def expiry(plan: Plan, used: list[Pace], start: int) -> float:
    """When the policy wants to replace what was designed at `start` for channels at these paces."""
    policy = plan.settings.reconfiguration.policy
    if policy == "coherence":
        return min([pace.next_edge(start) for pace in used])
    return plan.period.next_edge(start) if policy == "periodic" else math.inf


def watch(cell: Cell) -> None:
    """Have a process running for each pace that matters to the pair now served."""
    wanted = {} if cell.pair == NOBODY else {**paces(cell, cell.pair), PERIOD: cell.world.plan.period}
    for key in cell.watched:
        cell.watched[key] = False
    for name, pace in wanted.items():
        if pace.period < STILL.period:
            if (name, pace) not in cell.watched:
                cell.world.clock.process(_coherence(cell, name, pace))
            cell.watched[name, pace] = True


def _coherence(cell: Cell, name: str, pace: Pace) -> Process:
    """Wake the cell whenever a coherence time, or a period, ends. A channel that is not served needs none."""
    clock, key = cell.world.clock, (name, pace)
    edge = clock.symbol
    while True:
        edge = int(pace.next_edge(edge))
        yield clock.at(edge, CHANGE)
        if not cell.watched[key]:
            del cell.watched[key]
            return
        if name != PERIOD:
            cell.note_event(edge, edge, f"change {name}")
        cell.alarm.ring()
