"""Calling a scheduler that the library's caller has written as a Python function, and checking its answer.

A cell is one base station and its users, and a slot is the scheduler's unit of time. `cell.trial` is the
state of the Monte Carlo trial under way. The function gets a `CellView` of the queues and throughputs, and
returns the names of the users to serve. Inside the simulator users are numbered, and `Users` is a tuple of
those. The cell's pattern gives each slot a letter: D for downlink only, S for downlink followed by silent
guard symbols, U for uplink only, F for full duplex on the whole band, and X for full duplex with the downlink
and uplink on separate sub-bands.

The function may ask for forecasts, the rates that the cell expects of a choice from its channel state
information (`cell.csi`) and the gains of its analog self-interference canceller (`cell.taps`). A `Grid` pairs
each of some sets of downlink users with each of some sets of uplink users, and `NOBODY` is the one empty set.
A `GridForecast` holds the requests, or deferred computations, for a grid's rates, which `execute` carries
out.

`ServiceHistory` gives each user's queued bits, the rate in bit/s/Hz that would empty its queue in one slot
(`needed_bps_hz`), its mean throughput, and the last slot in which it was served. `Served` holds the chosen
users. The settings `scheduler.downlink_users` and `uplink_users` limit how many are served at once.
"""

from collections.abc import Callable
from typing import Any

from fdlink.arrays import Real
from fdlink.errors import FdlinkError
from fdlink.link.configuration import Users
from fdlink.mac.schedulers import NOBODY, Grid, Served, expected_rates, one_more
from fdlink.mac.view import CellView, Names
from fdlink.scenario.patterns import LETTERS, pattern_key
from fdlink.sim.batching import execute
from fdlink.sim.cell import CellState
from fdlink.sim.forecast import GridForecast
from fdlink.sim.history import ServiceHistory

_NAMES_SHOWN = 10  # in an error message


class SchedulerCall:
    """One call of a custom scheduler: whom one cell should serve in the current slot.

    downlink, uplink: the users that have data, and that the slot's letter allows.
    """

    def __init__(
        self, cell: CellState, history: ServiceHistory, downlink: list[int], uplink: list[int]
    ) -> None:
        self._cell = cell
        self._history = history
        self._trial = cell.trial
        names = self._trial.configuration.names
        self._candidates = {
            "downlink": {names[user]: user for user in downlink},
            "uplink": {names[user]: user for user in uplink},
        }
        self._forecasts: dict[tuple[Users, Users], Real] = {}

    def ask(self, scheduler: Callable[[CellView], Any]) -> Served:
        """Call the custom scheduler, and return the users that it chose."""
        downlink, uplink = self._checked(scheduler(self.view()), "returned")
        return Served(tuple(sorted(downlink)), tuple(sorted(uplink)))

    def view(self) -> CellView:
        """Return the cell as the custom scheduler sees it."""
        users = self._candidates["downlink"] | self._candidates["uplink"]

        def by_name(quantity: Callable[[int], Any]) -> dict[str, Any]:
            return {name: quantity(user) for name, user in users.items()}

        return CellView(
            cell=self._cell.name,
            slot=self._trial.slot.number,
            time_s=self._trial.time_s,
            downlink=tuple(self._candidates["downlink"]),
            uplink=tuple(self._candidates["uplink"]),
            queued_bits=by_name(self._history.queued_bits),
            needed_bps_hz=by_name(self._history.needed_bps_hz),
            mean_bps_hz=by_name(self._history.mean_bps_hz),
            last_slot=by_name(self._history.last_slot),
            rates=self._rates,
            trial=self._trial.number,
        )

    def _rates(self, downlink_names: Names, uplink_names: Names) -> tuple[float, float]:
        """Return the forecast sum rates of the downlink and of the uplink, in bit/s/Hz."""
        downlink, uplink = self._checked((downlink_names, uplink_names), "asked for the rates of")
        if not downlink and not uplink:
            return 0.0, 0.0
        if (downlink, uplink) not in self._forecasts:
            self._forecast(
                Grid(self._alternatives(downlink, "downlink"), self._alternatives(uplink, "uplink"))
            )
        rates = self._forecasts[downlink, uplink].tolist()
        return float(sum(rates[: len(downlink)])), float(sum(rates[len(downlink) :]))

    def _alternatives(self, chosen: Users, direction: str) -> list[Users]:
        """List the sets in which each candidate in turn replaces the last of the chosen users.

        A scheduler usually asks about these next, and one batch for all of them is far cheaper.
        """
        # `one_more` lists every set that adds one of the candidates to the users that it is given.
        return one_more(chosen[:-1], list(self._candidates[direction].values())) if chosen else NOBODY

    def _forecast(self, grid: Grid) -> None:
        """Forecast every choice in a grid. The scheduler needs the rates now, so none is deferred."""
        procedure = expected_rates(grid)  # a generator that yields grids, and is sent their rates
        try:
            wanted = next(procedure)
            while True:
                forecast = GridForecast(self._cell.csi, self._cell.taps, wanted)
                execute(forecast.requests)
                wanted = procedure.send(forecast.rates())
        except StopIteration as finished:
            rates = finished.value
        for row, downlink in enumerate(grid.downlinks):
            for column, uplink in enumerate(grid.uplinks):
                self._forecasts[downlink, uplink] = rates[row, column]

    def _checked(self, pair: Any, verb: str) -> tuple[Users, Users]:
        """Return the downlink and uplink users that a pair names, or raise an error that says why not."""
        context = f"the scheduler {verb} {pair!r} in slot {self._trial.slot.number} of {self._cell.name!r}"
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise FdlinkError(
                f"{context}. A pair is (downlink, uplink), each a name, a tuple of names or None."
            )
        return self._users(pair[0], "downlink", context), self._users(pair[1], "uplink", context)

    def _users(self, chosen: Any, direction: str, context: str) -> Users:
        """Return the users that one half of a pair names. `context` begins any error message."""
        if chosen is None:
            return ()
        names = chosen if isinstance(chosen, tuple | list) else (chosen,)
        candidates = self._candidates[direction]

        letter = self._cell.csi.letter
        if names and letter not in LETTERS[direction]:
            # The key is the name of the setting from which this cell takes its pattern.
            key = pattern_key(self._trial.configuration.resolved_settings.cells[self._cell.index])
            raise FdlinkError(
                f"{context}, but {key} gives that slot the letter {letter}. Leave the {direction} None in it."
            )
        for name in names:
            if not (isinstance(name, str) and name in candidates):
                choices = [repr(each) for each in candidates]
                if len(choices) > _NAMES_SHOWN:
                    choices[_NAMES_SHOWN:] = ["…"]
                raise FdlinkError(
                    f"{context}, but {name!r} is not an active {direction} user with data there. "
                    f"Use one of: {', '.join([*choices, 'None'])}."
                )
        if len(set(names)) < len(names):
            raise FdlinkError(f"{context}, which names a {direction} user twice. Name each once.")
        most = getattr(self._trial.configuration.settings.scheduler, f"{direction}_users")
        if len(names) > most:
            raise FdlinkError(
                f"{context}, but scheduler.{direction}_users is {most}. Raise that, or name fewer."
            )
        return tuple(candidates[name] for name in names)
