"""Requests for what a cell radiates towards the other cells, during each of its activities.

A cell is one full-duplex base station, the node, and its users, and each of these is a radio. The cell's
emission is a set of sources: spatial streams or noises of unit power, each with its gains to the transmit
antennas (inputs). `emission` works those out from the precoders and from each stream's bits per symbol, on
which the amplifiers' distortion depends. `USUAL_BITS` is the typical number of bits per symbol that is
assumed for pilots and for streams whose modulation adapts.

A request is a computation that a Monte Carlo trial defers. `execute` later carries out many like ones
together, as the rows of a batch, and `gather` stacks the results of the requests that they need. Those are
`Retune` for the taps (gains) of the analog self-interference canceller, `Precode` for the precoders, and
`Combine` for a complete design with its combiner. The `stage` of a request's class is its place in the order
of execution. An allocation lists the radios that send and listen, and its layout gives their antennas and
streams. `cells.alone` is the nodes without their users.

`stack_requests` turns requests into arrays, whose `cell_batch` holds each row's radios and powers, and whose
`starts` are the requests' start times in symbols. An emission is returned as `InterCellSources`. Training is
the time in which a cell sends pilots and computes its design. `antenna_precoders` gives the diagonal
precoders with which each antenna sends its own pilots.
"""

from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from fdlink.arrays import Integer, Real
from fdlink.link.allocation import Allocation
from fdlink.link.design import emission
from fdlink.link.inter_cell import InterCellSources
from fdlink.link.interferers import CellOnAir
from fdlink.link.training import antenna_precoders
from fdlink.numerics.batches import take
from fdlink.qam import USUAL_BITS
from fdlink.sim.batching import gather, gather_optional, stack_requests
from fdlink.sim.request import Request, Stage
from fdlink.sim.requests.design import Combine, Precode, Retune
from fdlink.sim.state import TrialState


class _Taps(NamedTuple):
    """The input of an emission that depends on the analog canceller's taps."""

    taps: Retune | None


class _Precoders(NamedTuple):
    """The input of an emission that depends on the precoders alone."""

    precode: Precode


class _Design(NamedTuple):
    """The input of an emission of data."""

    design: Precode | Combine


class ChannelPilotEmission(Request[_Taps, InterCellSources]):
    """Pilots from each transmit antenna. The node lowers their power so as not to overload its receiver."""

    __slots__ = ()
    stage = Stage.EMISSION

    def __init__(self, trial: TrialState, allocation: Allocation, taps: Retune | None) -> None:
        now = trial.clock.symbol
        super().__init__(trial, allocation, now, now, _Taps(taps))

    @classmethod
    def execute(cls, requests: list[Self]) -> InterCellSources:
        """Return the sources that the other cells hear: one for each transmit antenna."""
        rows = stack_requests(requests)
        taps = gather_optional([request.inputs.taps for request in requests])
        precoders = antenna_precoders(rows.cell_batch, taps.gains if taps else None, rows.starts)
        return emission(
            rows.cell_batch, precoders, np.full(rows.cell_batch.layout.all_tx_antennas, USUAL_BITS)
        )


class BeamPilotEmission(Request[_Precoders, InterCellSources]):
    """The node's pilots through its precoder, with the uplink silent."""

    __slots__ = ()
    stage = Stage.EMISSION

    def __init__(self, trial: TrialState, precode: Precode) -> None:
        now = trial.clock.symbol
        super().__init__(trial, precode.allocation, now, now, _Precoders(precode))

    @classmethod
    def execute(cls, requests: list[Self]) -> InterCellSources:
        """Return the sources that the other cells hear: one for each downlink stream."""
        precoders = gather([request.inputs.precode for request in requests]).downlink_precoders
        streams = precoders.downlink.shape[-1]
        return emission(stack_requests(requests).cell_batch.alone, precoders, np.full(streams, USUAL_BITS))


class DataEmission(Request[_Design, InterCellSources]):
    """Downlink and uplink data.

    design: a `Combine` for data that is sent, or a `Precode` for data that the cell announces while it is
        still training, so that the other cells can design their combiners against it.
    """

    stage = Stage.EMISSION

    def __init__(self, trial: TrialState, allocation: Allocation, design: Precode | Combine) -> None:
        now = trial.clock.symbol
        super().__init__(trial, allocation, now, now, _Design(design))

    @classmethod
    def execute(cls, requests: list[Self]) -> InterCellSources:
        """Return the sources that the other cells hear: one for each downlink and uplink stream."""
        cells = stack_requests(requests).cell_batch
        designs: list[Request[Any, Any]] = [request.inputs.design for request in requests]
        bits = np.where(cells.layout.bits, cells.layout.bits, USUAL_BITS)  # 0 marks an adaptive stream.
        return emission(cells, gather(designs).precoders, bits)

    @cached_property
    def on_air(self) -> CellOnAir:
        """What each of the cell's radios sends. The request must be done."""
        return take(self.results, slice(self.row, self.row + 1)).on_air()

    @cached_property
    def senders(self) -> Integer:
        """The radio behind each transmit antenna, (inputs,). The request must be done."""
        cells = self.results.cells
        # `input_places` gives, for each transmit antenna, its radio's place in the allocation.
        return cells.radios[self.row, cells.layout.input_places]

    @cached_property
    def powers(self) -> Real:
        """The power from each transmit antenna in mW, (subcarriers, inputs). The request must be done."""
        return take(self.results, slice(self.row, self.row + 1)).input_powers[0]
