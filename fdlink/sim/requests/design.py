"""The requests of a design, in their order: the analog taps, the precoders, beam pilots, and the combiner.

A design sets up the node, the full-duplex base station of a cell, from channel estimates. The taps are the
gains of its analog canceller. Link pilots measure the channels to and from its users. Times are in symbol
periods. The node has M_k receive chains, and the downlink and the uplink have d_k and d_m spatial streams.

V_k is the node's precoder, V_m the uplink users' precoder, and U_k the node's combiner. H̃ is the
self-interference (SI) channel that remains after the analog canceller.

A request is a computation that a Monte Carlo trial defers. `execute` later carries out many with the same
signature (kind and shapes) together, as the rows of a batch, and `gather` stacks the results of the requests
that they need. A kind's `stage` is its place in the order of execution. If it `can_be_copied`, copies of a
request may be computed ahead for later times. An allocation lists the radios that take part, node first, and
its layout gives the receiving antennas and the transmitting ones (inputs) of each. A `Problem` is the channel
estimates, transmit powers and SI threshold that the design algorithms take. A segment is a stretch of time in
which the other cells' emissions, what they radiate, stay the same. Keys are integer seeds of random numbers,
and notes are warnings about the results.

Beam pilots are those that the node sends through V_k. The digital canceller subtracts the SI that remains
after the ADCs. `stack_requests` turns requests into arrays, whose `cell_batch` holds each row's radios and
powers. `layout.receivers` and `layout.senders` pair each radio's place in the allocation with its slice of
antennas or inputs. `trial.inter_cell` records what every cell radiates or has announced that it will, and is
None with one cell.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self, cast

import numpy as np

from fdlink.arrays import Complex, Flags, Real
from fdlink.cancellers.time_domain import margin_notes
from fdlink.design import designer
from fdlink.design.problem import Occasions, Precoding, Problem, live_streams, on_occasions
from fdlink.hardware.taps import Taps
from fdlink.link.allocation import Allocation
from fdlink.link.csi import csi_errors, read_beams, read_channels
from fdlink.link.design import (
    Beamformers,
    BeamPilotEstimate,
    build_beamformers,
    design_problem,
    estimate_residual_si,
    lacks_room,
)
from fdlink.link.effective import Precoders
from fdlink.link.inter_cell import interference_at_node
from fdlink.link.layout import Layout
from fdlink.link.training import send_pilots
from fdlink.sim.batching import Rows, gather, gather_optional, stack_requests
from fdlink.sim.inter_cell import Segment, emissions, gather_segments
from fdlink.sim.request import AnyRequest, Request, Stage
from fdlink.sim.requests.pilots import ChannelPilots, PilotRequest, pilot_segments
from fdlink.sim.state import TrialState
from fdlink.sim.trace_samples import Training, training_samples

# For each stream that a layout has room for, downlink first: whether the design sends it.
ActiveStreams = tuple[bool, ...]

_NO_ROOM = (
    "the combiner has no room to null the residual (M_k − d_k < d_m), which costs the uplink: "
    "send fewer downlink streams, or use a digital canceller"
)


def _channel_estimates(
    rows: Rows, pilots: Sequence[list[ChannelPilots]], taps: Taps | None = None
) -> Complex:
    """Return the channel state information (CSI) of a design, (rows, subcarriers, antennas, inputs).

    pilots: each row's, whose estimates are put together. Without pilots, the true channels are read, with any
        error that the settings add.
    """
    layout = rows.cell_batch.layout
    if not layout.configuration.has_pilots:
        return read_channels(rows.cell_batch, rows.starts, taps)

    # The rows have one signature, so the first row's radios show where each estimate belongs in all of them.
    radios = rows.cell_batch.radios[0].tolist()
    antennas_of = {radios[place]: antennas for place, antennas in layout.receivers}
    inputs_of = {radios[place]: inputs for place, inputs in layout.senders}

    channels = np.zeros(
        (len(pilots), layout.waveform.subcarriers, layout.all_rx_antennas, layout.all_tx_antennas), complex
    )
    for step in zip(*pilots, strict=True):
        estimate = gather(step)
        trained = step[0].allocation
        for receiver, own_antennas in trained.layout.receivers:
            antennas = antennas_of.get(trained.radios[receiver])
            if antennas is None:  # A design for the uplink alone, in half duplex, has no downlink users.
                continue
            for sender, own_inputs in trained.layout.senders:
                inputs = inputs_of[trained.radios[sender]]
                channels[..., antennas, inputs] = estimate[..., own_antennas, own_inputs]
    return channels


def occasions(requests: Sequence[AnyRequest]) -> Occasions | None:
    """Return each request's trial number, time in seconds and custom design, for the user's own functions.

    Those functions (`hooks`) are a design algorithm, or an objective for it to maximise. Return None if there
    is neither.
    """
    configuration = requests[0].allocation.layout.configuration
    if not configuration.hooks.design and not configuration.hooks.objective:
        return None
    numbers = np.empty(len(requests), np.int64)
    times_s = np.empty(len(requests))
    custom_designs = np.empty(len(requests), object)
    for row, request in enumerate(requests):
        # Only a request that is computed ahead of its time has a stand-in for its trial, and no such request
        # reaches a user's function. Time 0 is the end of the trial's warm-up, its unmeasured first slots.
        trial = cast(TrialState, request.trial)
        numbers[row] = trial.number
        times_s[row] = (request.start - trial.warmup_end) / configuration.symbol_rate
        if configuration.hooks.design:
            custom_designs[row] = trial.hook("design", cell=request.allocation.radios[0])
    return Occasions(numbers, times_s, custom_designs)


def _keep_in_order(trial: TrialState, request: AnyRequest) -> None:
    """Make the cell's next design wait for this request, if the user's design is a class and so has state."""
    if isinstance(trial.hooks.design, type):
        trial.latest_design_step[request.allocation.radios[0]] = request


class RetuneInputs(NamedTuple):
    """pilots: the link pilots, and those that measured the SI with the taps off."""

    pilots: list[ChannelPilots]


class Retune(Request[RetuneInputs, Taps]):
    """Choose the antenna pairs that the analog canceller's taps join, and set the taps' gains."""

    __slots__ = ()
    stage = Stage.RETUNE
    can_be_copied = True

    def __init__(
        self, trial: TrialState, allocation: Allocation, pilots: list[ChannelPilots], key: int
    ) -> None:
        now = trial.clock.symbol
        earlier = trial.latest_design_step.get(allocation.radios[0])
        Request.__init__(self, trial, allocation, now, now, RetuneInputs(pilots), key, after=earlier)
        _keep_in_order(trial, self)
        self.result_layout = None  # The taps' shape does not depend on which users are served.

    @classmethod
    def execute(cls, requests: list[Self]) -> Taps:
        """Set the taps from the channel estimates."""
        rows = stack_requests(requests)
        channels = _channel_estimates(rows, [request.inputs.pilots for request in requests])
        problem = on_occasions(design_problem(rows.cell_batch, channels), occasions(requests))
        return designer.set_taps(problem, rows.keys)


class PrecodeInputs(NamedTuple):
    """pilots: the link pilots, and those that measured H̃. taps: None if the node uses none."""

    pilots: list[ChannelPilots]
    taps: Retune | None


class Precoded(NamedTuple):
    """A batch of precoders, with the problem that they solve.

    csi_errors: (rows, 3), the relative errors of the downlink's, the uplink's and the SI's estimates.
    active: (rows, streams), which are sent.
    """

    problem: Problem
    beams: Precoding
    csi_errors: Real
    active: Flags

    @property
    def precoders(self) -> Precoders:
        """The taps' gains and the downlink and uplink precoders."""
        return Precoders(self.problem.tap_gains, self.beams.precoder, self.beams.uplink_precoder)

    @property
    def downlink_precoders(self) -> Precoders:
        """The precoders with the uplink silent."""
        return self.precoders._replace(uplink=self.beams.uplink_precoder[..., :0, :0])


class Precode(Request[PrecodeInputs, Precoded]):
    """Design the precoders V_k and V_m."""

    __slots__ = ()
    stage = Stage.PRECODE
    can_be_copied = True

    def __init__(self, trial: TrialState, allocation: Allocation, inputs: PrecodeInputs) -> None:
        now = trial.clock.symbol
        earlier = trial.latest_design_step.get(allocation.radios[0])
        Request.__init__(self, trial, allocation, now, now, inputs, after=earlier)
        _keep_in_order(trial, self)

    @classmethod
    def execute(cls, requests: list[Self]) -> Precoded:
        """Design the precoders from the channel estimates, under the given taps."""
        rows = stack_requests(requests)
        taps = gather_optional([request.inputs.taps for request in requests])
        channels = _channel_estimates(rows, [request.inputs.pilots for request in requests], taps)
        problem = on_occasions(design_problem(rows.cell_batch, channels), occasions(requests))
        problem, _, beams = designer.joint_design(problem, taps)
        for row in np.flatnonzero(lacks_room(problem, beams)):
            requests[row].trial.notes.add(_NO_ROOM)

        # `live_streams` says which columns of a precoder have any power.
        active = np.concatenate([live_streams(beams.precoder), live_streams(beams.uplink_precoder)], axis=1)
        errors = csi_errors(rows.cell_batch, rows.starts, channels, problem.canceller)
        return Precoded(problem, beams, errors, active)

    def active_streams(self) -> ActiveStreams:
        """Return which streams the design sends. The request must be done."""
        return tuple(self.results.active[self.row].tolist())

    def is_feasible(self) -> bool:
        """Return whether the SI after the analog canceller is within `design.analog_threshold_dbm`.

        The request must be done.
        """
        return bool(self.results.beams.feasible[self.row])


class BeamPilotInputs(NamedTuple):
    """symbols: how long the pilots last. active: which of the downlink's streams send them."""

    symbols: int
    active: ActiveStreams
    precode: Precode


class BeamPilots(PilotRequest[BeamPilotInputs, BeamPilotEstimate]):
    """The node's pilots through V_k at full power, with the uplink silent. They measure H̃ V_k.

    samples: what was sent and heard. It is set on execution, and only in a traced cell, whose signals are
    kept for the user to inspect.
    """

    __slots__ = ("samples",)
    samples: Training
    stage = Stage.BEAM_PILOTS
    passes_canceller = True  # The node's digital canceller sees these pilots.
    trial: TrialState

    @classmethod
    def execute(cls, requests: list[Self]) -> BeamPilotEstimate:
        """Send the pilots, and estimate the residual SI from what the node hears."""
        rows = stack_requests(requests)
        precoded = gather([request.inputs.precode for request in requests])
        precoders = precoded.downlink_precoders
        segments = pilot_segments(requests, rows)
        nodes = rows.cell_batch.alone  # the cells without their users
        received = send_pilots(nodes, precoders, segments, requests[0].inputs.active, rows.keys)
        for row, request in enumerate(requests):
            if request.allocation.radios[0] in request.trial.traced_cells:
                request.samples = training_samples(received, precoders.downlink, row)

        layout = rows.cell_batch.layout
        if not layout.hardware.time_domain:
            return estimate_residual_si(layout, precoded.problem, precoders.downlink, received)

        # A time-domain digital canceller is an object that works on samples and keeps its own state. Each
        # design trains a copy of its cell's latest one.
        histories = [request.trial.cancellers[request.allocation.radios[0]] for request in requests]
        latest = np.fromiter((history.latest for history in histories), object)
        estimate = estimate_residual_si(layout, precoded.problem, precoders.downlink, received, latest)
        assert estimate.digital.instances is not None
        for request, history, trained in zip(requests, histories, estimate.digital.instances, strict=True):
            history.latest = trained
            request.trial.notes.update(margin_notes(trained, layout.waveform))
        return estimate


class CombineInputs(NamedTuple):
    """beam_pilots: None without pilots, or if the node does not send and listen at once."""

    precode: Precode
    beam_pilots: BeamPilots | None


def _combiner_needs_other_cells(layout: Layout) -> bool:
    """Return whether a design's combiner is to allow for the interference from other cells."""
    # Interferers are ranked in a large network, where only the strongest other cells get channel matrices.
    if not layout.configuration.ranks_interferers:
        return True
    # The node may compute a new combiner from the pilots in each slot, the scheduler's unit of time. If no
    # SINR then depends on the design's own (`uses_design_combiner` is False), a large network saves the work.
    return layout.uses_design_combiner and layout.rx_chains > 0


class Combine(Request[CombineInputs, Beamformers]):
    """Fit the digital canceller and design U_k, against the data that the other cells have announced.

    The result is the complete design, under which data can flow.

    traced_pilots: its beam pilots, if it has any and the cell is being traced.
    """

    __slots__ = ("expected", "traced_pilots")
    stage = Stage.COMBINE

    def __init__(self, trial: TrialState, precode: Precode, beam_pilots: BeamPilots | None) -> None:
        now = trial.clock.symbol
        allocation = precode.allocation
        self.traced_pilots = beam_pilots if allocation.radios[0] in trial.traced_cells else None
        self.expected: list[Segment] = []
        if trial.inter_cell and _combiner_needs_other_cells(allocation.layout):
            self.expected = [Segment(now, now + 1, trial.inter_cell.expected(allocation.radios[0]))]
        interference = emissions(self.expected) if self.expected else ()
        inputs = CombineInputs(precode, beam_pilots)
        Request.__init__(self, trial, allocation, now, now, inputs, also_needs=interference)

    @classmethod
    def execute(cls, requests: list[Self]) -> Beamformers:
        """Complete the designs from their precoders, any beam pilots, and the other cells' data."""
        rows = stack_requests(requests)
        cells = rows.cell_batch
        now = rows.starts
        precoded = gather([request.inputs.precode for request in requests])
        residual_si = gather_optional([request.inputs.beam_pilots for request in requests])
        # If the settings model CSI as the truth plus noise, a noisy reading of H̃ V_k corrects the estimate
        # of H̃.
        problem = read_beams(cells, now, precoded.problem, precoded.beams.precoder)

        at_node = np.zeros((*problem.si.shape[:-1], 0), complex)
        if _combiner_needs_other_cells(cells.layout):
            segments = gather_segments(cells, [request.expected for request in requests], now, now)
            at_node, added_noise = interference_at_node(cells, segments, now)
            if added_noise is not None:
                problem = problem._replace(noise=problem.noise + added_noise[:, None])

        design = build_beamformers(cells.layout, problem, precoded.beams, residual_si, at_node)
        return design._replace(csi_errors=precoded.csi_errors)
