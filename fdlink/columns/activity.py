"""Counts of time, reconfigurations and delivered bits, from which columns of the result tables are computed.

The simulator fills in these records as it steps through a trial, which is one Monte Carlo realisation. A cell
is one full-duplex base station and its users, and a slot is the scheduler's unit of time. A design is the
setting of the base station's analog self-interference canceller, precoders and combiner. A reconfiguration
estimates the channels and designs again, while a retune sets the analog canceller's taps again. The prefixes
dl and ul stand for downlink and uplink. `Configuration` holds the simulation's settings.

The warm-up is a trial's first slots, which are not measured. A base station relays by forwarding the bits of
an uplink user (the source, on the first hop) to a downlink user (the destination).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fdlink.link.configuration import Configuration


@dataclass(slots=True)
class Activity:
    """What a cell did in one slot, or in many.

    elapsed: all the time, in symbols. switched_off: the part of it in which the cell was switched off.
    data: the part of the rest that was not spent on pilots, silent guard symbols or reconfiguring.
    dl_delivered, ul_delivered: in bits.
    ul_relayed: those of the uplink's bits that are relayed, and so have not reached their destination yet.
    dl_unserved, ul_unserved: how many users were scheduled in slots whose design sends no spatial data
        stream. Such slots never reach the physical layer, so the outage probability takes them from here.
    dl_resources, ul_resources: the subcarriers times the symbols in which that direction was allowed to send.
    dl_occupied, ul_occupied: the part of those resources that was given to users.
    """

    elapsed: int = 0
    switched_off: int = 0
    data: int = 0
    reconfigurations: int = 0
    retunes: int = 0
    dl_delivered: int = 0
    ul_delivered: int = 0
    ul_relayed: int = 0
    dl_unserved: int = 0
    ul_unserved: int = 0
    dl_resources: float = 0
    ul_resources: float = 0
    dl_occupied: float = 0
    ul_occupied: float = 0

    def add(self, other: "Activity") -> None:
        """Add the other's counts to these, in place."""
        # This runs for every slot, and naming each field is faster than looping over them.
        self.elapsed += other.elapsed
        self.switched_off += other.switched_off
        self.data += other.data
        self.reconfigurations += other.reconfigurations
        self.retunes += other.retunes
        self.dl_delivered += other.dl_delivered
        self.ul_delivered += other.ul_delivered
        self.ul_relayed += other.ul_relayed
        self.dl_unserved += other.dl_unserved
        self.ul_unserved += other.ul_unserved
        self.dl_resources += other.dl_resources
        self.ul_resources += other.ul_resources
        self.dl_occupied += other.dl_occupied
        self.ul_occupied += other.ul_occupied


class UserFiles(NamedTuple):
    """What became of the files, which are packets, that arrived for one user in a trial after its warm-up.

    link: "dl" or "ul". cell: the index of the user's cell.
    arrived, dropped, unfinished: counts of files.
    backlog_growth: how many more files were under way at the trial's end than at the end of the warm-up.
    longest_wait_slots: the age of the oldest unfinished file.
    upt_bps: the user-perceived throughput, which is the mean over the files of a file's delivered bits
        divided by the time from its arrival to its completion, or to the trial's end if it is unfinished.
    dropped_at_source, growth_at_source: for a relay's destination, the parts of `dropped` and
        `backlog_growth` that arose ahead of the first hop.
    """

    link: str
    cell: int
    arrived: int
    dropped: int
    unfinished: int
    backlog_growth: int
    longest_wait_slots: float
    upt_bps: float
    dropped_at_source: int = 0
    growth_at_source: int = 0


class TrialActivity:
    """The activity of a trial's cells.

    The result table slots.csv has a row for each slot of each cell, and treats that slot as a whole trial.

    cells: each cell's activity. total: their sum.
    files: each user's files. A single slot has none.
    """

    def __init__(
        self, configuration: Configuration, cells: Sequence[Activity], files: Sequence[UserFiles] = ()
    ) -> None:
        self.configuration = configuration
        self.cells = cells
        self.files = files
        self.total = Activity()
        for cell in cells:
            self.total.add(cell)

    @property
    def elapsed_symbols(self) -> float:
        """The trial's length on the clock, which is the same for every cell."""
        return self.total.elapsed / len(self.cells)

    @property
    def active_symbols(self) -> int:
        """The time for which the cells were switched on, summed over them."""
        return self.total.elapsed - self.total.switched_off

    @property
    def prefix_factor(self) -> float:
        """A symbol's duration with its cyclic prefix, over its duration without."""
        return 1 + self.configuration.waveform.prefix  # The prefix is given as a share of the useful symbol.


class UserActivity(NamedTuple):
    """What happened to one user in a trial.

    scheduled_slots: those of the trial's `slots` in which the user was served.
    cell_on_slots: those in which its cell was switched on.
    offered_bits: those that the user's traffic source generated. Each was delivered, dropped by a full
        queue, or is still queued.
    neglected_growth_bits: how much its queue grew, for a downlink user that the scheduler could have served
        more: it was left out of some slots, and its cell has other downlink users or left downlink resources
        unused. It is 0 for any other user.
    packets: those that were delivered whole. delay_s: the sum of their delays.
    """

    elapsed_s: float
    slots: int
    scheduled_slots: int
    cell_on_slots: int
    offered_bits: float
    delivered_bits: float
    dropped_bits: float
    queued_bits: float
    neglected_growth_bits: float
    packets: int
    delay_s: float
    files: UserFiles
