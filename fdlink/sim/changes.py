"""What a scripted change does to the settings that a cell holds."""

from operator import attrgetter

from fdlink.network.plan import Plan
from fdlink.sim.cell import Cell, Pair

_RADIO = attrgetter("power_dbm", "noise_dbm")


def outdated(old: Plan, new: Plan, cell: int, pair: Pair) -> bool:
    """Whether a change calls for a new design for a pair.

    A new power, noise level or policy always does. A changed channel does under the policy `coherence`.
    """
    before = [old.point.cells[cell], *(old.users[user] for user in pair if user is not None)]
    after = [new.point.cells[cell], *(new.users[user] for user in pair if user is not None)]
    if old.settings.reconfiguration != new.settings.reconfiguration:
        return True
    if any(_RADIO(one) != _RADIO(other) for one, other in zip(before, after, strict=True)):
        return True
    if (
        new.settings.design.threshold == "peak"
        and pair[0] is not None
        and old.bits[pair[0]] != new.bits[pair[0]]
    ):
        return True
    return new.settings.reconfiguration.policy == "coherence" and _channels(old, cell, pair) != _channels(
        new, cell, pair
    )


def _channels(plan: Plan, cell: int, pair: Pair) -> list[object]:
    node, users = plan.point.cells[cell], [plan.users[user] for user in pair if user is not None]
    own = [(user.position_m, user.channel) for user in users]
    return [node.position_m, node.self_interference, plan.point.inter_node, *own]


def review(cell: Cell, old: Plan, new: Plan, now: int) -> None:
    """Let whatever a change has outdated expire now."""
    for pair, tuning in cell.tunings.items():
        if outdated(old, new, cell.number, pair):
            tuning.expires = now
    if cell.taps:
        moved = (
            old.point.cells[cell.number].self_interference != new.point.cells[cell.number].self_interference
        )
        if old.settings.reconfiguration != new.settings.reconfiguration:
            cell.taps.stale_at = cell.taps.allowed_at = now
        elif moved and new.settings.reconfiguration.policy == "coherence":
            cell.taps.stale_at = now
        user = cell.taps.downlink
        if user is not None and _channels(old, cell.number, (user, None)) != _channels(
            new, cell.number, (user, None)
        ):
            cell.taps.downlink_changes_at = now
