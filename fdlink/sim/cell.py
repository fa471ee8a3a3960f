"""The state of one cell: the designs and the analog taps that its base station has in use.

A cell is one full-duplex base station and its users, in one Monte Carlo trial. In each slot, the scheduler's
unit of time, it serves some users (`Served`). It needs a design for them: beamformers made from channel
estimates. Making one is a reconfiguration, and the user's reconfiguration policy, a rule such as a fixed
period, says when it expires. The taps are the gains of the analog self-interference canceller, and to retune
is to set them again. Full duplex is infeasible if no precoder keeps the self-interference under the power
thresholds that the user has set.

A script is a Python function of the user's that reads and changes a trial while it runs. The event log is a
record of what happened in the trial and when.

The matrices themselves are computed later, in batches. So these records hold requests, which stand for
results to come: `Retune` for the taps, `Combine` for the beamformers, and `DataEmission` for what the cell
radiates. Times are in symbol periods, and a `Configuration` is the settings in force. A `TapState` holds the
taps' request and says when they are due for a retune. A `TrialState` is the state of the trial apart from its
base stations.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from fdlink.columns.activity import Activity
from fdlink.link.allocation import Allocation, allocate
from fdlink.link.configuration import Configuration
from fdlink.mac.schedulers import Served
from fdlink.sim.forecast import SchedulerCsi
from fdlink.sim.log import LogEntry
from fdlink.sim.readings import Readings
from fdlink.sim.requests.design import ActiveStreams, Combine, Retune
from fdlink.sim.requests.emissions import DataEmission
from fdlink.sim.state import TrialState
from fdlink.sim.taps import TapState
from fdlink.sim.timeline import Slot

IDLE = Served()  # nobody


@dataclass(slots=True)
class Design:
    """The precoders, digital canceller and combiner for one set of users.

    beamformers: the request whose result they are. taps: the analog taps that they were designed on.
    active: which spatial streams are sent. All are marked as sent, unless the simulation had to execute the
        request at once, because the number of streams sets the length of the pilots.
    designed_at: the symbol at which the channels were last read for the design.
    begun_at: the symbol at which its reconfiguration began.
    expires: the symbol from which the policy wants another.
    first_sinrs_db: the downlink's and the uplink's estimated SINR at the design's first use. Under the
        policy "triggered", the design expires once the SINR is a set number of dB below this.
    emission: its data as the other cells hear it, once it has been on the air.
    fallback: the two designs that take turns in its place, if full duplex is infeasible.
    """

    served: Served
    beamformers: Combine
    taps: Retune | None
    active: ActiveStreams
    designed_at: int
    begun_at: int = 0
    expires: float = math.inf
    first_sinrs_db: list[float] | None = None
    emission: DataEmission | None = None
    fallback: "HalfDuplexDesigns | None" = None


class HalfDuplexDesigns(NamedTuple):
    """A design for the downlink alone, and one for the uplink alone."""

    downlink: Design
    uplink: Design


@dataclass(slots=True)
class PendingDesign:
    """A design that comes into force at the symbol `ready`, once the time to compute it has passed.

    start, configuration: when its reconfiguration began, and under which configuration.
    entry: the reconfiguration's entry in the event log, if there is one.
    """

    design: Design
    configuration: Configuration
    start: int
    ready: int
    entry: LogEntry | None


class CellState:
    """The state that one base station's scheduling, reconfiguration and data transmission share.

    Attributes
    ----------
    index
        The cell's position among the trial's cells.
    letter
        The current slot's type, from the cell's repeating pattern of one letter per slot: D is downlink only,
        S downlink and then a guard, U uplink only, F full duplex, X sub-band full duplex, and "-" stands for
        an inactive cell.
    sending_end
        The symbol at which the cell must stop sending: the current slot's end, or the start of its guard.
    designs
        By the users that they serve. A full-duplex design is dropped when the taps are retuned.
    computing
        A design that is being computed while data flows on an older one.
    designs_made_in_slot
        Those that were made since the last slot ended.
    retunes
        How often the taps have been set in this trial.
    reconfigurations
        How many designs have been put in force, of those that were begun since the unmeasured warm-up ended.
    requested_at, retune_requested_at
        The symbols at which a user's script last asked for new designs, and for new taps with them.
    in_use, readings
        For a script: the design that was last used or put in force, and what the receivers have measured.
    csi
        The channel state information (CSI) that the scheduler uses.
    activity
        The time, reconfigurations and bits that the current slot adds to the results.
    step_start
        The symbol at which the latest step of training (pilots, or a pause with nothing sent) began.
    """

    def __init__(self, trial: TrialState, index: int) -> None:
        self.trial = trial
        self.index = index
        self.name = trial.configuration.names[index]
        self.designs: dict[Served, Design] = {}
        self.computing: PendingDesign | None = None
        self.designs_made_in_slot: list[Combine] = []
        self.taps: TapState | None = None
        self.retunes = 0
        self.reconfigurations = 0
        self.requested_at = -math.inf
        self.retune_requested_at = -math.inf
        self.in_use: Design | None = None
        self.readings = Readings(trial)
        self.csi = SchedulerCsi(trial, index)
        self.activity = Activity()
        self.step_start = 0
        self._last_served: Served | None = None
        self._last_configuration = trial.configuration
        self.enter_slot(trial.slot)

    def enter_slot(self, slot: Slot) -> None:
        """Set `letter` and `sending_end` for a slot, under the configuration in force."""
        configuration = self.trial.configuration
        self.letter = configuration.letter(self.index, slot.start)
        self.sending_end = slot.end
        if self.letter == "S":  # Only the special slot, S, ends in a guard: some symbols of silence.
            self.sending_end = configuration.sending_end(self.index, slot.start)

    def allocation(self, served: Served) -> Allocation:
        """Return who sends and who listens while the cell serves these users."""
        configuration = self.trial.configuration
        # The last answer is cached, because reconfiguration and data transmission repeat the same call.
        if served is not self._last_served or configuration is not self._last_configuration:
            # `subband` is whether the downlink and the uplink use separate subcarriers.
            self._last_allocation = allocate(
                configuration, self.index, served.downlink, served.uplink, subband=served.subband
            )
            self._last_served = served
            self._last_configuration = configuration
        return self._last_allocation
