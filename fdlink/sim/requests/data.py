"""The requests of a slot: its demodulation pilots (DMRS), the trigger's check of the SINR, and its data.

A request is a computation that a Monte Carlo trial defers. `execute` later carries out many like ones
together, as the rows of a batch, and `gather` stacks the results of the requests that they need. A kind's
`stage` is its place in the order of execution. Each request is for one cell, a full-duplex base station and
its users. Its allocation lists those radios, base station first, and its layout gives their numbers of
antennas and streams. A stream is active if it is sent. Keys are integer seeds of random numbers.

A slot is the scheduler's unit of time, and times are in symbol periods. A design (`Combine`) is one setting
of the cancellers and beamformers. The trigger is an optional rule that replaces it when the SINR has fallen
too far. A segment is a stretch of time in which the other cells' emissions, what they radiate, stay the same.
A piece is a stretch of data that is short enough for each channel gain to be a parabola in time. A flow is
one user's queue, link adaptation and retransmission state. In analytic mode no symbols are sent, and the
outcome follows from formulas.

`Slots` is a batch of slots with their channels and equalisers, and `SentSlots` adds the errors that their
data suffered. `Deliveries` is the bits that reached each user. An observer collects samples for plots, or for
a trace, which is a file of one trial's arrays. `Transmit.columns` are a slot's contributions to the result
tables.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple, Protocol, Self, cast

import numpy as np

from fdlink.arrays import Integer, Real
from fdlink.columns.histograms import slot_codes
from fdlink.columns.sent_slots import SentSlots, SlotBlocks
from fdlink.columns.summing import slot_sums
from fdlink.link.allocation import Allocation
from fdlink.link.slot_model import DataIntervals, probes_each_segment
from fdlink.link.slots import Slots
from fdlink.link.training import ReceiverEstimate, estimate_from_dmrs
from fdlink.link.transmit import Signals
from fdlink.mac.delivery import deliver
from fdlink.mac.flow import Deliveries, Flow
from fdlink.numerics.batches import integers, repeat
from fdlink.sim.batching import gather, gather_optional, stack_requests
from fdlink.sim.inter_cell import Segment, emissions, gather_segments
from fdlink.sim.request import AnyRequest, Request, Results, Stage
from fdlink.sim.requests.design import ActiveStreams, Combine
from fdlink.sim.requests.pilots import PilotRequest, pilot_segments
from fdlink.sim.state import TrialState
from fdlink.waveform.modem import ErrorCounts


class DmrsInputs(NamedTuple):
    """symbols: the span of the pilots. Under OFDM, data lies between them."""

    symbols: int
    active: ActiveStreams
    design: Combine


class Dmrs(PilotRequest[DmrsInputs, ReceiverEstimate]):
    """A slot's demodulation pilots on the active streams, with which receivers update their equalisers."""

    __slots__ = ()
    stage = Stage.DMRS
    passes_canceller = True  # The received pilots go through the digital canceller.

    @classmethod
    def execute(cls, requests: list[Self]) -> ReceiverEstimate:
        """Send the pilots, and return what the receivers estimate from them."""
        rows = stack_requests(requests)
        layout = rows.cell_batch.layout
        design = gather([request.inputs.design for request in requests])
        segments = pilot_segments(requests, rows)
        active = requests[0].inputs.active
        # Adaptive modulation or coding, the trigger and a script (the user's own code that controls a
        # trial) need estimates of the SINR too.
        configuration = layout.configuration
        needs_sinr = layout.adapts or configuration.triggered or configuration.hooks.script is not None
        return estimate_from_dmrs(
            rows.cell_batch,
            design.precoders,
            segments,
            active,
            rows.keys,
            design.digital,  # the digital canceller
            design.expected_si,  # the self-interference that the design expects
            needs_sinr,
        )


@dataclass(slots=True)
class DataInterval:
    """Data from symbol `start` to before `end`, under one design and one update of the equalisers.

    designed_at, equalised_at: the symbols at which the channels were last read for each of those.
    dmrs: None without pilots.
    pilots: the (start, end) of each run of DMRS symbols. It is empty if an earlier interval sent them.
    heard: what the other cells send meanwhile.
    """

    design: Combine
    designed_at: int
    equalised_at: int
    start: int
    end: int
    dmrs: Dmrs | None = None
    pilots: tuple[tuple[int, int], ...] = ()
    heard: list[Segment] = field(default_factory=list)

    @property
    def measured_at(self) -> int:
        """The symbol at which its last pilot has arrived, so that the receivers know their SINR."""
        return max((end for _, end in self.pilots), default=self.equalised_at)

    def at_update(self) -> "DataInterval":
        """Return the one symbol at which the equalisers are updated, as an interval of its own."""
        now = self.equalised_at
        return DataInterval(self.design, self.designed_at, now, start=now, end=now + 1, dmrs=self.dmrs)


class SlotRequest(Request[tuple[()], Results]):
    """A request about the data intervals of one slot. Slots with any number of them can share a batch.

    needs: further requests whose results this one uses. after: a request that must be executed before it.
    """

    __slots__ = ("intervals",)
    stage = Stage.DATA
    passes_canceller: ClassVar[bool] = False  # whether it sends samples through the digital canceller

    def __init__(
        self,
        trial: TrialState,
        allocation: Allocation,
        intervals: list[DataInterval],
        needs: Sequence[AnyRequest] = (),
        after: AnyRequest | None = None,
    ) -> None:
        self.intervals = intervals
        cell = allocation.radios[0]
        needs = [*needs]
        for interval in intervals:
            needs.append(interval.design)
            if interval.dmrs:
                needs.append(interval.dmrs)
            if trial.inter_cell:  # the record of all cells' emissions, if there are several cells
                interval.heard = trial.inter_cell.heard(cell, interval.start, interval.end)
                needs += emissions(interval.heard)
        if self.passes_canceller and allocation.layout.hardware.time_domain:
            # A canceller that filters time samples has state, so its earlier uses must be executed first.
            needs += trial.cancellers[cell].take_turn(self)
        start = intervals[0].start
        end = intervals[-1].end
        key = trial.data_symbol_seeds[cell]
        no_inputs = ()
        Request.__init__(self, trial, allocation, start, end, no_inputs, key, needs, after)

    def memory_entries(self) -> float:
        """Return the array entries that the request needs, with any further probes of the hardware.

        A probe is a fixed run of test symbols that measures distortion. Each segment may need its own.
        """
        entries = super().memory_entries()
        layout = self.allocation.layout
        if probes_each_segment(layout):
            further_probes = sum(len(interval.heard[1:]) for interval in self.intervals)
            probe_samples = layout.waveform.probe_symbols_per_subcarrier * layout.waveform.subcarriers
            entries += further_probes * probe_samples * layout.all_rx_antennas
        return entries


def as_slots(requests: Sequence[SlotRequest[Any]]) -> Slots:
    """Return a batch of slots with their channels, beamformers and equalisers."""
    rows = stack_requests(requests)
    intervals = [interval for request in requests for interval in request.intervals]
    slot = np.arange(len(requests)).repeat([len(request.intervals) for request in requests])
    starts = integers([interval.start for interval in intervals])
    ends = integers([interval.end for interval in intervals])
    data = DataIntervals(
        cells=repeat(rows.cell_batch, slot),
        beamformers=gather([interval.design for interval in intervals]),
        estimate=gather_optional([interval.dmrs for interval in intervals]),
        slot=slot,
        keys=rows.keys[slot] + starts,
        designed_at=integers([interval.designed_at for interval in intervals]),
        equalised_at=integers([interval.equalised_at for interval in intervals]),
    )
    segments = gather_segments(rows.cell_batch, [interval.heard for interval in intervals], starts, ends)
    return Slots.over(data, segments)


class SinrCheck(SlotRequest[Real]):
    """The SINR that the receivers estimate when they update their equalisers.

    The result is (rows, 2): the downlink's and the uplink's mean in dB over their streams, or −inf with none.
    """

    __slots__ = ()

    @classmethod
    def execute(cls, requests: list[Self]) -> Real:
        """Return the estimates of each request."""
        return mean_estimated_sinrs_db(as_slots(requests))


def mean_estimated_sinrs_db(slots: Slots) -> Real:
    """Average the estimated SINRs in dB over subcarriers and active streams, (pieces, 2), downlink first."""
    means_db = []
    for sinrs in np.split(slots.estimated_sinr, [slots.layout.downlink_streams], axis=-1):
        is_sent = sinrs > 0
        total_db = 10 * np.log10(np.where(is_sent, sinrs, 1)).sum(axis=(1, 2))
        count = np.count_nonzero(is_sent, axis=(1, 2))
        means_db.append(np.where(count > 0, total_db / np.maximum(count, 1), -np.inf))
    return np.transpose(means_db)


class SlotObserver(Protocol):
    """Collects samples of one slot for plots or traces. wants_signals: whether it needs the IQ samples."""

    wants_signals: bool

    def see_signals(self, slots: Slots, row: int, signals: Signals) -> None:
        """Look at some samples of a batch, in which the observed slot is `row`."""

    @classmethod
    def see_slots(cls, observers: dict[int, Self], slots: Slots, counts: ErrorCounts | None) -> None:
        """Look at a finished batch, for all of its observers at once. They are keyed by their slots' rows."""


class SlotColumns(NamedTuple):
    """What a batch of slots adds to the results.

    sums: (slots, columns, 2). Each column of the result tables is a ratio of two sums, and this is what each
        slot adds to its numerator and its denominator.
    bins: (slots, values), whole numbers that name the histogram bins of each slot's SINRs and rates.
    """

    sums: Real
    bins: Integer


class _SentRecord(NamedTuple):
    """All that the columns need of a batch of slots, besides their channels, designs and DMRS.

    bits: (slots, streams), the bits per QAM symbol.
    counts: the errors measured on the simulated symbols, or None in analytic mode.
    blocks: how many blocks were sent and failed. A block is a group of bits that arrives or fails as a whole.
    """

    bits: Integer
    counts: ErrorCounts | None
    blocks: SlotBlocks | None


class Transmitted(NamedTuple):
    """The outcome of a batch of slots. It has their `columns`, or else a `record` to measure them from."""

    deliveries: Deliveries
    columns: SlotColumns | None
    record: _SentRecord | None


class Transmit(SlotRequest[Transmitted]):
    """Send one slot's data, or predict its errors in analytic mode.

    slot: its number. flows: those of the allocation's users.
    observers: add any before the request is executed.
    measurement: the request that evaluates its columns later, or None if it does so itself.
    """

    __slots__ = ("flows", "measurement", "observers", "slot")
    passes_canceller = True
    flows: list[Flow]
    measurement: "Measure | None"
    observers: tuple[SlotObserver, ...]
    slot: int

    @classmethod
    def in_batch_order(cls, requests: list[Self]) -> list[Self]:
        """Sort coded slots by their number. The trials' slots of one number are then sent together."""
        if not requests[0].allocation.layout.is_coded:
            return requests
        return sorted(requests, key=attrgetter("slot"))

    @classmethod
    def execute(cls, requests: list[Self]) -> Transmitted:
        """Send the slots, and show their samples to any observers."""
        slots = as_slots(requests)
        observers = _observers(requests)
        signal_observers = [(row, observer) for row, observer in observers if observer.wants_signals]

        def show_signals(part: Slots, first_row: int, signals: Signals) -> None:
            for row, observer in signal_observers:
                slot_count = len(part.bits)  # `part` holds the batch's slots from `first_row` on.
                if first_row <= row < first_row + slot_count:
                    observer.see_signals(part, row - first_row, signals)

        flows = [request.flows for request in requests]
        sent, deliveries = deliver(slots, flows, show_signals if signal_observers else None)
        if not requests[0].measurement:
            return Transmitted(deliveries, _evaluate_columns(sent, observers), None)
        # The length of the list of failed blocks varies from batch to batch, and no column reads it.
        counts = sent.counts._replace(failed=sent.counts.failed[..., :0]) if sent.counts else None
        return Transmitted(deliveries, None, _SentRecord(slots.bits, counts, sent.blocks))

    def columns(self) -> tuple[Real, Integer]:
        """Return this slot's row of `SlotColumns`. The request and any measurement must be done."""
        if self.measurement:
            sums, bins = self.measurement.results
            row = self.measurement.row
        else:
            assert self.results.columns
            sums, bins = self.results.columns
            row = self.row
        return sums[row], bins[row]

    def memory_entries(self) -> float:
        """Return the array entries that the request needs. A coded link holds a whole slot's symbols."""
        entries = super().memory_entries()
        if self.flows[0].coded:
            layout = self.allocation.layout
            entries += (self.end - self.start) * layout.streams * layout.waveform.subcarriers
        return entries


class Measure(SlotRequest[SlotColumns]):
    """Evaluate the result columns of a slot that has been sent.

    A trial that waits for each slot needs only the delivered bits at once. If few other trials share its
    batches, it is quicker to model its slots again later, hundreds at a time, than to evaluate the columns of
    each.
    """

    __slots__ = ("transmission",)

    def __init__(self, trial: TrialState, transmission: Transmit) -> None:
        self.transmission = transmission
        intervals = transmission.intervals
        if trial.inter_cell:  # Each request notes in its intervals what it hears of the other cells.
            intervals = [replace(interval) for interval in intervals]
        super().__init__(trial, transmission.allocation, intervals, needs=[transmission])

    @classmethod
    def execute(cls, requests: list[Self]) -> SlotColumns:
        """Rebuild the slots as they were sent, and evaluate their columns."""
        transmissions = [request.transmission for request in requests]
        record = cast(_SentRecord, gather(transmissions, field="record"))

        slots = as_slots(requests)
        slots.modulate(slice(None), record.bits)
        sent = SentSlots(slots, record.counts)
        sent.blocks = record.blocks
        for request in requests:
            del request.transmission  # which refers back to the request, and would keep both in memory
        return _evaluate_columns(sent, _observers(transmissions))


def _observers(transmissions: Sequence[Transmit]) -> list[tuple[int, SlotObserver]]:
    """Return the observers of a batch of slots, each after its slot's row."""
    return [(row, observer) for row, each in enumerate(transmissions) for observer in each.observers]


def _evaluate_columns(sent: SentSlots, observers: list[tuple[int, SlotObserver]]) -> SlotColumns:
    """Return what some slots add to the results, and show the slots to their observers."""
    columns = SlotColumns(slot_sums(sent), slot_codes(sent))
    for observer_class in dict.fromkeys(type(observer) for _, observer in observers):
        by_row = {row: observer for row, observer in observers if type(observer) is observer_class}
        observer_class.see_slots(by_row, sent.slots, sent.counts)
    return columns
