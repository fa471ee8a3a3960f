"""Choosing a cell's pair for a slot, and the history that the choice rests on."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from fdlink.errors import FdlinkError
from fdlink.linalg import row_powers
from fdlink.link.flow import Flow
from fdlink.network.forecast import Forecast
from fdlink.network.plan import Plan
from fdlink.network.schedulers import choose_pair
from fdlink.network.view import CellView
from fdlink.sim.cell import NOBODY, Cell, Pair
from fdlink.sim.policy import watch

_NEVER = -1, 0.0


class Scheduler:
    """custom: the user's scheduling function, in place of the scenario's policy.

    flows: of the pair served, by link.
    """

    def __init__(self, cell: Cell, custom: Callable[[CellView], Any] | None) -> None:
        self._cell, self._world, self._custom = cell, cell.world, custom
        self.flows: dict[int, Flow] = {}
        self._history: dict[int, tuple[int, float]] = {}  # each user's last slot, and its mean rate then
        self._plan: Plan | None = None
        self._no_choice = False  # the pair is the only one, and always busy
        self._keep, self._slot_end, self._next_sounding = 0.0, 0, 0
        # Odd trials start with the uplink, so that an odd number of slots favours neither link.
        self._uplink_next = cell.world.trial % 2 == 1

    def open_slot(self, start: int, end: int) -> None:
        """A cell that is still training keeps its pair. One that is due to sound chooses afterwards."""
        cell, plan, self._slot_end = self._cell, self._world.plan, end
        if self._no_choice and plan is self._plan:
            for flow in self.flows.values():
                flow.queue.serve(start, end)
            return
        self._no_choice = False
        if cell.training:
            active = all(user is None or plan.users[user].active for user in cell.pair)
            self._serve(cell.pair if active else NOBODY)
        elif plan.pilots and cell.slot >= self._next_sounding and self._reads_channels():
            cell.sounding_due, self._next_sounding = True, cell.slot + plan.settings.scheduler.sounding_slots
            self._serve(NOBODY)
        else:
            self.choose()

    def choose(self) -> None:
        world, rules = self._world, self._world.plan.settings.scheduler
        downlinks, uplinks = (
            [user for user in members if world.queues[user].saturated or world.queues[user].queued_bits]
            for members in world.plan.members[self._cell.number]
        )
        if not self._custom and rules.duplex == "full" and len(downlinks) <= 1 and len(uplinks) <= 1:
            pair = downlinks[0] if downlinks else None, uplinks[0] if uplinks else None
            members = world.plan.members[self._cell.number]
            self._no_choice = all(world.queues[user].saturated for link in members for user in link)
        else:
            numbers = {world.plan.names[user]: user for user in downlinks + uplinks}
            view = self._view(downlinks, uplinks, numbers)
            if self._custom:
                names = _checked(self._custom(view), view, "returned")
            else:
                names = choose_pair(view, rules.policy, rules.pairing, rules.duplex, self._uplink_next)
            pair = numbers.get(names[0] or ""), numbers.get(names[1] or "")
        if None in pair and pair != NOBODY:
            self._uplink_next = pair[1] is None
        self._serve(pair)

    def close_slot(self, user: int, rate: float) -> None:
        """A served user's throughput in the slot, in bit/s/Hz."""
        self._history[user] = self._cell.slot, self._mean(user) * self._keep + rate * (1 - self._keep)

    def _serve(self, pair: Pair) -> None:
        cell, world = self._cell, self._world
        if pair != cell.pair or world.plan is not self._plan:
            cell.pair, self._plan = pair, world.plan
            self._keep = 1 - 1 / world.plan.settings.scheduler.fairness_slots
            self.flows = {link: world.flow(user) for link, user in enumerate(pair) if user is not None}
            watch(cell)
        for flow in self.flows.values():
            flow.queue.serve(world.clock.symbol, self._slot_end)

    def _reads_channels(self) -> bool:
        """Whether the choice may rest on channels of users that are not being served."""
        rules = self._world.plan.settings.scheduler
        sizes = [len(members) for members in self._world.plan.members[self._cell.number]]
        if self._custom or (rules.duplex == "hybrid" and min(sizes) > 0):
            return sum(sizes) > 0
        return rules.policy != "round_robin" and max(sizes) > 1

    def _mean(self, user: int) -> float:
        slot, mean = self._history.get(user, _NEVER)
        return mean * self._keep ** (self._cell.slot - slot - 1)

    def _view(self, downlinks: list[int], uplinks: list[int], numbers: dict[str, int]) -> CellView:
        cell, world, plan = self._cell, self._world, self._world.plan

        @cache
        def forecast() -> Forecast:
            return Forecast(plan, cell.number, uplinks, cell.known, cache(self._noise), cell.tap_key ^ 1)

        def rates(downlink: str | None, uplink: str | None) -> tuple[float, float]:
            if self._custom:
                _checked((downlink, uplink), view, "asked for the rates of")
            return forecast().rates(numbers.get(downlink or ""), numbers.get(uplink or ""))

        def backlog(user: int) -> int:
            queue, keys = world.queues[user], plan.users[user]
            return keys.queue_packets * keys.packet_bits if queue.saturated else queue.queued_bits

        def needed(user: int) -> float:
            queue = world.queues[user]
            return math.inf if queue.saturated else queue.queued_bits / plan.settings.run.slot_symbols

        view = CellView(
            cell.name,
            cell.slot,
            world.clock.now / plan.symbol_rate,
            tuple(plan.names[user] for user in downlinks),
            tuple(plan.names[user] for user in uplinks),
            {name: backlog(user) for name, user in numbers.items()},
            {name: needed(user) for name, user in numbers.items()},
            {name: self._mean(user) for name, user in numbers.items()},
            {name: self._history.get(user, _NEVER)[0] for name, user in numbers.items()},
            rates,
        )
        return view

    def _noise(self, receiver: int) -> float:
        """A radio's noise, with the mean interference from the other cells' latest data."""
        air, noise = self._world.air, self._world.plan.noise[receiver]
        for other in air.expected(self._cell.number):
            power = sum(row_powers(other.precoder).tolist())
            noise += power * air.channels.mean_gain(receiver, other.radio)
        return noise


def _checked(pair: Any, view: CellView, did: str) -> tuple[str | None, str | None]:
    where = f"the scheduler {did} {pair!r} in slot {view.slot} of {view.cell!r}"
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise FdlinkError(f"{where}. A pair is (downlink user, uplink user), each a name or None.")
    for user, ready, link in zip(pair, (view.downlink, view.uplink), ("downlink", "uplink"), strict=True):
        if user is not None and not (isinstance(user, str) and user in ready):
            choices = ", ".join([*map(repr, ready[:10]), *["…"] * (len(ready) > 10), "None"])
            raise FdlinkError(
                f"{where}, but {user!r} is not an active {link} user with data there. Use one of: {choices}."
            )
    return pair[0], pair[1]
