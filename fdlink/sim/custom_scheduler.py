"""Asking a user's own scheduler, and the checks on what it answers."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from fdlink.arrays import Real
from fdlink.errors import FdlinkError
from fdlink.link.configuration import Users
from fdlink.mac.schedulers import NOBODY, Grid, Served, expected_rates, one_more
from fdlink.mac.view import CellView, Names
from fdlink.sim.forecasts import Forecasts
from fdlink.sim.runner import carry_out

if TYPE_CHECKING:
    from fdlink.sim.scheduling import CellScheduler


class Question:
    """Whom one cell should serve in one slot, of the users that are ready."""

    def __init__(self, scheduler: "CellScheduler", downlink: list[int], uplink: list[int]) -> None:
        self._scheduler, self._trial = scheduler, scheduler.knowledge.trial
        names = self._trial.configuration.names
        self._cell = names[scheduler.knowledge.cell]
        self._ready = {
            "downlink": {names[user]: user for user in downlink},
            "uplink": {names[user]: user for user in uplink},
        }
        self._known: dict[tuple[Users, Users], Real] = {}

    def put_to(self, function: Callable[[CellView], Any]) -> Served:
        scheduler, users = self._scheduler, self._ready["downlink"] | self._ready["uplink"]

        def by_name(fact: Callable[[int], Any]) -> dict[str, Any]:
            return {name: fact(user) for name, user in users.items()}

        view = CellView(
            cell=self._cell,
            slot=self._trial.slot,
            time_s=self._trial.time_s,
            downlink=tuple(self._ready["downlink"]),
            uplink=tuple(self._ready["uplink"]),
            queued_bits=by_name(scheduler.queued_bits),
            needed_bps_hz=by_name(scheduler.needed_bps_hz),
            mean_bps_hz=by_name(scheduler.mean_bps_hz),
            last_slot=by_name(scheduler.last_slot),
            rates=self._rates,
        )
        down, up = self._checked(function(view), "returned")
        return Served(tuple(sorted(down)), tuple(sorted(up)))

    def _rates(self, downlink: Names, uplink: Names) -> tuple[float, float]:
        down, up = self._checked((downlink, uplink), "asked for the rates of")
        if not down and not up:
            return 0.0, 0.0
        if (down, up) not in self._known:
            self._forecast(down, up)
        rates = self._known[down, up].tolist()
        return float(sum(rates[: len(down)])), float(sum(rates[len(down) :]))

    def _forecast(self, down: Users, up: Users) -> None:
        """A function cannot wait, so this is done at once, in a batch with every other last user."""
        grid = Grid(
            *(
                one_more(chosen[:-1], list(ready.values())) if chosen else NOBODY
                for chosen, ready in zip((down, up), self._ready.values(), strict=True)
            )
        )
        asking, rates = expected_rates(grid), None
        try:
            while True:
                forecasts = Forecasts(self._scheduler.knowledge, asking.send(rates))  # type: ignore[arg-type]
                carry_out(forecasts.orders)
                rates = forecasts.rates()
        except StopIteration as answer:
            for down, row in zip(grid.downlinks, answer.value, strict=True):
                self._known |= {(down, up): each for up, each in zip(grid.uplinks, row, strict=True)}

    def _checked(self, pair: Any, did: str) -> tuple[Users, Users]:
        where = f"the scheduler {did} {pair!r} in slot {self._trial.slot} of {self._cell!r}"
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise FdlinkError(
                f"{where}. A pair is (downlink, uplink), each a name, a tuple of names or None."
            )
        return self._users(pair[0], "downlink", where), self._users(pair[1], "uplink", where)

    def _users(self, chosen: Any, link: str, where: str) -> Users:
        ready, rules = self._ready[link], self._trial.configuration.settings.scheduler
        names = () if chosen is None else chosen if isinstance(chosen, tuple | list) else (chosen,)
        if names and (letter := self._scheduler.letter()) == ("U" if link == "downlink" else "D"):
            raise FdlinkError(
                f"{where}, but scheduler.pattern makes that a {letter} slot. Leave the {link} None in it."
            )
        for name in names:
            if not (isinstance(name, str) and name in ready):
                choices = ", ".join([*map(repr, list(ready)[:10]), *["…"] * (len(ready) > 10), "None"])
                raise FdlinkError(
                    f"{where}, but {name!r} is not an active {link} user with data there. "
                    f"Use one of: {choices}."
                )
        if len(set(names)) < len(names):
            raise FdlinkError(f"{where}, which names a {link} user twice. Name each once.")
        if len(names) > (most := getattr(rules, f"{link}_users")):
            raise FdlinkError(f"{where}, but scheduler.{link}_users is {most}. Raise that, or name fewer.")
        return tuple(ready[name] for name in names)
