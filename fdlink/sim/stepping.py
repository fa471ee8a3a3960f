"""One Monte Carlo trial that runs in steps, and stands still between them.

The trial has its own SimPy clock, which counts symbol periods and orders each instant by `Phase`. A pause
falls in the phase in which a user's script (Python code that controls a running trial) acts, so whatever is
done during it has the same effect as in a script. A slot is the scheduler's unit of time. At a boundary, one
slot has closed and the next has yet to open. Time 0 is the end of the warm-up, whose slots are left out of
the results.

A cell is one base station and its users. The trial defers its numerical work, such as computing precoders, as
requests. `run_rounds` alternates between advancing the trial and executing those in batches, just as it does
for trials that never pause. A `Point` is the user's settings, a `Configuration` is what the simulator derives
from them, and `Hooks` are the user's own functions.
"""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from fdlink.errors import FdlinkError
from fdlink.hooks import Hooks
from fdlink.mac.view import CellView, Names
from fdlink.scenario import Point
from fdlink.sim.accounts import trial_result
from fdlink.sim.batching import execute_all
from fdlink.sim.clock import Phase
from fdlink.sim.custom_scheduler import SchedulerCall
from fdlink.sim.runner import run_rounds
from fdlink.sim.simulator import RowBuffer, Simulator, rare_garbage_collection
from fdlink.sim.station import BaseStation
from fdlink.sim.timeline import Slot
from fdlink.sim.totals import TrialResult


class SteppedTrial:
    """A trial that is run up to one time after another.

    Attributes
    ----------
    trial
        The `Trial` that this object advances, which holds the state and the base stations.
    changes
        A cache of the settings that result from changes during the trial.
    table
        The rows of result tables that it has written, such as one for each recorded slot.
    """

    def __init__(self, point: Point, hooks: Hooks, number: int, memory_bytes: float) -> None:
        self._simulator = Simulator(point, hooks, memory_bytes=memory_bytes)
        self.changes = self._simulator.changes
        self.table = RowBuffer()
        (self.trial,) = self._simulator.start_trials([number], [self.table])
        self._state = self.trial.state
        self._rounds = run_rounds([self.trial], self._simulator.limits)
        self._slot_symbols = point.settings.run.slot_symbols
        self._final_result: TrialResult | None = None

    @property
    def slots_done(self) -> int:
        """How many slots have ended since time 0."""
        return (self._state.clock.symbol - self._state.warmup_end) // self._slot_symbols

    def run_until(self, symbols: float) -> None:
        """Run until so many symbols after time 0, or to the trial's end if that comes first."""
        clock = self._state.clock
        pause = clock.at(self._state.warmup_end + symbols, Phase.SCRIPT)
        pause.callbacks.append(lambda _: clock.halt())
        with rare_garbage_collection():
            for _ in self._rounds:
                if pause.processed or self.trial.has_ended:
                    return

    def view(self, station: BaseStation) -> CellView:
        """Return what a cell's scheduler knows now of the next slot that will open."""
        state = self._state
        taken_at = state.clock.now
        number = math.ceil((state.clock.time - state.warmup_end) / self._slot_symbols)

        with self._in_slot(number, station):
            scheduler = station.scheduler
            view = SchedulerCall(station.cell, scheduler.history, *scheduler.candidates()).view()

        def rates(downlink: Names, uplink: Names) -> tuple[float, float]:
            if state.clock.now != taken_at:
                raise FdlinkError("This view is from before the last advance. Call view() again for rates.")
            with self._in_slot(number, station):
                return view.rates(downlink, uplink)

        return replace(view, slot=number, rates=rates)

    @contextmanager
    def _in_slot(self, number: int, station: BaseStation) -> Iterator[None]:
        """Put in force for a moment the next slot's settings, and one cell's letter for that slot.

        The letter comes from the cell's repeating slot pattern, such as D for downlink or F for full duplex.
        """
        state = self._state
        start = state.warmup_end + number * self._slot_symbols
        slot = state.slot
        configuration = state.configuration
        try:
            if state.latest_point is not configuration.resolved_settings:
                state.configuration = self.changes.next_configuration(
                    configuration, state.latest_point, start
                )
            state.slot = Slot(number, start, start + self._slot_symbols, carries_data=True)
            station.cell.enter_slot(state.slot)
            if start > state.clock.time:  # The users' mean throughputs still lack the open slot.
                state.slot = slot
            # Each real slot begins with this call too, which replaces all that this one sets.
            station.cell.csi.begin_slot(station.cell.letter)
            yield
        finally:
            state.slot = slot
            state.configuration = configuration
            station.cell.enter_slot(slot)

    def result(self) -> TrialResult:
        """Return the sums over the slots that have ended. The trial can go on afterwards.

        Each result column is a ratio of two such sums, as of bit errors over bits.
        """
        if self._final_result:
            return self._final_result
        if self.trial.has_ended:
            self._final_result = trial_result(self.trial)
            return self._final_result

        execute_all(self._state.pending, self._simulator.limits.matrix_entries)
        self.trial.resume(nothing_pending=True)
        # `trial_result` changes the queues, the totals and the flows (each user's state of link adaptation
        # and retransmissions), so it is given copies of them.
        trial = copy.copy(self.trial)
        trial.state = copy.copy(self._state)
        trial.state.queues, trial.state.flows = copy.deepcopy((self._state.queues, self._state.flows))
        trial.stations = [copy.copy(station) for station in self.trial.stations]
        for station in trial.stations:
            station.total = copy.copy(station.total)
        # `measure` is the user's function for extra result columns, and it needs the whole trial.
        trial.state.hooks = replace(self._state.hooks, measure=None)
        return trial_result(trial)
