"""What a cell's receivers have measured so far, for a user's script to read.

A cell is one full-duplex base station, the node, and its users. A design is its beamformers for one set of
served users. Once in each slot, the scheduler's unit of time, and again after each new design, the receivers
update their equalisers from demodulation pilots (DMRS). That gives them an estimate of their SINR, and gives
the node an estimate of its residual self-interference (SI). A reading holds those estimates. With perfect
channel state information (CSI) there are no pilots, and a reading is the truth at the instant of the update.
With "noisy" CSI, there are no pilots either, and a reading is worked out by adding Gaussian errors to the
true gains, the complex amplitudes with which the precoded streams reach the receiving antennas.

A reading becomes visible only when its last pilot has arrived. It is a request, or deferred computation, that
is executed only if a script looks at it. It uses the slot's own pilots and noise, so looking changes no
result. Times are in symbol periods. An allocation says who sends and who listens, and its layout gives the
slices of the matrices of gains. An interval is a run of data symbols under one design and one update.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from fdlink.arrays import Real
from fdlink.link.allocation import Allocation
from fdlink.link.csi import gain_errors
from fdlink.link.slots import Slots
from fdlink.link.time_averages import residual_si
from fdlink.link.training import estimate_from_dmrs
from fdlink.mac.schedulers import Served
from fdlink.numerics.algebra import band_powers
from fdlink.sim.batching import execute, gather, stack_requests
from fdlink.sim.requests.data import DataInterval, SlotRequest, as_slots, mean_estimated_sinrs_db
from fdlink.sim.requests.design import ActiveStreams
from fdlink.sim.requests.pilots import pilot_segments
from fdlink.sim.state import TrialState


class Estimates(NamedTuple):
    """The SINR of each direction, and the largest residual SI among the node's receive (RX) chains.

    A chain is the signal path of one antenna. A value is NaN if it has not been measured.
    """

    dl_sinr_db: float
    ul_sinr_db: float
    si_dbm: float


class _Reading(SlotRequest[list[Estimates]]):
    """What the receivers estimate at one update of their equalisers.

    active: whether the design sends each stream. ready: the symbol at which the last pilot has arrived.
    """

    __slots__ = ("active", "ready")

    def __init__(
        self, trial: TrialState, allocation: Allocation, interval: DataInterval, active: ActiveStreams
    ) -> None:
        super().__init__(trial, allocation, [interval.at_update()])
        self.withdraw()  # This takes the request off the queue, so that it is executed only on demand.
        self.active = active
        self.ready = interval.measured_at

    @classmethod
    def execute(cls, requests: list[Self]) -> list[Estimates]:
        """Return the estimates of each reading."""
        return [request._estimates() for request in requests]

    def _estimates(self) -> Estimates:
        """Compute this reading's estimates."""
        slots = as_slots([self])
        if slots.layout.csi.source == "noisy":
            slots = _as_read(slots)
        dl_sinr_db, ul_sinr_db = mean_estimated_sinrs_db(slots)[0].tolist()
        si_dbm = math.nan
        if self.allocation.downlink and self.allocation.uplink:
            with np.errstate(divide="ignore"):  # A node that sends no stream has no SI, which is −inf dBm.
                si_dbm = float(10 * np.log10(self._si_powers(slots).max()))
        return Estimates(dl_sinr_db, ul_sinr_db, si_dbm)

    def _si_powers(self, slots: Slots) -> Real:
        """Return the SI that the node measures ahead of any digital canceller, in mW, (RX chains,)."""
        layout = slots.layout
        (interval,) = self.intervals
        if interval.dmrs is None:
            return residual_si(slots)[0, 0]  # in the reading's only symbol

        if layout.hardware.canceller_order or layout.hardware.time_domain:
            # The equalisers' estimate is made after the digital canceller, so the same samples are fitted
            # again without it, by passing None for the canceller's weights.
            rows = stack_requests([interval.dmrs])
            segments = pilot_segments([interval.dmrs], rows)
            precoders = gather([interval.design]).precoders
            estimate = estimate_from_dmrs(rows.cell_batch, precoders, segments, self.active, rows.keys, None)
            slots = Slots(slots.data._replace(estimate=estimate), slots.channel)
        return band_powers(slots.estimated_gains[0, :, layout.node_rx_slice, layout.downlink])


def _as_read(slots: Slots) -> Slots:
    """Return a slot of one symbol as it seems to radios that read its gains with "noisy" CSI."""
    data = slots.data
    gains = slots.channel.gains.copy()  # (1, terms of a polynomial in time, subcarriers, ...)
    constant_term = gains[:, 0, ..., : slots.layout.streams]
    constant_term += gain_errors(data.cells, data.equalised_at, data.beamformers.precoders, constant_term)
    return Slots(data, slots.channel._replace(gains=gains))


class Readings:
    """One cell's latest reading of each of the `Estimates`."""

    def __init__(self, trial: TrialState) -> None:
        self._trial = trial
        self._latest: dict[str, _Reading] = {}  # by the name of the estimate
        self._under_way: _Reading | None = None  # one whose pilots may not all have arrived

    def note_update(self, allocation: Allocation, interval: DataInterval, active: ActiveStreams) -> None:
        """Note that the receivers begin to update their equalisers for an interval of data."""
        self._take_in_finished()
        self._under_way = None
        if interval.measured_at <= interval.end:  # Otherwise its pilots are cut short.
            self._under_way = _Reading(self._trial, allocation, interval, active)

    def note_reconfiguration(self, served: Served) -> None:
        """Discard what was measured in the directions for which a new design is now begun."""
        self._take_in_finished()
        self._under_way = None
        for name in _measured_with(served):
            self._latest.pop(name, None)

    def discard_all(self) -> None:
        """Discard what was measured in either direction, since a script has asked to replace every design."""
        self._under_way = None
        self._latest.clear()

    def latest(self) -> Estimates:
        """Return the latest value of each estimate. They may come from different slots in half duplex."""
        self._take_in_finished()
        execute(self._latest.values())
        values = dict.fromkeys(Estimates._fields, math.nan)
        for name, reading in self._latest.items():
            values[name] = getattr(reading.results[reading.row], name)
        return Estimates(**values)

    def _take_in_finished(self) -> None:
        """Make the reading that is under way the latest, if its pilots have all arrived."""
        reading = self._under_way
        if reading and reading.ready <= self._trial.clock.symbol:
            for name in _measured_with(reading.allocation):
                self._latest[name] = reading
            self._under_way = None


def _measured_with(users: Served | Allocation) -> list[str]:
    """Return the names of the estimates that a cell measures while it serves these users."""
    names = []
    if users.downlink:
        names.append("dl_sinr_db")
    if users.uplink:
        names.append("ul_sinr_db")
    if users.downlink and users.uplink:
        names.append("si_dbm")
    return names
