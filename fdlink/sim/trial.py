"""One Monte Carlo trial: its base stations, and the process that opens and closes its slots.

A process is a generator that yields to wait on the trial's clock, which counts symbol periods. Processes that
wake at the same symbol run in the order of their `Phase`. A slot is the scheduler's unit of time. Slots with
negative numbers are the warm-up, and are excluded from every result. A cell is one base station and its
users, and a station is training while it sends pilots or sets up its beamformers. Events (timed changes) and
scripts (the user's own generators) change the settings through a `Network`. `state.latest_point` holds the
settings with every change so far. At the next slot they come into force as the `resolved_settings` of
`state.configuration`.

The processes defer their physics as requests, such as a `Transmit` for a slot's data. A request is pending
until the caller executes it, in a batch with similar requests. A trial is closed loop if what a slot delivers
can change who is served next. It then waits for each slot's delivered bits, though not for the slot's
contributions to the columns of the result tables.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from fdlink.columns.activity import Activity
from fdlink.columns.histograms import Histogram
from fdlink.sim.arrivals import Arrivals
from fdlink.sim.changes import ChangeCache
from fdlink.sim.clock import Phase, Process, ProcessError
from fdlink.sim.details import Details
from fdlink.sim.expiry import expire_outdated
from fdlink.sim.requests.data import Transmit
from fdlink.sim.script import Network, run_events, run_script
from fdlink.sim.state import TrialState
from fdlink.sim.station import BaseStation, ClosedSlot
from fdlink.sim.timeline import Slot

_NEVER = 2**80  # a symbol beyond the end of any trial


class Trial:
    """A trial that is driven from outside, by calls of `advance` and `resume` in turn.

    Between those calls its clock stands still, and the caller executes the requests that it waits for.

    Parameters
    ----------
    later_slots
        The slots after `state.slot`, which is the first.
    details
        An observer that writes table rows about the slots numbered below its `slots`.
    changes
        A cache of the configurations that result from changes to the settings.

    Attributes
    ----------
    is_full
        Whether it has as many pending requests as memory allows it, and waits for them to be executed.
    histogram
        The distribution of the SINRs and rates after the warm-up.
    """

    def __init__(
        self, state: TrialState, later_slots: Iterator[Slot], changes: ChangeCache, details: Details
    ) -> None:
        self.state = state
        # `members` lists the users of each cell.
        self.stations = [BaseStation(state, cell) for cell in range(len(state.configuration.members))]
        self.histogram = Histogram()
        self.is_full = False
        self.has_ended = False
        self._changes = changes
        self.details = details
        self._unaccounted: deque[ClosedSlot] = deque()  # slots whose bits are yet to leave the queues
        self._unsummed: list[ClosedSlot] = []  # and then, those that are yet to be added to the results
        # The most requests that this trial may have pending, which is its share of the memory.
        self._share = math.inf
        self._requests_executed = 0  # at the last time that nothing was pending

        state.clock.start(self._run_slots(chain([state.slot], later_slots)))
        # `Arrivals` starts the processes that put packets into the users' queues.
        self.arrivals = Arrivals(state)
        network = Network(state, self.stations, self.arrivals, changes)
        if state.configuration.settings.events:
            state.clock.start(run_events(state, network))
        # `hooks` holds the user's own functions. One script serves all the cells.
        if state.hooks.script:
            state.clock.start(run_script(state, state.hook("script", cell=0), network))

    def advance(self, share: float) -> None:
        """Run the clock until a process waits, the trial ends, or its pending requests number `share`."""
        self._share = share
        try:
            self.state.clock.advance()
            return
        except ProcessError as wrapper:
            error = wrapper.args[0]  # what the process raised
        raise error  # Raised outside the handler, so that the traceback is that of the process alone.

    def resume(self, nothing_pending: bool) -> None:
        """Update the queues with each slot whose requests are done, in order, and wake waiting processes."""
        unaccounted = self._unaccounted
        while unaccounted and (nothing_pending or all(each.done for each in unaccounted[0].transmissions)):
            closed = unaccounted.popleft()
            self.stations[closed.cell].account(closed)
            self._unsummed.append(closed)
        if nothing_pending:
            for closed in self._unsummed:
                self._add_columns(closed)
            self._unsummed.clear()
            self.is_full = False
            self._requests_executed = self.state.requests_placed
        self.state.wake()

    def _add_columns(self, closed: ClosedSlot) -> None:
        """Add one cell's slot, whose requests are all done, to the sums behind the results."""
        if closed.slot.number >= 0:
            for transmission in closed.transmissions:
                sums, bins = transmission.columns()
                self.stations[closed.cell].sums += sums
                self.histogram.add(bins)  # those of the histogram in which the slot's results fall
        if closed.slot.number < self.details.slots:
            self.details.after_slot(closed)

    def _run_slots(self, slots: Iterator[Slot]) -> Process:
        """Open and close each slot in turn, and wait for its outcome if the trial depends on that."""
        state = self.state
        clock = self.state.clock
        is_scripted = bool(state.hooks.script or state.configuration.settings.events)
        for slot, following in pairwise(chain(slots, [None])):
            assert slot
            if slot.number == 0 and state.slot.number < 0:  # The warm-up ends, and counting begins.
                yield state.wait_for(_transmissions(self._unaccounted))
                for queue in state.queues.values():
                    queue.start_counting()

            # To start in a steady state, a trial replays the earlier slots in which its beamformers would
            # have been made, and skips the rest.
            skips = slot.start > clock.symbol
            if skips or is_scripted:
                yield clock.at(slot.start, Phase.OPEN_SLOT)
            if skips:  # What went on in the skipped time belongs to no slot.
                for station in self.stations:
                    # An `Activity` counts a slot's time, its renewals of the beamformers, and its delivered
                    # bits.
                    station.cell.activity = Activity()
            self._open_slot(slot, following.start if following else _NEVER)

            yield clock.at(slot.end, Phase.CLOSE_SLOT)
            closed = self._close_slot(is_last=following is None)
            if state.is_closed_loop or self.is_full:
                yield state.wait_for(_transmissions(closed))

        self.has_ended = True
        clock.halt()

    def _open_slot(self, slot: Slot, next_start: int) -> None:
        """Make this the open slot, and put in force whatever events and scripts have changed."""
        state = self.state
        state.slot = slot
        state.next_slot_start = next_start
        if state.latest_point is not state.configuration.resolved_settings:
            old = state.configuration
            state.configuration = self._changes.next_configuration(old, state.latest_point, slot.start)
            for station in self.stations:
                # Beamformers that the change has made invalid are to be computed again.
                expire_outdated(station.cell, old, state.configuration, slot.start)
                # The new settings decide whether the scheduler needs channel state information (CSI).
                station.cell.csi.follow_configuration()
        for station in self.stations:
            station.open_slot()

    def _close_slot(self, is_last: bool) -> list[ClosedSlot]:
        """Close the open slot in every cell."""
        state = self.state
        slot = self.state.slot
        closed = [station.close_slot() for station in self.stations]
        self._unaccounted += closed
        if slot.number < self.details.slots:
            self.details.before_slots(closed)

        if state.inter_cell:  # the record of what each cell radiates, or None with one cell
            # A cell that is training still needs what the others sent since `step_start`, the symbol at
            # which its current pilots or pause began.
            steps = [station.cell.step_start for station in self.stations if station.is_training]
            state.inter_cell.forget(before=min([slot.end, *steps]))
        # The log, if the user asked for one, records what happened when. `flush` writes out its entries.
        if state.log:
            state.log.flush(slot.end, trial_ends=is_last)

        pending = state.requests_placed - self._requests_executed
        self.is_full = pending + len(self._unaccounted) + len(self._unsummed) >= self._share
        return closed


def _transmissions(slots: Iterable[ClosedSlot]) -> list[Transmit]:
    """Return the requests for the data of these slots."""
    return [transmission for slot in slots for transmission in slot.transmissions]
