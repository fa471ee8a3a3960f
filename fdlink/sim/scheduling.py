"""Choosing a cell's users for a slot, and the history that the choice rests on."""

import math
from functools import cache
from typing import TYPE_CHECKING, Any

from fdlink.arrays import Real
from fdlink.errors import FdlinkError
from fdlink.mac.schedulers import NOBODY, Grid, Served, choose_users, expected_rates
from fdlink.mac.view import CellView
from fdlink.sim.clock import Process
from fdlink.sim.forecasts import Forecasts, Outlook
from fdlink.sim.runner import carry_out

if TYPE_CHECKING:
    from fdlink.sim.trial import Trial


class Scheduler:
    """One cell's. It is the `Backlog` that the built-in schedulers read."""

    def __init__(self, trial: "Trial", cell: int) -> None:
        self._trial, self._cell, self.outlook = trial, cell, Outlook(trial, cell)
        self.last_slots: dict[int, int] = {}
        self._means: dict[
            int, tuple[int, float]
        ] = {}  # each user's mean throughput, and the slot that it is as of
        self._never = trial.slot - 1
        # Odd trials start with the uplink, so that an odd number of slots favours neither link.
        self._uplink_next = trial.number % 2 == 1

    def reads_channels(self) -> bool:
        """Whether the choice may rest on channels of users that are not being served."""
        configuration = self._trial.configuration
        rules = configuration.settings.scheduler
        sizes = [len(users) for users in configuration.members[self._cell]]
        if self._trial.hooks.scheduler or (rules.duplex == "hybrid" and min(sizes) > 0):
            return sum(sizes) > 0
        return rules.policy != "round_robin" and max(sizes) > 1

    def choose(self) -> Process:
        """Returns who is served, after waiting for any forecasts."""
        trial, rules = self._trial, self._trial.configuration.settings.scheduler
        downlink, uplink = trial.configuration.members[self._cell]
        if trial.reactive:
            downlink, uplink = (
                [user for user in way if trial.queues[user].busy] for way in (downlink, uplink)
            )
        if trial.hooks.scheduler:
            served = self._ask_custom(downlink, uplink)
        elif rules.duplex == "full" and len(downlink) <= 1 and len(uplink) <= 1:
            served = tuple(downlink), tuple(uplink)
        else:
            self.outlook.begin_slot()
            choosing, rates = choose_users(rules, self, downlink, uplink, self._uplink_next), None
            try:
                while True:
                    forecasts = Forecasts(self.outlook, choosing.send(rates))  # type: ignore[arg-type]
                    yield trial.wait_for(forecasts.orders)
                    rates = forecasts.rates()
            except StopIteration as chosen:
                served = chosen.value
        if bool(served[0]) != bool(served[1]):
            self._uplink_next = not served[1]
        return served

    def note_throughput(self, user: int, slot: int, rate: float) -> None:
        """A served user's, in bit/s/Hz."""
        share = 1 / self._trial.configuration.settings.scheduler.fairness_slots
        self._means[user] = slot, self.mean_bps_hz(user, slot) * (1 - share) + rate * share

    def mean_bps_hz(self, user: int, slot: int | None = None) -> float:
        since, mean = self._means.get(user, (self._never, 0.0))
        kept = 1 - 1 / self._trial.configuration.settings.scheduler.fairness_slots
        return mean * kept ** ((self._trial.slot if slot is None else slot) - since - 1)

    def last_slot(self, user: int) -> int:
        return self.last_slots.get(user, self._never)

    def queued_bits(self, user: int) -> int:
        queue, keys = self._trial.queues[user], self._trial.configuration.users[user]
        return keys.queue_packets * keys.packet_bits if queue.saturated else queue.queued_bits

    def needed_bps_hz(self, user: int) -> float:
        queue = self._trial.queues[user]
        return math.inf if queue.saturated else queue.queued_bits / self._trial.configuration.slot_uses

    def _ask_custom(self, downlink: list[int], uplink: list[int]) -> Served:
        trial, names = self._trial, self._trial.configuration.names
        numbers = {names[user]: user for user in downlink + uplink}
        self.outlook.begin_slot()

        @cache
        def grid(down: bool, up: bool) -> Real:
            """A function cannot wait, so the orders are carried out at once: for all such candidates together."""
            sides = (
                [(user,) for user in users] if on else NOBODY
                for users, on in ((downlink, down), (uplink, up))
            )
            asking, rates = expected_rates(Grid(*sides)), None
            try:
                while True:
                    forecasts = Forecasts(self.outlook, asking.send(rates))  # type: ignore[arg-type]
                    carry_out(forecasts.orders)
                    rates = forecasts.rates()
            except StopIteration as answer:
                return answer.value

        def rates(down: str | None, up: str | None) -> tuple[float, float]:
            served = _checked((down, up), view, numbers, "asked for the rates of")
            if served == ((), ()):
                return 0.0, 0.0
            place = tuple(
                users.index(own[0]) if own else 0
                for users, own in zip((downlink, uplink), served, strict=True)
            )
            found = grid(*map(bool, served))[place].tolist()
            return float(sum(found[: len(served[0])])), float(sum(found[len(served[0]) :]))

        facts = (self.queued_bits, self.needed_bps_hz, self.mean_bps_hz, self.last_slot)
        view = CellView(
            names[self._cell],
            trial.slot,
            trial.time_s,
            tuple(names[user] for user in downlink),
            tuple(names[user] for user in uplink),
            *({name: fact(user) for name, user in numbers.items()} for fact in facts),  # type: ignore[arg-type]
            rates=rates,  # type: ignore[misc]
        )
        assert trial.hooks.scheduler is not None
        return _checked(trial.hooks.scheduler(view), view, numbers, "returned")


def _checked(pair: Any, view: CellView, numbers: dict[str, int], did: str) -> Served:
    where = f"the scheduler {did} {pair!r} in slot {view.slot} of {view.cell!r}"
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise FdlinkError(f"{where}. A pair is (downlink user, uplink user), each a name or None.")
    for user, ready, link in zip(pair, (view.downlink, view.uplink), ("downlink", "uplink"), strict=True):
        if user is not None and not (isinstance(user, str) and user in ready):
            choices = ", ".join([*map(repr, ready[:10]), *["…"] * (len(ready) > 10), "None"])
            raise FdlinkError(
                f"{where}, but {user!r} is not an active {link} user with data there. Use one of: {choices}."
            )
    downlink, uplink = (() if user is None else (numbers[user],) for user in pair)
    return downlink, uplink
