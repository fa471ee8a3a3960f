"""The public function `start` and its `Simulation`: one trial that a program of your own drives step by step.

A scenario is the user's settings, a key is one setting, and a case is a named variant of the scenario. A
point is one case at one combination of swept values, and a trial is one Monte Carlo realisation of a point. A
slot is the scheduler's unit of time, and a trial lasts `run.slots` of them after any warm-up. A cell is one
full-duplex base station and its users. Its pattern says which directions may send in each slot, and its
designs are its choices of beamformers and analog canceller taps. An event is a change of settings in
mid-trial.

A role is a part of the simulator that the user's code can replace, and `Hooks` holds that code. A script is
such a role: it controls a trial from within, through a `Network`. A measure is another, which computes result
columns of the user's own. `takes_roles` lists the roles by name in a function's signature.

A `Simulation` is a `Network` too, and controls the trial from outside. `SteppedTrial` runs the same engine as
`fdlink.run` does, and pauses it.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal, NoReturn, Unpack

from fdlink.api import ScenarioSource, as_scenario
from fdlink.campaign.batch import one_blas_thread
from fdlink.campaign.custom import checked_functions, custom_names, hooks_by_case
from fdlink.campaign.memory_plan import plan_machine
from fdlink.campaign.single_trial import tables_of_trial
from fdlink.errors import FdlinkError
from fdlink.hooks import Hooks, idle_script
from fdlink.mac.view import CellView, Names
from fdlink.one_trial import check_trial_number, only_point
from fdlink.results import Results
from fdlink.roles import CustomFunction, RolesButScheduler, takes_roles
from fdlink.scenario import Point, Scenario
from fdlink.scenario.patterns import allows_both_ways
from fdlink.sim.manual_scheduler import Choice, ManualScheduler, check_within_limits, named_users
from fdlink.sim.script import Network, is_duration
from fdlink.sim.stepping import SteppedTrial
from fdlink.wording import shown


@takes_roles
def start(
    scenario: ScenarioSource,
    trial: int = 0,
    *,
    case: str | None = None,
    scheduler: CustomFunction | Literal["manual"] = None,
    **roles: Unpack[RolesButScheduler],
) -> "Simulation":
    """Start one trial, and return it paused at time 0, after any unmeasured warm-up slots.

    The trial has the same random numbers as the trial of that number in the function `fdlink.run`. Several
    simulations can exist at once, and do not affect each other.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        The scenario, as for `fdlink.run`. Each swept key must have a single value.
    trial : int
        The trial's number, counted from 0.
    case : str, optional
        The case to simulate, if the scenario has several.
    scheduler : callable, dict or "manual", optional
        A custom scheduler, as for `fdlink.run`. With "manual", `Simulation.serve` chooses the users. The
        scenario's own scheduler then runs the warm-up, and from time 0 a cell serves nobody until told to.
    design, objective, script, channel, transmitter, receiver, canceller, measure : optional
        Custom functions, as for `fdlink.run`.

    Returns
    -------
    Simulation
        The paused trial, to advance, read, change and summarise.

    Raises
    ------
    FdlinkError
        If the input is invalid.

    Examples
    --------
    >>> simulation = start({"run": {"slots": 8}, "reconfiguration.policy": "never"})
    >>> while not simulation.done:
    ...     simulation.reconfigure()
    ...     simulation.advance(0.004)
    >>> simulation.results().summary["reconfigurations_per_s"].tolist()
    [250.0]
    """
    scenario = as_scenario(scenario)
    check_trial_number(trial)
    point = only_point(scenario, case, "start")
    if isinstance(scheduler, str):
        if scheduler != "manual":
            raise FdlinkError(
                f'scheduler= takes a function or "manual", not {shown(scheduler)}. '
                "To choose a built-in scheduler, set scheduler.policy in the scenario."
            )
        scheduler = ManualScheduler()
    functions = checked_functions(scenario, case, scheduler=scheduler, **roles)
    hooks = hooks_by_case(scenario, functions)[point.case]
    # `needing` records in the scenario the names of the custom functions without which it must not run.
    return Simulation(scenario.needing(custom_names(functions)), point, hooks, int(trial))


class Simulation(Network):
    """One trial, paused, as `fdlink.start` returns it.

    A simulation has all that a script's `Network` has, such as `cell`, `user`, `set` and `reconfigure`, with
    `advance` in place of `wait`. A call that is refused with an `FdlinkError` leaves it as it was.

    Examples
    --------
    The default scenario has two users, whose names are "downlink" and "uplink".

    >>> import fdlink
    >>> simulation = fdlink.start({"run": {"slots": 4}}, scheduler="manual")
    >>> simulation.serve("downlink", None)
    >>> simulation.advance(0.003)
    >>> simulation.serve("downlink", "uplink")
    >>> simulation.advance()
    >>> simulation.done, simulation.results().users["scheduled_fraction"].tolist()
    (True, [1.0, 0.25])
    """

    def __init__(self, scenario: Scenario, point: Point, hooks: Hooks, trial: int) -> None:
        self._scenario = scenario
        self._point = point
        self._failure: str | None = None
        # The steps are added up here, in symbol periods, since the clock would round each to its resolution.
        self._symbols = 0.0

        # A script, even one that does nothing, tells the engine that the trial may be changed at any time.
        hooks = replace(hooks, script=hooks.script or idle_script)
        # This is the most memory that the process should take on this computer.
        memory_bytes = plan_machine([point], {point.case: hooks}, workers=1).process_bytes
        self._stepped = SteppedTrial(point, hooks, trial, memory_bytes)
        running = self._stepped.trial
        super().__init__(running.state, running.stations, running.arrivals, self._stepped.changes)
        with self._simulating():
            self._stepped.run_until(0)

    @property
    def done(self) -> bool:
        """Whether the trial has reached its end, after as many slots as the key `run.slots` gives."""
        return self._stepped.trial.has_ended

    def advance(self, seconds: float | None = None) -> None:
        """Simulate some more time, and pause again. The sizes of the steps change no result.

        Parameters
        ----------
        seconds : float, optional
            A finite time, 0 or more. A step that would pass the trial's end stops there. By default the step
            ends with the next slot that ends.
        """
        self._require_running("advance")
        run = self._point.settings.run
        if seconds is None:
            symbols: float = (self._stepped.slots_done + 1) * run.slot_symbols
        elif is_duration(seconds):
            symbols = self._symbols + float(seconds) * self._trial.configuration.symbol_rate
        else:
            raise FdlinkError(f"Cannot advance by {seconds!r}. Give a finite number of seconds, 0 or more.")
        self._symbols = min(symbols, run.slots * run.slot_symbols)
        with self._simulating():
            self._stepped.run_until(self._symbols)

    def wait(self, seconds: float) -> NoReturn:
        """Refuse the call, since only a script waits. Use `advance`."""
        raise FdlinkError("Only a script waits. To let time pass in a simulation, call advance(seconds).")

    def set(self, changes: Mapping[str, Any]) -> None:
        """Change keys of the scenario, as an event does: traffic at once, and the radios from the next slot.

        Parameters
        ----------
        changes : mapping
            New values by dotted key, such as ``{"node.power_dbm": 24}``.
        """
        self._require_running("change keys")
        if isinstance(changes, Mapping):
            self._check_can_follow(self._changes.changed_point(self._trial.latest_point, dict(changes)))
        super().set(changes)

    def reconfigure(self, taps: bool = True, cell: str | None = None) -> None:
        """Make a cell stop its data, estimate its channels and compute new designs now.

        This works whatever schedule the key `reconfiguration.policy` sets. See `Network.reconfigure`.

        Parameters
        ----------
        taps : bool
            Whether the analog canceller's taps are set again too.
        cell : str, optional
            The cell's name. It may be left out if there is only one cell.
        """
        self._require_running("reconfigure")
        super().reconfigure(taps, cell)

    def view(self, cell: str | None = None) -> CellView:
        """Return what a cell's scheduler knows now, for the next slot. It needs `scheduler="manual"`.

        Parameters
        ----------
        cell : str, optional
            The cell's name. It may be left out if there is only one cell.

        Returns
        -------
        CellView
            The users that could be served, their queues, and the rates that the cell expects. With pilots,
            those rates come from the channel estimates so far, and are 0 before the first.
        """
        self._manual_scheduler("view")
        self._require_intact()
        return self._stepped.view(self._station(cell))

    def serve(self, downlink: Names = None, uplink: Names = None, cell: str | None = None) -> None:
        """Choose a cell's users from the next slot on. It needs `scheduler="manual"`.

        The choice holds until the next one. A chosen user is left out of any slot in which it is switched
        off (by the key `active`), has no data, or has a direction that the cell's pattern does not allow.

        Parameters
        ----------
        downlink, uplink : str, tuple of str or None
            The users' names, or None for nobody.
        cell : str, optional
            The cell's name. By default it is the cell of those users.
        """
        scheduler = self._manual_scheduler("serve")
        self._require_running("choose users")
        point = self._trial.latest_point
        downlink_users = named_users(point, downlink, "downlink")
        uplink_users = named_users(point, uplink, "uplink")
        users = downlink_users + uplink_users
        if cell is None and users:
            cell = point.cells[users[0].cell].name
        cell = self._station(cell).cell.name
        for user in users:
            if (home := point.cells[user.cell].name) != cell:
                raise FdlinkError(
                    f"The user {shown(user.name)} belongs to the cell {shown(home)}, so {shown(cell)} cannot "
                    "serve it. Call serve once for each cell."
                )

        choice = Choice(
            tuple(user.name for user in downlink_users), tuple(user.name for user in uplink_users)
        )
        check_within_limits(point, choice)
        scheduler.choices[cell] = choice

    def results(self) -> Results:
        """Return the tables and figures of the slots that have ended. The simulation can go on afterwards.

        Returns
        -------
        Results
            As from `fdlink.run`, for this one trial, and so without confidence intervals. The columns of a
            custom measure appear once the trial is done.
        """
        self._require_intact()
        slots = self._stepped.slots_done
        if not slots:
            raise FdlinkError("There are no results yet, since no slot has ended. Call advance first.")
        with self._simulating():
            result = self._stepped.result()
        if not self.done:
            note = f"the simulation has run {slots:,} of its {self._point.settings.run.slots:,} slots"
            result = replace(result, notes=result.notes | {note})
        rows = self._stepped.table.rows
        return Results(tables_of_trial(self._scenario, self._point, self.trial, result, rows))

    def __repr__(self) -> str:
        progress = "done" if self.done else f"at {self.time_s:g} s"
        return f"<Simulation of {self._scenario.name}: trial {self.trial}, {progress}>"

    @contextmanager
    def _simulating(self) -> Iterator[None]:
        """Run the engine. An error or Ctrl-C in it leaves a slot half done, so the trial cannot go on."""
        try:
            with one_blas_thread():
                yield
        except BaseException as error:
            self._failure = f"{type(error).__name__}: {error}"
            raise

    def _require_intact(self) -> None:
        """Raise FdlinkError if an error has broken off the trial."""
        if self._failure:
            raise FdlinkError(f"The simulation was broken off by {self._failure}. Start another.")

    def _require_running(self, action: str) -> None:
        """Raise FdlinkError unless the trial can go on. `action` completes the phrase "Cannot ..."."""
        self._require_intact()
        if self.done:
            raise FdlinkError(
                f"Cannot {action}: the simulation ended at {self.time_s:g} s, after its "
                f"run.slots = {self._point.settings.run.slots}. Check `done` first, or raise run.slots."
            )

    def _check_can_follow(self, changed: Point) -> None:
        """Raise FdlinkError if the trial could not go on under these settings."""
        scheduler = self._trial.hooks.scheduler
        if isinstance(scheduler, ManualScheduler):
            for choice in scheduler.choices.values():
                check_within_limits(changed, choice)

        # A `time_domain` digital canceller filters samples, and no closed-form SINR (formula) holds after it.
        configuration = self._trial.configuration
        needs_half_duplex = configuration.hardware.time_domain and not configuration.lacks_uplink_formula
        if needs_half_duplex and allows_both_ways(changed.settings, changed.cells):
            raise FdlinkError(
                "Cannot turn full duplex on: this simulation reports the uplink's formulas, which do not "
                "hold behind its digital canceller. Start in full duplex, and turn that off at time 0."
            )

    def _manual_scheduler(self, method: str) -> ManualScheduler:
        """Return the scheduler that `serve` instructs, or raise FdlinkError if there is none."""
        scheduler = self._trial.hooks.scheduler
        if not isinstance(scheduler, ManualScheduler):
            raise FdlinkError(f'{method}() needs a simulation that was started with scheduler="manual".')
        return scheduler
