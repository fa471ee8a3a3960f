"""Control in the course of a trial: a scenario's [[events]], and a user's own script.

A trial is one Monte Carlo realisation, and the scenario is the user's settings, in which a key is one
setting. Each `[[events]]` table of its TOML file sets some keys at a given time. A script is a Python
generator that does so by its own logic, and may also ask a cell to reconfigure: to estimate its channels and
make a new design (analog canceller taps and beamformers). A cell's policy is the rule by which it otherwise
decides when to reconfigure. Events and scripts run as processes of SimPy, the discrete-event library, and
yield a `simpy.Event` to wait. Time 0 is when a trial's warm-up ends and its statistics start.

`trial.latest_point` holds the settings (a point) with every change so far. A cell is one base station (the
node) and its users, and a slot is the scheduler's unit of time. `Arrivals` runs the users' traffic,
`ChangeCache` remembers the settings that each change leads to, and the medium holds the radios' positions and
channels.

A user's direction is "downlink" or "uplink", and an inactive user is not served. Its offered bits are those
that arrived at its queue. users.csv is the table of results for each user, where `scheduled_fraction` is the
share of slots in which it was served. `Phase` orders what happens at the same instant.
"""

import math
from collections.abc import Callable, Generator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import simpy

from fdlink.errors import FdlinkError
from fdlink.sim.arrivals import Arrivals
from fdlink.sim.changes import ChangeCache
from fdlink.sim.clock import Phase, Process
from fdlink.sim.script_notes import SCRIPT_RECONFIGURED, script_notes, without_repeats
from fdlink.sim.state import TrialState
from fdlink.sim.station import BaseStation
from fdlink.wording import did_you_mean, listed, shown


class UserState(NamedTuple):
    """A user as it is now.

    Its bits are totals since the trial's start, and those delivered are up to the last slot's end. Dropped
    bits were discarded without being delivered.
    """

    name: str
    direction: str
    cell: str
    active: bool
    position_m: tuple[float, float] | None
    offered_bits: int
    delivered_bits: int
    dropped_bits: int
    queued_bits: int


class CellReport(NamedTuple):
    """What a cell's radios know now. A value that they have not measured is NaN.

    The SINRs and the self-interference come from the latest demodulation pilots that have arrived in full,
    which is once a slot. After `reconfigure`, each is NaN until the first such pilots under a new design.

    Attributes
    ----------
    name : str
        The cell's name.
    age_s : float
        The time since the reconfiguration that made the design in use began, in seconds.
    dl_sinr_db, ul_sinr_db : float
        The SINR that the downlink's and the uplink's receivers estimate, averaged in dB over their spatial
        streams and subcarriers. Each is from the last slot that served its direction.
    si_dbm : float
        The residual self-interference that the node estimates on its worst RX chain, after the analog
        canceller and before any digital one. It is from the last slot in full duplex.
    reconfigurations : int
        How many reconfigurations have been begun and completed since time 0.
    """

    name: str
    age_s: float
    dl_sinr_db: float
    ul_sinr_db: float
    si_dbm: float
    reconfigurations: int


class Network:
    """A running trial, as a script sees and changes it.

    A script is a generator function that takes a `Network`. It is started afresh at time 0 of each trial.

    Examples
    --------
    >>> import fdlink
    >>> def mute_the_uplink(network: Network):
    ...     yield network.wait(1e-3)
    ...     network.set({"users.uplink.active": False})
    >>> short = {"run": {"trials": 2, "slots": 4, "mode": "analytic"}}  # by formula, with no symbols sent
    >>> fdlink.run(short, script=mute_the_uplink).users.scheduled_fraction.tolist()
    [1.0, 0.25]
    """

    def __init__(
        self, trial: TrialState, stations: list[BaseStation], arrivals: Arrivals, changes: ChangeCache
    ) -> None:
        self._trial = trial
        self._stations = stations
        self._arrivals = arrivals
        self._changes = changes

    @property
    def trial(self) -> int:
        """The number of the Monte Carlo trial."""
        return self._trial.number

    @property
    def time_s(self) -> float:
        """The time since the trial's time 0, in seconds."""
        return self._trial.time_s

    @property
    def users(self) -> dict[str, UserState]:
        """The state of every user, by name."""
        users = self._trial.latest_point.users
        return {user.name: self._user_state(index) for index, user in enumerate(users)}

    def user(self, name: str) -> UserState:
        """Return the state of one user.

        Parameters
        ----------
        name : str
            The user's name, as in users.csv.

        Returns
        -------
        UserState
            Its direction, cell and position in metres, and its counts of bits.
        """
        for index, user in enumerate(self._trial.latest_point.users):
            if user.name == name:
                return self._user_state(index)
        hint = did_you_mean(str(name), self.users)
        raise FdlinkError(f"the script asks for the user {name!r}, and there is none.{hint}")

    def cell(self, name: str | None = None) -> CellReport:
        """Return what a cell's radios have measured. Reading it changes no result.

        Parameters
        ----------
        name : str, optional
            The cell's name. It may be left out if there is only one cell.

        Returns
        -------
        CellReport
            `age_s`, `dl_sinr_db`, `ul_sinr_db`, `si_dbm` and `reconfigurations`. A value that has not been
            measured is NaN.
        """
        trial = self._trial
        cell = self._station(name).cell
        age_s = math.nan
        if cell.in_use:
            age_s = (trial.clock.time - cell.in_use.begun_at) / trial.configuration.symbol_rate
        return CellReport(cell.name, age_s, *cell.readings.latest(), cell.reconfigurations)

    def reconfigure(self, taps: bool = True, cell: str | None = None) -> None:
        """Make a cell's designs expire now, under any policy.

        The data stops at the next symbol. The cell then trains and designs again, which takes the same time
        as when its policy asks for it. A reconfiguration that is already under way is followed by another.

        Parameters
        ----------
        taps : bool
            Whether the analog canceller's taps are set again too, as far as `reconfiguration.taps_period_s`
            allows. With False they stay, unless the policy has them due.
        cell : str, optional
            The cell's name. It may be left out if there is only one cell.
        """
        if not isinstance(taps, bool | np.bool_):
            raise FdlinkError(f"taps is {taps!r}, and must be True or False. To name a cell, write cell=.")
        station = self._station(cell)
        station.cell.readings.discard_all()
        self._trial.notes.add(SCRIPT_RECONFIGURED)
        self._trial.clock.start(station.request_reconfiguration(bool(taps)))

    def wait(self, seconds: float) -> simpy.Event:
        """Return the event that a script yields to wait.

        Parameters
        ----------
        seconds : float
            How long to wait: a finite time, 0 or more.

        Returns
        -------
        simpy.Event
            The script goes on when it has yielded this event and the time has passed.
        """
        if not is_duration(seconds):
            raise FdlinkError(
                f"the script waits for {seconds!r}. Give a finite number of seconds, 0 or more."
            )
        clock = self._trial.clock
        return clock.at(clock.time + float(seconds) * self._trial.configuration.symbol_rate, Phase.SCRIPT)

    def set(self, changes: Mapping[str, Any]) -> None:
        """Change keys of the scenario, as an event does: traffic at once, and the radios from the next slot.

        A doubtful value, such as one in the wrong unit, causes a warning in the notes of the results.

        Parameters
        ----------
        changes : mapping
            New values by dotted key, such as ``{"node.power_dbm": 24}``.
        """
        if not isinstance(changes, Mapping):
            raise FdlinkError(f'set takes a dict, such as {{"node.power_dbm": 24}}, and not {changes!r}.')
        trial = self._trial
        old = trial.latest_point
        self._apply(changes)
        # Each warning that the change has newly caused becomes a note.
        if notes := script_notes(old.warnings, trial.latest_point.warnings):
            # The medium adds its own warnings to the same set, `trial.notes`, so that is changed in place.
            # Of the script's notes that differ only in their numbers, one is kept.
            trial.notes.update(notes)
            trial.notes.intersection_update(without_repeats(trial.notes))

    def _apply(self, changes: Mapping[str, Any]) -> None:
        """Change keys of the scenario, for a script or an event."""
        trial = self._trial
        old = trial.latest_point
        trial.latest_point = self._changes.changed_point(old, dict(changes))
        self._arrivals.update(old.users)
        if trial.log:
            for key in changes:
                now = trial.clock.time
                trial.log.add(start=now, end=now, cell="", event=f"set {key}")  # It belongs to no cell.

    def _station(self, name: str | None) -> BaseStation:
        """Return the base station of the cell with this name, or the only one if no name is given."""
        names = [station.cell.name for station in self._stations]
        if name is None and len(names) == 1:
            return self._stations[0]
        if name is None:
            raise FdlinkError(f"There are several cells, so name one of them: {listed(names)}.")
        if name not in names:
            hint = did_you_mean(str(name), names)
            raise FdlinkError(f"There is no cell {shown(name)}.{hint} The cells are {listed(names)}.")
        return self._stations[names.index(name)]

    def _user_state(self, index: int) -> UserState:
        """Return the state of the user with this index among the point's users."""
        trial = self._trial
        point = trial.latest_point
        user = point.users[index]
        radio = len(point.cells) + index  # Radios are numbered with the cells first.
        queue = trial.queues[radio]
        # The medium holds the true channels. A user without a position has NaN.
        # `large_scale` has the positions for several trials that run together, and `index` picks this one.
        medium = trial.media(trial.configuration.without_powers_or_losses)
        x_m, y_m = user.position_m or medium.large_scale.positions[trial.index, radio].tolist()
        return UserState(
            name=user.name,
            direction=user.direction,
            cell=point.cells[user.cell].name,
            active=user.active,
            position_m=None if math.isnan(x_m) else (x_m, y_m),
            offered_bits=queue.offered_bits,
            delivered_bits=queue.delivered_bits,
            dropped_bits=queue.dropped_bits,
            queued_bits=queue.queued_bits,
        )


def is_duration(seconds: Any) -> bool:
    """Return whether a value is a finite number of seconds, 0 or more."""
    return isinstance(seconds, Real) and 0 <= float(seconds) < math.inf


def run_events(trial: TrialState, network: Network) -> Process:
    """Apply each of the scenario's events at its time."""
    for event in trial.configuration.settings.events:
        yield trial.clock.at(trial.warmup_end + event.at_s * trial.configuration.symbol_rate, Phase.SCRIPT)
        network._apply(event.set)  # Its warnings were given when the scenario was loaded.


def run_script(trial: TrialState, script: Callable[[Network], Any], network: Network) -> Process:
    """Run a user's script from time 0, and check that it yields only events."""
    yield trial.clock.at(trial.warmup_end, Phase.SCRIPT)
    steps = script(network)
    if not isinstance(steps, Generator):
        raise FdlinkError("a script must be a generator function: have it `yield network.wait(seconds)`.")
    for step in steps:
        if not isinstance(step, simpy.Event):
            raise FdlinkError(f"the script yields {step!r}. To wait, `yield network.wait(seconds)`.")
        yield step
