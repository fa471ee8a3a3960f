"""Requests for pilots: the base class of all of them, and those that estimate the channels themselves.

A request is a computation that a Monte Carlo trial defers. `execute` later carries out many of one class
together, as the rows of a batch. The `stage` of a class of requests is its place in the order of execution.
Each request is for one cell: a full-duplex base station, the node, and its users. Its allocation lists the
radios that send and listen, node first, and its layout counts their antennas. The taps are the gains of the
node's analog self-interference canceller. A segment is a stretch of time in which the other cells' emissions,
what they radiate, stay the same. Times are in symbol periods, and keys are integer seeds of random numbers.

`stack_requests` stacks the requests' cells, times and keys into arrays (`Rows`), and `gather_optional` stacks
the results of earlier requests, or gives None if there are none. `Inputs` and `Results` stand for the types
of a request's own arguments and of its result.
"""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

from fdlink.arrays import Complex
from fdlink.cancellers.polynomial import Polynomial
from fdlink.hardware.taps import Taps
from fdlink.link.allocation import Allocation
from fdlink.link.inter_cell import Segments
from fdlink.link.training import antenna_precoders, estimate_channels
from fdlink.sim.batching import Rows, gather_optional, stack_requests
from fdlink.sim.inter_cell import Segment, emissions, gather_segments
from fdlink.sim.request import Inputs, Request, Results, Stage
from fdlink.sim.state import TrialState


class PilotRequest(Request[Inputs, Results]):
    """Pilots from `start` to before `end`, heard together with whatever the other cells send.

    paused_at: the symbol at which time-division duplex interrupted the pilots to switch between uplink and
        downlink, if it did. The pilots are modelled as if they had gone on, with the other cells sending what
        they sent just before.
    """

    __slots__ = ("heard",)
    passes_canceller: ClassVar[bool] = False  # whether the node's digital canceller sees these pilots
    heard: list[Segment]  # what the other cells send meanwhile. It is set only if there are any.

    def __init__(
        self,
        trial: TrialState,
        allocation: Allocation,
        start: int,
        end: int,
        inputs: Inputs,
        paused_at: int | None = None,
    ) -> None:
        cell = allocation.radios[0]  # A cell has the same number as its node.
        interference: Sequence[Request[Any, Any]] = ()
        if trial.inter_cell:  # the record of all cells' emissions, if there are several cells
            self.heard = trial.inter_cell.heard(cell, start, end if paused_at is None else paused_at)
            self.heard[-1] = self.heard[-1]._replace(end=end)
            interference = emissions(self.heard)
        key = trial.pilot_noise_seeds[cell] + start
        needs = interference  # further requests that must be executed before this one
        # A time-domain digital canceller has a state, so the requests that call it must be executed in turn.
        # `take_turn` records this request as the latest of those, and returns a list with the one before it.
        if self.passes_canceller and allocation.layout.hardware.time_domain:
            needs = [*interference, *trial.cancellers[cell].take_turn(self)]
        Request.__init__(self, trial, allocation, start, end, inputs, key, also_needs=needs)

    def samples_at_once(self) -> int:
        """Return how many samples the request holds in memory at once, on each subcarrier.

        That is every sample that is sent or received, because pilots are simulated whole, however long.
        """
        layout = self.allocation.layout
        if self.passes_canceller:
            # These pilots are precoded, and the canceller makes nonlinear terms of each TX chain's signal.
            polynomial = Polynomial(layout.hardware.canceller_order, layout.hardware.even_orders)
            sent = layout.streams + layout.tx_chains * polynomial.nonlinear_count
        else:
            sent = layout.all_tx_antennas  # the number of transmit antennas
        return (self.end - self.start) * (sent + layout.all_rx_antennas)


def pilot_segments(requests: Sequence[PilotRequest[Any, Any]], rows: Rows) -> Segments:
    """Return what a batch of pilots hears of the other cells."""
    heard = (request.heard for request in requests)
    return gather_segments(rows.cell_batch, heard, rows.starts, rows.ends)


class ChannelPilotInputs(NamedTuple):
    """symbols: how long the pilots last. taps: the analog canceller's, if it is switched on."""

    symbols: int
    taps: Request[Any, Taps] | None


class ChannelPilots(PilotRequest[ChannelPilotInputs, Complex]):
    """Orthogonal pilots from every transmit antenna of an allocation to every receive antenna.

    The result is the channel estimate Ĥ, (rows, subcarriers, receive antennas, transmit antennas).
    """

    __slots__ = ()
    stage = Stage.CHANNEL_PILOTS
    # The simulator may copy these requests to compute results ahead of time, since they have no state beyond
    # that of the base class.
    can_be_copied = True

    @classmethod
    def execute(cls, requests: list[Self]) -> Complex:
        """Send the pilots, and estimate the channels from what is heard."""
        rows = stack_requests(requests)
        layout = rows.cell_batch.layout
        taps = gather_optional([request.inputs.taps for request in requests])
        # These diagonal precoders map one pilot sequence to each antenna, with no beamforming.
        precoders = antenna_precoders(rows.cell_batch, taps.gains if taps else None, rows.starts)

        segments = pilot_segments(requests, rows)
        # If the node has no receiving antennas (RX chains) here, only users listen. Their estimates reach it
        # after the feedback delay, so the channel is read that much earlier.
        if not layout.rx_chains:
            delay = layout.csi.feedback_symbols
            segments = segments._replace(start=segments.start - delay, end=segments.end - delay)
        return estimate_channels(rows.cell_batch, precoders, segments, rows.keys)
