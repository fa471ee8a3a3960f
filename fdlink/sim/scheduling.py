"""Choosing a cell's users for a slot.

A cell is one base station and its users, who are numbered. A slot is the scheduler's unit of time, and the
open slot is the one under way. A trial is one Monte Carlo realisation. It is closed loop if it has packet
queues, proportional fair scheduling, changes of the settings or a custom scheduler, since one slot may then
affect who is served in the next. Otherwise every user always has data. The cell's pattern is
a repeating string with a letter for each slot, and `LETTERS` lists the letters in which each direction may
send: D is downlink only, S downlink followed by a silent guard time, U uplink only, F full duplex, and X
sub-band full duplex, with each direction on its own subcarriers. An inactive cell has the letter `OFF`. The
cell's duplex mode is "full", "half", or "hybrid" for whichever of those is better in each slot.

A scheduling policy, the rule that chooses the users, such as round robin or proportional fair, may need
forecasts: the rates expected of candidate users, from the cell's channel state information (CSI) and its
analog canceller's taps. A grid pairs sets of downlink users with sets of uplink users. Its forecast is a list
of requests, or deferred computations, for which a `Process` (a generator on the trial's clock) waits by
yielding.

`members` lists each cell's active downlink and uplink users, and `Served` those chosen for a slot.
`ServiceHistory` remembers how each user has been served so far. `hooks.scheduler` is a custom scheduling
function, if there is one, and `SchedulerCall` calls it.
"""

from collections.abc import Hashable

from fdlink.arrays import Real
from fdlink.mac.schedulers import Grid, Served, choose_users
from fdlink.scenario.patterns import LETTERS, OFF
from fdlink.sim.cell import IDLE, CellState
from fdlink.sim.clock import Process
from fdlink.sim.custom_scheduler import SchedulerCall
from fdlink.sim.forecast import GridForecast
from fdlink.sim.history import ServiceHistory
from fdlink.sim.manual_scheduler import ManualScheduler

MOST_KEPT_FORECASTS = 8  # This bounds memory, and changes no result.


class CellScheduler:
    """Runs one cell's scheduling policy, or a custom function, on the cell's history and its CSI."""

    def __init__(self, cell: CellState) -> None:
        self._cell = cell
        self._trial = cell.trial
        self.history = ServiceHistory(cell.trial)
        # Forecasts are kept until the CSI may have changed, so their keys hold every input except the CSI.
        self._rates: dict[Hashable, Real] = {}
        # A cell that is never offered a choice serves the same users in every slot with the same letter.
        self._has_choices = _has_choices(cell)
        self._served_by_letter: dict[str, Served] = {}
        # In half duplex, odd trials start with the uplink, so that an odd number of slots favours neither.
        self._uplink_next = cell.trial.number % 2 == 1

    def directions(self) -> list[str]:
        """Return the directions that may send in the open slot, before its users are chosen."""
        trial = self._trial
        if trial.configuration.schedulers[self._cell.index].duplex == "half":
            members = trial.configuration.members[self._cell.index]
            if all(self._with_data(users) for users in members):
                return ["uplink"] if self._uplink_next else ["downlink"]
        return [direction for direction, letters in LETTERS.items() if self._cell.letter in letters]

    def planned_letter(self) -> str:
        """Return the open slot's letter, or in half duplex D or U for the direction whose turn it is."""
        trial = self._trial
        letter = self._cell.letter
        is_half_duplex = trial.configuration.schedulers[self._cell.index].duplex == "half"
        if letter == OFF or trial.hooks.scheduler or not is_half_duplex:
            return letter
        downlink, uplink = self.candidates()
        return "U" if uplink and (self._uplink_next or not downlink) else "D"

    def choose(self) -> Process:
        """Wait for any forecasts that the policy needs, and return the `Served` users."""
        trial = self._trial
        letter = self._cell.letter
        if letter == OFF:
            return IDLE
        if letter in self._served_by_letter:
            return self._served_by_letter[letter]
        rules = trial.configuration.schedulers[self._cell.index]
        downlink, uplink = self.candidates()

        self._cell.csi.begin_slot(letter)
        # A program that chooses the users by hand takes over only at slot 0, after the unmeasured warm-up.
        awaits_user = isinstance(trial.hooks.scheduler, ManualScheduler) and trial.slot.number < 0
        if trial.hooks.scheduler and not awaits_user:
            scheduler = trial.hook("scheduler", self._cell.index)
            served = SchedulerCall(self._cell, self.history, downlink, uplink).ask(scheduler)
        elif rules.duplex == "full" and len(downlink) <= 1 and len(uplink) <= 1:
            served = Served(tuple(downlink), tuple(uplink))
        else:
            served = yield from self._run_policy(downlink, uplink)

        if bool(served.downlink) != bool(served.uplink):
            self._uplink_next = not served.uplink
        if letter == "X" and served.users:
            served = served._replace(subband=True)
        if not self._has_choices:
            self._served_by_letter[letter] = served
        return served

    def note_served(self, served: Served) -> None:
        """Record who had the slot that is ending, if a later choice may depend on that."""
        if self._has_choices:
            self.history.note_served(served.users)

    def candidates(self) -> tuple[list[int], list[int]]:
        """Return the downlink and the uplink users that have data, and may send in the open slot."""
        trial = self._trial
        downlink, uplink = trial.configuration.members[self._cell.index]
        if self._cell.letter not in LETTERS["downlink"]:
            downlink = []
        if self._cell.letter not in LETTERS["uplink"]:
            uplink = []
        if trial.is_closed_loop:
            return self._with_data(downlink), self._with_data(uplink)
        return downlink, uplink

    def _with_data(self, users: list[int]) -> list[int]:
        """Return those of the users whose queues are not empty."""
        queues = self._trial.queues
        return [user for user in users if queues[user].busy]

    def _run_policy(self, downlink: list[int], uplink: list[int]) -> Process:
        """Drive a built-in policy, which yields grids of candidates and is sent their forecast rates."""
        rules = self._trial.configuration.schedulers[self._cell.index]
        policy = choose_users(rules, self.history, downlink, uplink, self._uplink_next)
        try:
            grid = next(policy)
            while True:
                grid = policy.send((yield from self._forecast(grid)))
        except StopIteration as finished:
            return finished.value

    def _forecast(self, grid: Grid) -> Process:
        """Return a grid's rates. Wait for a new forecast, unless an earlier one had the very same inputs."""
        trial = self._trial
        csi = self._cell.csi
        taps = self._cell.taps
        # Without pilots, or with other cells, what the scheduler knows may change in every slot.
        knows_more = csi.new_pilots or trial.inter_cell or not trial.configuration.has_pilots
        if knows_more or len(self._rates) >= MOST_KEPT_FORECASTS:
            self._rates.clear()

        inputs: Hashable = trial.configuration, csi.letter, tuple(grid.downlinks), tuple(grid.uplinks)
        if taps:
            # The taps are due if they must be set again. Their `request` is the deferred computation of their
            # present gains, and stands for those gains in the key.
            are_due = taps.are_due_for_any(grid.downlinks, trial.clock.symbol)
            inputs = inputs, taps.request, are_due
        rates = self._rates.get(inputs)
        if rates is None:
            forecast = GridForecast(csi, taps, grid)
            yield trial.wait_for(forecast.requests)
            rates = forecast.rates()
            self._rates[inputs] = rates
        return rates


def _has_choices(cell: CellState) -> bool:
    """Return whether anything but a slot's letter can decide who is served, at any time in the trial."""
    trial = cell.trial
    if trial.is_closed_loop:
        return True
    downlink, uplink = trial.configuration.members[cell.index]
    return trial.configuration.schedulers[cell.index].duplex != "full" or len(downlink) > 1 or len(uplink) > 1
