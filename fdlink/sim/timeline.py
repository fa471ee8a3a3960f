"""Where a trial starts on the clock, and which slots it goes through.

A trial is one Monte Carlo realisation of a point, the settings at one point of a parameter sweep. Its clock
counts symbol periods, and a slot is the scheduler's unit of time. Results are collected from time 0, the
origin. A warm-up may precede it, whose slots are left out of every result.

A cell is one base station and its users, which `Configuration.members` lists by direction.
Its pattern is a string with a letter for each slot of a repeating frame: D for downlink only, S for downlink
and then a silent guard, U for uplink only, F for full duplex on the whole band, and X for full duplex on
separate sub-bands. Sounding is the periodic pilots that give the scheduler its channel state information
(CSI). In a reconfiguration, a cell sends pilots and makes a design: the beamformers, and if they are due the
taps of its analog canceller (a retune).

A cycle (`Coherence`) divides time into intervals of `period` symbols, whose boundaries, or edges, set off
reconfigurations. `edge(t)` is the first symbol of the interval after the one that contains t, and `edge(t,
ahead=0)` that of t's own. `design_period` and `taps_period` are the cycles of designs and of retunes that the
settings fix. Under the reconfiguration policy "coherence", the channels' coherence times set off
reconfigurations instead. Such a cycle `jumps` if it is that of block fading.

With `run.start = "fresh"`, the cells begin with no design. With "steady", time 0 is a random slot in a
network that has been running for a long time. The cells must then have the designs that they would have made
by then. To get them, the trial replays a few stretches of the past without data: the slots that follow the
latest reconfiguration boundaries. It skips all other slots, so the cost does not grow with the period.

The rotation is the number of slots after which the pattern and round-robin scheduling repeat, and a *round*
is the number after which sounding repeats too. Replayed stretches begin and end on whole rounds, so a skip
leaves all three at the right place (phase) in their sequences.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain

from fdlink.channel.coherence import Coherence
from fdlink.link.allocation import allocate
from fdlink.link.configuration import Configuration
from fdlink.numerics.randomness import random_key

_MAX_REPLAYED_SLOTS = 4096  # in one stretch
_MAX_ORIGINS = 2**20  # slots to draw time 0 from, unless a single cycle is longer
_MAX_CYCLE_SLOTS = 2**40  # slots to draw time 0 from, however long a cycle is
_MAX_DENOMINATOR = 1000  # of the fraction that approximates a cycle's length in slots
_MAX_SYMBOL = 2**52  # Up to here, a float holds every whole symbol exactly.

INCOMPLETE_REPLAY = (
    f"the steady start replays at most {_MAX_REPLAYED_SLOTS:,} slots, which is too few to give every set of "
    "users its design, so reconfigurations and overhead may read high: use a fresh start and whole periods"
)


@dataclass(slots=True)
class Slot:
    """A slot from symbol `start` to before `end`.

    number: counted from time 0, so it is negative in the warm-up and in a replay.
    carries_data: False in a replay, where the cells only schedule, send pilots and make designs.
    """

    number: int
    start: int
    end: int
    carries_data: bool


def reconfiguration_cycles(configuration: Configuration) -> set[Coherence]:
    """Return the periods and coherence times whose boundaries set off reconfigurations."""
    cycles = {configuration.design_period}
    if configuration.settings.reconfiguration.policy == "coherence":
        homes = configuration.homes.tolist()  # the cell of each radio, which is a base station or a user
        cycles = {configuration.coherence(home, radio) for radio, home in enumerate(homes)}
        for cell, (downlink, uplink) in enumerate(configuration.members):
            # Serving a downlink and an uplink user at once also brings in the channel between them.
            # The pair's `layout` describes its antennas and channels, including each channel's cycle.
            first_pair = allocate(configuration, cell, tuple(downlink[:1]), tuple(uplink[:1]))
            cycles |= first_pair.layout.coherences
    return {cycle for cycle in cycles if cycle.period < math.inf}


class Timeline:
    """The origin and the slots of each trial of a point.

    custom_scheduler: whether a user's own function chooses the users. It may take them in turn.
    notes: warnings that apply to every trial.
    """

    def __init__(self, configuration: Configuration, custom_scheduler: bool = False) -> None:
        self._configuration = configuration
        self._run = configuration.settings.run
        self.notes: set[str] = set()
        if self._run.start != "steady":
            return

        self._cycles = reconfiguration_cycles(configuration)
        rotation = _rotation_slots(configuration, custom_scheduler)
        full_round = math.lcm(rotation, _sounding_slots(configuration, custom_scheduler))
        self._round = full_round if full_round <= _MAX_REPLAYED_SLOTS else min(rotation, _MAX_REPLAYED_SLOTS)

        # Each set of users that share a slot needs its own design. Within this many slots of a boundary,
        # every such set has had its turn and got that design.
        self._settling = rotation * _slots_per_reconfiguration(configuration)
        if rotation > 1 and self._settling > _MAX_REPLAYED_SLOTS:
            self.notes.add(INCOMPLETE_REPLAY)

    def warmup_end(self, trial: int) -> int:
        """Return the symbol of the clock that is a trial's time 0.

        A steady start draws it from the slot boundaries within which everything repeats: the round, the
        reconfiguration cycles, and the blocks of block-fading channels.
        """
        configuration = self._configuration
        slot_symbols = self._run.slot_symbols
        if self._run.start != "steady":
            return 0

        cycles = [*self._cycles, *(coherence for coherence in configuration.coherences if coherence.jumps)]
        if configuration.taps_period:
            cycles.append(configuration.taps_period)
        lengths = {cycle.period / slot_symbols for cycle in cycles} - {math.inf}
        repeats = [Fraction(length).limit_denominator(_MAX_DENOMINATOR).numerator for length in lengths]
        common_period = math.lcm(self._round, *(slots for slots in repeats if slots))

        longest = max((math.ceil(length) for length in lengths), default=0)
        choices = min(
            common_period, max(_MAX_ORIGINS, longest), _MAX_CYCLE_SLOTS, _MAX_SYMBOL // slot_symbols
        )
        # `random_key` is a random integer that depends only on its arguments.
        return random_key(configuration.settings.seed, trial, "start") % choices * slot_symbols

    def slots(self, origin: int) -> Iterator[Slot]:
        """Yield a trial's slots in order: any replayed ones, the warm-up, and the measured ones."""
        run = self._run
        length = self._run.slot_symbols
        if run.start == "steady":
            replayed = self._replayed(origin // length - run.warmup_slots)
            for number, index in enumerate(replayed, start=-run.warmup_slots - len(replayed)):
                yield Slot(number, index * length, (index + 1) * length, carries_data=False)
        for number in range(-run.warmup_slots, run.slots):
            start = origin + number * length
            yield Slot(number, start, start + length, carries_data=True)

    def _replayed(self, first_data_slot: int) -> list[int]:
        """Return the slots to replay, by their index on the clock."""
        length = self._run.slot_symbols
        if self._cycles:
            boundaries = self._latest_boundaries(first_data_slot * length - 1)
            anchors = {max(boundary, -_MAX_SYMBOL) // length for boundary in boundaries}
        else:  # The cells are set up only once, and have just finished.
            anchors = {max(first_data_slot - self._settling, -_MAX_SYMBOL // length)}

        stretch = min(self._settling, _MAX_REPLAYED_SLOTS)
        stretches = [self._whole_rounds(anchor, anchor + stretch) for anchor in anchors]
        if self._round > 1:  # The last round includes the latest sounding, and ends in the right phase.
            stretches.append(self._whole_rounds(first_data_slot - self._round, first_data_slot))
        return sorted({index for index in chain(*stretches) if index < first_data_slot})

    def _whole_rounds(self, first: int, end: int) -> range:
        """Widen a range of slots to whole rounds."""
        return range(first - first % self._round, end + -end % self._round)

    def _latest_boundaries(self, now: int) -> Iterator[int]:
        """Yield the symbols at which the designs and the taps that are in use at `now` fell due.

        Two boundaries of each cycle are needed, as the older designs stay in use until the newer are ready.
        """
        for cycle in self._cycles:
            yield from _last_two_edges(cycle, now)

        taps_period = self._configuration.taps_period
        if taps_period and taps_period.period < math.inf:
            # The taps are retuned at the first reconfiguration in each of their periods. The boundary before
            # that one is replayed too, so that the start of the replay does not itself cause the retune.
            for allowed in _last_two_edges(taps_period, now):
                for cycle in self._cycles:
                    yield int(cycle.edge(allowed - 1, ahead=0))
                    yield int(cycle.edge(allowed - 1))


def _last_two_edges(cycle: Coherence, now: int) -> tuple[int, int]:
    """Return the first symbols of the previous interval of a cycle, and of the one that contains `now`."""
    latest = int(cycle.edge(now, ahead=0))
    return int(cycle.edge(latest - 1, ahead=0)), latest


def _rotation_slots(configuration: Configuration, custom_scheduler: bool) -> int:
    """Return a number of slots after which the pattern and round robin repeat in every cell."""
    scheduler = configuration.settings.scheduler
    frame = math.lcm(*(_frame_slots(configuration, cell) for cell in range(len(configuration.members))))
    if scheduler.policy != "round_robin" and not custom_scheduler:
        return frame
    return frame * math.lcm(*(len(users) for cell in configuration.members for users in cell if users))


def _frame_slots(configuration: Configuration, cell: int) -> int:
    """Return the slots after which one cell's directions repeat."""
    # In half duplex the downlink and the uplink take turns, so a frame is two slots. So it is in hybrid
    # duplex, which picks the better of full and half duplex in each slot.
    if configuration.resolved_settings.cells[cell].active and configuration.schedulers[cell].duplex != "full":
        return 2
    return len(configuration.patterns[cell])


def _sounding_slots(configuration: Configuration, custom_scheduler: bool) -> int:
    """Return the slots between soundings, or 1 if no cell sounds its users."""
    cells = range(len(configuration.members))
    if configuration.has_pilots and any(needs_csi(configuration, cell, custom_scheduler) for cell in cells):
        return configuration.settings.scheduler.sounding_slots
    return 1


def needs_csi(configuration: Configuration, cell: int, custom_scheduler: bool) -> bool:
    """Return whether a cell's scheduler may read the channels of users that it is not serving."""
    downlink, uplink = configuration.members[cell]
    scheduler = configuration.schedulers[cell]
    if custom_scheduler:
        return bool(downlink or uplink)
    if scheduler.duplex == "hybrid" and downlink and uplink:
        return True
    return scheduler.policy != "round_robin" and (len(downlink) > 1 or len(uplink) > 1)


def _slots_per_reconfiguration(configuration: Configuration) -> int:
    """Return an upper bound on the slots that one reconfiguration spans."""
    settings = configuration.settings
    estimator = configuration.estimator
    pilot_symbols = 0
    if configuration.has_pilots:
        tx_chains = max(cell.tx_antennas for cell in configuration.resolved_settings.cells)
        uplink = [user.antennas for user in configuration.users.values() if user.direction == "uplink"]
        senders = [tx_chains, *sorted(uplink, reverse=True)[: settings.scheduler.uplink_users]]
        # `step_symbols` is the length of one burst of pilots, from each of some antennas or precoded beams.
        # With `own_signal`, the burst measures the base station's self-interference.
        pilot_symbols += sum(
            estimator.step_symbols(inputs, "antennas", own_signal=False) for inputs in senders
        )
        self_interference_symbols = estimator.step_symbols(tx_chains, "antennas", own_signal=True)
        pilot_symbols += 2 * self_interference_symbols  # with and without the taps
        pilot_symbols += estimator.step_symbols(tx_chains, "beams", own_signal=True)

    # The last two are the times that it takes to set the taps and to compute the beamformers.
    symbols = pilot_symbols + configuration.retune_symbols + configuration.compute_symbols
    has_guard = any("S" in pattern for pattern in configuration.patterns)
    usable_symbols = settings.run.slot_symbols - (settings.scheduler.guard_symbols if has_guard else 0)
    slots = max(math.ceil(symbols / usable_symbols), 1)
    if pilot_symbols > usable_symbols:
        # Pilots wait for a slot in which their sender may send: perhaps one a frame.
        tdd_frames = [len(pattern) for pattern in configuration.patterns if set(pattern) & set("DSU")]
        slots *= max(tdd_frames, default=1)
    return slots
