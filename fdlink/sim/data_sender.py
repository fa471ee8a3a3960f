"""A cell's data within a slot: its intervals, their demodulation pilots (DMRS), and the SINR trigger.

A cell is one full-duplex base station and its users, in one Monte Carlo trial. A slot is the scheduler's unit
of time, and times are in symbol periods. A design is the beamformers for one set of served users, computed
for the present gains (taps) of the analog self-interference canceller, and is held (stored and reused) until
it expires. An interval is consecutive data symbols under one design and one update of the receivers'
equalisers, which the DMRS provide. With the trigger, a design also expires when its SINR has fallen too far.
If no full-duplex design keeps the self-interference below the maximum powers that the settings allow, the
cell may hold a fallback: two half-duplex designs that take turns.

No physics is computed here. `Dmrs`, `SinrCheck`, `DataEmission` (what other cells hear) and `Transmit` are
requests, which are executed later, many at once in a batch. Each takes an allocation, which says who sends
and who listens, and whose layout gives the matrix shapes. A `Process` is a generator that yields to wait on
the simulation's clock. A flow is the state of one user's link, with its link adaptation and its
retransmissions (HARQ).

`cell.computing` is a new design that is still being computed, until the time `ready`. `cell.activity.data`
counts the symbols that are not overhead. A design's `active` says which of its spatial streams are sent, and
its `designed_at` when its channels were read. `trial.inter_cell` tracks what the cells hear of each other,
and is None if there is only one cell. `trial.log` is the optional record of events.
"""

import math

from fdlink.link.layout import Layout
from fdlink.mac.schedulers import Served
from fdlink.sim.cell import IDLE, CellState, Design
from fdlink.sim.clock import Phase, Process
from fdlink.sim.inter_cell import InterCell
from fdlink.sim.requests.data import DataInterval, Dmrs, DmrsInputs, Measure, SinrCheck, Transmit
from fdlink.sim.requests.emissions import DataEmission

# While the trials that run side by side (`group_size`) times the subcarriers are at most this many, a batch
# with only one slot of each trial spends most of its computing time on the fixed cost of each call.
_FEW_ROWS = 3
# While the channel matrices of such a batch have at most this many entries, that fixed cost also dominates
# the evaluation of its result columns: the quantities, such as SINRs, that the table of results reports.
FEW_ENTRIES = 2048


class DataSender:
    """Collects the data intervals of the open (current) slot, and requests their transmission at its end."""

    def __init__(self, cell: CellState) -> None:
        self._cell = cell
        self._trial = cell.trial
        self._intervals: list[tuple[Design, DataInterval]] = []
        self._last_transmit: Transmit | None = None
        self._last_fallback_slot: dict[int, int] = {}  # by user

    def send(self, served: Served, held: Design | None, now: int) -> Process:
        """Send data from `now` with the design that is held for these users. Return the time it stops.

        With no users the cell idles. With no design it is waiting for another to be computed.
        """
        cell = self._cell
        trial = self._trial
        end = cell.sending_end
        if cell.computing:
            end = min(end, cell.computing.ready)
        elif held and held.expires < end:
            end = int(held.expires)

        design = self._in_turn(held) if held and held.fallback else held
        if trial.inter_cell:
            yield from self._go_on_air(trial.inter_cell, design, now)
        # A slot carries no data if it lies before the trial's start, and is simulated only to find the
        # designs that are in force at that start.
        if not held or not design or not trial.slot.carries_data:
            if served == IDLE:  # Idle time is no overhead.
                cell.activity.data += end - now
            return end

        cell.in_use = held
        previous = None
        if self._intervals:
            last_design, last_interval = self._intervals[-1]
            previous = last_interval if last_design is design else None
        if previous and previous.end == now:
            previous.end = end
            return end

        equalised_at = now
        interval = DataInterval(design.beamformers, design.designed_at, equalised_at, now, end)
        if previous and previous.end >= previous.start:  # The equalisers have had their update in this slot.
            interval.dmrs = previous.dmrs
            interval.equalised_at = previous.equalised_at
        elif any(design.active):  # The design sends at least one stream.
            if trial.configuration.has_pilots:
                self._add_dmrs(design, interval)
            # A user's script may ask what the receivers have measured, but not under a design that it has
            # asked to replace: one whose reconfiguration began before the script's request.
            if trial.hooks.script and held.begun_at >= cell.requested_at:
                cell.readings.note_update(cell.allocation(design.served), interval, design.active)
            if trial.configuration.triggered:
                yield from self._check_trigger(held, design, interval)
        self._intervals.append((design, interval))
        return interval.end

    def stop_early(self, now: int) -> int | None:
        """End the data that is being sent. Return the symbol at which it stops, or None if none is cut."""
        if not self._intervals:
            return None
        design, interval = self._intervals[-1]
        stop = now
        if self._trial.configuration.hardware.time_domain:
            # A time-domain digital canceller keeps its state from one interval to the next, and must see
            # each pilot once, so the pilots are completed.
            stop = max(now, interval.measured_at)
        if interval.end <= stop:
            return None

        interval.end = stop
        spreads_past_stop = interval.pilots and interval.dmrs and interval.dmrs.end > stop
        if spreads_past_stop and not self._trial.configuration.hardware.time_domain:
            # The pilots are placed as they would be if the design had been due to expire here.
            interval.start = interval.equalised_at
            self._add_dmrs(design, interval)
        return stop

    def _in_turn(self, held: Design) -> Design:
        """Return a fallback's downlink or uplink design, whichever has the user that has waited longest."""
        assert held.fallback
        downlink_slot, uplink_slot = (
            min(self._last_fallback_slot.get(user, -math.inf) for user in users)
            for users in (held.served.downlink, held.served.uplink)
        )
        if uplink_slot == downlink_slot:  # Odd trials start with the uplink, so that neither is favoured.
            return held.fallback.uplink if self._trial.number % 2 == 1 else held.fallback.downlink
        return held.fallback.uplink if uplink_slot < downlink_slot else held.fallback.downlink

    def end_fallback_turn(self, held: Design) -> Served:
        """Note that one half of a half-duplex fallback has had the open slot, and return its users."""
        served = self._in_turn(held).served
        for user in served.users:
            self._last_fallback_slot[user] = self._trial.slot.number
        return served

    def _go_on_air(self, inter_cell: InterCell, design: Design | None, now: int) -> Process:
        """Start radiating, and wait until every other cell has, since the receivers will hear them."""
        cell = self._cell
        emission = None
        if design:
            if not design.emission:
                design.emission = DataEmission(
                    self._trial, cell.allocation(design.served), design.beamformers
                )
            emission = design.emission
        # Other cells design their combiners against what is announced.
        inter_cell.announce(cell.index, emission)
        inter_cell.radiate(cell.index, emission, now)
        # Phases order the steps within one instant. This one comes after all cells have begun to send.
        yield self._trial.clock.at(now, Phase.RECEIVE)

    def _add_dmrs(self, design: Design, interval: DataInterval) -> None:
        """Give an interval its DMRS. Where they come before the data, its start moves past them."""
        trial = self._trial
        start = interval.start
        # `placed` has the pilots' (start, end) times, the `end` of the symbols from which the channel is
        # estimated, and the start of the `data`.
        placed = trial.configuration.estimator.place_dmrs(start, interval.end, design.active.count(True))
        inputs = DmrsInputs(placed.end - start, design.active, design.beamformers)
        interval.dmrs = Dmrs(trial, self._cell.allocation(design.served), start, placed.end, inputs)
        interval.pilots = placed.pilots
        interval.start = placed.data

    def _check_trigger(self, held: Design, design: Design, interval: DataInterval) -> Process:
        """Expire the held design if a link's estimated SINR is `trigger_loss_db` below its first value.

        design: the one in use, which differs from `held` in a half-duplex fallback.
        """
        cell = self._cell
        trial = self._trial
        now = interval.equalised_at
        check = SinrCheck(trial, cell.allocation(design.served), [interval.at_update()])
        yield trial.wait_for([check])

        # The results are those of a whole batch, in which this request is one row.
        sinrs_db = check.results[check.row].tolist()
        if design.first_sinrs_db is None:
            design.first_sinrs_db = sinrs_db
        loss_db = trial.configuration.settings.reconfiguration.trigger_loss_db
        if not any(
            sinr < first - loss_db for sinr, first in zip(sinrs_db, design.first_sinrs_db, strict=True)
        ):
            return

        # The receivers know of the loss only once their last pilot has arrived.
        detected_at = interval.measured_at
        held.expires = detected_at
        if not cell.computing:
            interval.end = min(interval.end, detected_at)
        if cell.taps and design.taps is cell.taps.request:
            cell.taps.stale_at = now  # The taps are due to be set again too.

    def close_slot(self) -> list[Transmit]:
        """Request the slot's data, with one request for each set of users that had any."""
        cell = self._cell
        trial = self._trial
        if trial.inter_cell:
            self._update_dmrs_interference(trial.inter_cell)

        by_users: dict[Served, list[DataInterval]] = {}
        without_streams: set[Served] = set()
        for design, interval in self._intervals:
            data_symbols = interval.end - interval.start
            for pilots_start, pilots_end in interval.pilots:
                if pilots_start >= interval.start:
                    data_symbols -= pilots_end - pilots_start
            if data_symbols > 0:
                cell.activity.data += data_symbols
                if any(design.active):
                    by_users.setdefault(design.served, []).append(interval)
                else:
                    without_streams.add(design.served)
            if trial.log:
                trial.log.add_data(cell.name, interval.start, interval.end, interval.pilots)
        self._intervals.clear()

        # Users whose designs sent nothing throughout the slot get no request, but they count as in outage.
        for served in without_streams.difference(by_users):
            cell.activity.dl_unserved += len(served.downlink)
            cell.activity.ul_unserved += len(served.uplink)
        return [self._transmit(served, intervals) for served, intervals in by_users.items()]

    def _update_dmrs_interference(self, inter_cell: InterCell) -> None:
        """Request again any DMRS of the open slot during which another cell changed its emission.

        DMRS are first requested when their interval begins, as if the other cells' emissions would go on.
        Under OFDM they are spread through the data, so a neighbour may well start or stop before they end.
        """
        if self._trial.configuration.hardware.time_domain:
            return  # A time-domain digital canceller learns from each pilot, and must see it only once.

        updated: dict[Dmrs, Dmrs] = {}  # Several intervals may share their DMRS.
        for design, interval in self._intervals:
            first = interval.dmrs
            if not first or len(inter_cell.heard(self._cell.index, first.start, first.end)) == 1:
                continue
            if first not in updated:
                inputs = DmrsInputs(first.end - first.start, design.active, design.beamformers)
                updated[first] = Dmrs(self._trial, first.allocation, first.start, first.end, inputs)
            interval.dmrs = updated[first]

    def _transmit(self, served: Served, intervals: list[DataInterval]) -> Transmit:
        """Place a request that follows the previous one, if HARQ or link adaptation needs that outcome."""
        trial = self._trial
        allocation = self._cell.allocation(served)
        flows = [trial.flow(user) for user in served.users]
        is_coded = flows[0].coded is not None
        previous = self._last_transmit

        needs = []
        if previous and is_coded and self._needs_own_batch(allocation.layout):
            needs.append(previous)
        # A request in `needs` must be finished first, while `previous` may otherwise share this one's batch.
        request = Transmit(trial, allocation, intervals, needs, previous)
        request.flows = flows
        request.slot = trial.slot.number
        request.observers = ()  # Some may be attached later, to collect samples for plots or traces.
        request.measurement = None
        # In a closed loop, the next slot's scheduling waits for this slot's delivered bits. `Measure` is then
        # a separate request that evaluates the slot's other results later, with those of many slots.
        if trial.is_closed_loop and self._measures_later(allocation.layout):
            request.measurement = Measure(trial, request)
        # `uses_past_sinrs` means that link adaptation works from the SINRs of earlier slots.
        if is_coded or allocation.layout.uses_past_sinrs:
            self._last_transmit = request
        return request

    def _measures_later(self, layout: Layout) -> bool:
        """Return whether a slot's result columns are quicker to evaluate later, in a large batch."""
        trial = self._trial
        if trial.has_small_batches:
            return True
        if trial.inter_cell or _is_costly(layout):
            return False
        return trial.group_size * layout.matrix_entries <= FEW_ENTRIES

    def _needs_own_batch(self, layout: Layout) -> bool:
        """Return whether a slot with channel coding is better kept out of the batch of the one before it.

        In a shared batch, the channels and hardware of successive slots are computed at once, and their
        symbols are then sent one slot after another. That gains nothing under OFDM. Distortion depends on
        the modulation, which is chosen only as each slot is sent, so it would be computed twice.
        """
        return _is_costly(layout) and self._trial.group_size * layout.waveform.subcarriers > _FEW_ROWS


def _is_costly(layout: Layout) -> bool:
    """Return whether a slot takes long to model, because it has many subcarriers or nonlinear hardware."""
    hardware = layout.hardware
    return layout.waveform.subcarriers > 1 or hardware.tx_is_nonlinear or bool(hardware.rx_stages)
