"""The run's settings as the simulation needs them: numbered radios, powers in mW, and time in symbols.

A run of the simulator is described by a scenario, whose settings are called keys and are grouped in tables
such as `[training]`. A point is the scenario at one combination of its swept values, and is simulated in many
Monte Carlo trials. During a trial, a timed event of the scenario or the caller's own Python script may change
keys.

A radio is a cell's node (its base station) or a user. Radios are numbered: the nodes first and then the
users, each in the order of the scenario. So a cell and its node have the same number.

Every channel has an owner, whose scenario keys describe it. A node owns its self-interference channel, and a
user owns the link to its node. All other channels have the owner `BETWEEN_USERS`, and follow `[inter_node]`,
the table for the interference from uplink to downlink users. A user's direction is "downlink" or "uplink".

A point's levels are its transmit powers, noise powers and path losses. They change no array's shape, so
trials that differ only in levels can be computed together, as one batch. A design is a node's choice of
analog canceller taps, precoders and combiner. A slot is the scheduler's unit of time. A `Coherence` divides
time into periods, such as a channel's coherence times, and `STILL` has one endless period.
"""

import copy
import math
from collections.abc import Hashable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from fdlink.arrays import Real
from fdlink.channel.coherence import STILL, Coherence, first_symbol
from fdlink.channel.custom import ask_for_paths, describe_link
from fdlink.channel.drop import drop_radios
from fdlink.design.designer import placement_of
from fdlink.hardware.chains import Hardware
from fdlink.hooks import NO_HOOKS, Hooks, idle_script
from fdlink.link.csi_settings import csi_settings
from fdlink.link.levels import Level, level_table, without_levels
from fdlink.link.radio_kinds import radio_kinds, seed_labels
from fdlink.link.source_count import most_sources
from fdlink.numerics.batches import take
from fdlink.qam import BITS_PER_SYMBOL
from fdlink.scenario import Channel, Point, User
from fdlink.scenario.band_sharing import any_user_has_selectivity, any_user_leaks
from fdlink.scenario.patterns import allows_both_ways, pattern_of, scheduler_of
from fdlink.scenario.wideband import isi_share
from fdlink.units import from_db
from fdlink.waveform.estimation.protocol import ChannelEstimator
from fdlink.waveform.kinds import make_estimator, make_waveform
from fdlink.waveform.protocol import Waveform

# Lists that are indexed by owner have this owner's entry last, so −1 indexes it.
BETWEEN_USERS = -1

# The radio numbers of some users.
Users = tuple[int, ...]


class Members(NamedTuple):
    """The radio numbers of a cell's active users."""

    downlink: list[int]
    uplink: list[int]


class Configuration:
    """What all trials of a point share. An event or a script that changes a key makes a new configuration.

    Parameters
    ----------
    point
        The settings, cells and users.
    hooks
        The caller's own functions and objects, which `fdlink.run` was given in place of built-in ones.
    before, now
        The configuration that this one follows, and the symbol at which it does. The channels carry on from
        those of `before` without a jump.

    Attributes
    ----------
    at_trial_start
        The configuration with which the trial began.
    levels
        The radios' powers, noise and losses, with a row for each radio and the columns that `Level` names.
    without_powers_or_losses
        This configuration with NaN for its levels. The matrix shapes (layouts) and the channel generators
        belong to that one, and so serve every configuration that `with_levels` makes.
    has_pilots
        Whether channels are estimated from pilots, and not read directly.
    slot_uses
        A slot's duration times the bandwidth. Bits in a slot over this number are bit/s/Hz.
    fairness_weight
        The weight of one slot in a user's moving average of throughput, for proportional fair scheduling.
    analog_threshold
        The most self-interference that is allowed before the ADCs, in mW.
    several_cells, cells_interfere
        Whether there is more than one cell, and whether more than one is active.
    has_leakage, has_selectivity
        Whether any user radiates into the other direction's sub-band, and any receiver takes it in.
    sources_per_cell, inter_cell_sources
        How many independent interfering signals a receiver allows for, from one other cell and from all.
    ranks_interferers
        Whether `run.interferers` leaves some of the other cells without channel matrices.
    comb
        The frequencies that are evaluated: every subcarrier, or the few that `run.frequency_points` asks
        for. Its `band` is the number of subcarriers in the whole band.
    layouts, allocations
        Caches of the matrix shapes, and of the sets of users that cells have served together.

    The other attributes are described in the methods that set them.
    """

    def __init__(
        self,
        point: Point,
        hooks: Hooks = NO_HOOKS,
        before: "Configuration | None" = None,
        now: int = 0,
    ) -> None:
        settings = point.settings
        self._set_point(point)
        self.hooks = hooks
        self.at_trial_start: Configuration = before.at_trial_start if before else self

        waveform: Waveform = before.waveform if before else make_waveform(settings)
        self.waveform: Waveform = waveform
        self.estimator: ChannelEstimator = before.estimator if before else make_estimator(settings, waveform)
        # `bins` is the size of the oversampled FFT, and `prefix` the cyclic prefix as a share of its window.
        in_band = waveform.subcarriers / waveform.bins
        self.hardware = Hardware.from_settings(settings, in_band, point.amplifier, hooks)
        self.comb = settings.comb
        self.has_pilots = settings.training.csi == "pilots"
        self.symbol_rate = float(settings.run.symbol_rate_hz)
        self.slot_uses = settings.run.slot_symbols * self.comb.band * (1 + waveform.prefix)
        self.fairness_weight = 1 / settings.scheduler.fairness_slots
        self.analog_threshold = from_db(settings.design.analog_threshold_dbm)
        self.csi = csi_settings(settings)

        # No closed-form formula gives the uplink's SINR after a time-domain digital canceller. Results that
        # need one are left empty if the run uses full duplex, or if an event or a script may turn it on.
        # A trial that the caller advances step by step, with `fdlink.start`, has `idle_script` as its script.
        # It keeps the results that it would have under `fdlink.run`, and refuses that change instead.
        may_change = settings.events or hooks.script not in (None, idle_script)
        may_use_canceller = allows_both_ways(settings, point.cells) or may_change
        lacks_formula = bool(self.hardware.time_domain and may_use_canceller)
        self.lacks_uplink_formula: bool = before.lacks_uplink_formula if before else lacks_formula

        self.several_cells = len(point.cells) > 1
        self.cells_interfere = sum(cell.active for cell in point.cells) > 1
        self.has_leakage = any_user_leaks(point.users)
        self.has_selectivity = settings.receiver.selectivity_db < math.inf or any_user_has_selectivity(
            point.users
        )
        # A script may yet raise the number of uplink users in a slot, `scheduler.uplink_users`.
        scripted = hooks.script is not None
        self.sources_per_cell: int = (
            before.sources_per_cell if before else most_sources(point, self.hardware, scripted)
        )
        self.inter_cell_sources = (len(point.cells) - 1) * self.sources_per_cell
        self.ranks_interferers = settings.run.interferers < len(point.cells) - 1

        self._set_reconfiguration()
        self._set_radios()
        self._custom_inter_node: bool = before._custom_inter_node if before else self._gives_inter_node()
        self._set_cell_matrix()
        self._set_channels(before, now)
        self._set_kinds()
        self.layouts: dict[Hashable, Any] = {}

        shared = self.with_levels(without_levels(point))
        shared.without_powers_or_losses = shared
        self.without_powers_or_losses: Configuration = shared

    def with_levels(self, point: Point) -> "Configuration":
        """Return the configuration of a point that differs from this one's only in its levels."""
        other = copy.copy(self)
        other._set_point(point)
        return other

    @property
    def power(self) -> Real:
        """Each radio's transmit power before power control, (radios,), in mW."""
        return self.levels[:, Level.POWER]

    @property
    def noise(self) -> Real:
        """The noise on each antenna of each radio, (radios,), in mW."""
        return self.levels[:, Level.NOISE]

    def letter(self, cell: int, symbol: int) -> str:
        """Return the letter that a cell's pattern gives the slot of a symbol. See scenario/patterns.py."""
        pattern = self.patterns[cell]
        return pattern[symbol // self.settings.run.slot_symbols % len(pattern)]

    def sending_end(self, cell: int, symbol: int) -> int:
        """Return when a cell must stop sending in the slot of a symbol: at its end, or before its guard.

        Only a slot with the letter S has a guard, which is silent symbols after its downlink.
        """
        slot_symbols = self.settings.run.slot_symbols
        slot_end = (symbol // slot_symbols + 1) * slot_symbols
        if self.letter(cell, symbol) == "S":
            return slot_end - self.settings.scheduler.guard_symbols
        return slot_end

    def owner(self, receiver: int, sender: int) -> int:
        """Return the owner of the channel between two radios."""
        # `homes` gives the node of each radio's cell. For a node that is the node itself, so this covers
        # its self-interference as well as the links to its users.
        if self.homes.item(receiver) == sender:
            return receiver
        if self.homes.item(sender) == receiver:
            return sender
        return BETWEEN_USERS

    def exists(self, receiver: int, sender: int) -> bool:
        """Return whether there is a channel between two radios. An infinite path loss removes it."""
        owner = self.owner(receiver, sender)
        loss_follows_positions = owner == BETWEEN_USERS and self.placed[receiver] and self.placed[sender]
        # The caller's channel function supplies this channel, unless the scenario gives its loss.
        if owner == BETWEEN_USERS and self._custom_inter_node and not self.channels[owner].loss_is_stated:
            return True
        return loss_follows_positions or self.channels[owner].path_loss_db != math.inf

    def coherence(self, receiver: int, sender: int) -> Coherence:
        """Return how fast the channel between two radios changes, which is STILL if it never does."""
        owner = self.owner(receiver, sender)
        fades = self.channels[owner].can_change
        if self.hooks.channel and self.coherences[owner].doppler:
            fades = True  # The paths from the caller's own channel function may move.
        return self.coherences[owner] if fades and self.exists(receiver, sender) else STILL

    def _gives_inter_node(self) -> bool:
        """Return whether the caller's channel function gives paths where the scenario has no channel.

        A user with no position has no channels but its own link, unless `[inter_node]` gives them a loss.
        Pilots and designs depend on whether those channels exist, so one of them is asked for in advance.
        """
        point = self.resolved_settings
        if not self.hooks.channel or point.inter_node.loss_is_stated or point.inter_node.measurement:
            return False
        nodes = range(len(point.cells))
        receivers = [radio for radio, user in self.users.items() if user.direction == "downlink"]
        senders = [radio for radio, user in self.users.items() if user.direction == "uplink"]
        for receiver, sender in product([*receivers, *nodes], [*senders, *nodes]):
            both_placed = self.placed[receiver] and self.placed[sender]
            if self.owner(receiver, sender) == BETWEEN_USERS and not both_placed:
                # The radios' random positions are drawn as for trial 0.
                places = drop_radios(point, point, np.zeros(1, int), self.labels)
                link = describe_link(point, 0, receiver, sender, take(places, 0))
                return ask_for_paths(self.hooks.channel, link, point.settings.seed) is not None
        return False

    def _set_point(self, point: Point) -> None:
        """Set every attribute that contains a level, or that else has no bearing on the arrays' shapes.

        users: each user's keys, by radio number. channels: each channel's keys, by owner.
        patterns: by cell, the letters that say which directions may send in each slot.
        schedulers: by cell, the keys of `[scheduler]` with the cell's own pattern or duplex mode.
        """
        self.resolved_settings = point
        self.settings = point.settings
        self.users: dict[int, User] = dict(enumerate(point.users, start=len(point.cells)))
        self.channels: list[Channel] = [
            *(cell.self_interference for cell in point.cells),
            *(user.channel for user in point.users),
            point.inter_node,
        ]
        self.levels = level_table(point)
        self.patterns = [pattern_of(point.settings, cell) for cell in point.cells]
        self.schedulers = [scheduler_of(point.settings, cell) for cell in point.cells]
        self.allocations: dict[Hashable, Any] = {}

    def _set_reconfiguration(self) -> None:
        """Set when a node makes a new design, and how long that takes.

        design_period: the time between designs if they are periodic, and otherwise STILL.
        follows_channels: whether a design lasts until the coherence time of one of its channels ends.
        triggered: whether a drop in the estimated SINR starts a new design.
        taps_period: how often the analog canceller's taps may be retuned, or None for no limit.
        retune_symbols, compute_symbols: the time that the taps take to settle, and a design to be computed.
        taps_follow_downlink: whether the taps depend on the downlink's channel too.
        """
        timing = self.settings.reconfiguration
        self.design_period = STILL
        if timing.policy == "periodic" and timing.period_s:
            self.design_period = Coherence(timing.period_s * self.symbol_rate)
        self.follows_channels = timing.policy == "coherence"
        self.triggered = timing.policy == "triggered"

        # To retune the taps is to set their gains again.
        self.taps_period: Coherence | None = None
        if timing.taps_period_s:
            self.taps_period = Coherence(timing.taps_period_s * self.symbol_rate)
        # `first_symbol` rounds a time up to a whole symbol.
        self.retune_symbols = first_symbol(timing.retune_s * self.symbol_rate)
        self.compute_symbols = first_symbol(timing.compute_s * self.symbol_rate)
        # A placement is the rule that assigns the analog canceller's taps to antenna pairs.
        placement = placement_of(self.settings.canceller.placement)
        self.taps_follow_downlink = self.hooks.design is not None or placement.follows_downlink

    def _set_radios(self) -> None:
        """Set the lists that are indexed by radio number, and `members`, which is indexed by cell.

        homes: each radio's cell. placed: whether it has a position.
        bits: its modulation order in bits per symbol. It is 0 for a node, and for a user that adapts it.
        labels: the number from which its random seeds are derived.
        """
        cells = self.resolved_settings.cells
        users = self.resolved_settings.users
        radios: list[Any] = [*cells, *users]
        self.names: list[str] = [radio.name for radio in radios]
        self.homes = np.array([*range(len(cells)), *(user.cell for user in users)])
        self.placed = [True] * len(cells) + [user.is_placed for user in users]
        self.tx_antennas = [cell.tx_antennas for cell in cells] + [user.antennas for user in users]
        self.rx_antennas = [cell.rx_antennas for cell in cells] + [user.antennas for user in users]
        self.bits = [0] * len(cells) + [BITS_PER_SYMBOL.get(user.modulation, 0) for user in users]
        self.labels = seed_labels(["node"] * len(cells) + [user.direction for user in users])

        self.members = [Members([], []) for _ in cells]
        for radio, user in self.users.items():
            if user.active and user.direction == "downlink":
                self.members[user.cell].downlink.append(radio)
            elif user.active:
                self.members[user.cell].uplink.append(radio)

    def _set_cell_matrix(self) -> None:
        """Set each radio's place in one matrix of the channels among all the radios of its cell.

        antenna_offsets, input_offsets: each radio's first row and first column. The node's are 0.
        cell_matrix_shape: (subcarriers, rows, columns), which is large enough for any cell.
        """
        # Rows are receiving antennas, and columns are transmitting antennas, which are called inputs.
        self.antenna_offsets = np.zeros(len(self.names), int)
        self.input_offsets = np.zeros(len(self.names), int)
        rows = [cell.rx_antennas for cell in self.resolved_settings.cells]
        columns = [cell.tx_antennas for cell in self.resolved_settings.cells]
        for radio, user in self.users.items():
            if user.direction == "downlink":
                self.antenna_offsets[radio] = rows[user.cell]
                rows[user.cell] += user.antennas
            else:
                self.input_offsets[radio] = columns[user.cell]
                columns[user.cell] += user.antennas
        self.cell_matrix_shape = (self.waveform.subcarriers, max(rows), max(columns))

    def _set_channels(self, before: "Configuration | None", now: int) -> None:
        """Set the lists that are indexed by owner.

        coherences: how fast each channel changes, if it fades.
        isi_shares: the share of its power that arrives after the cyclic prefix, as inter-symbol interference.
        """
        self.isi_shares = [isi_share(channel, self.settings.waveform) for channel in self.channels]

        self.coherences: list[Coherence] = []
        for owner, channel in enumerate(self.channels):
            period = channel.coherence_s * self.symbol_rate
            # Under Jakes's model a channel drifts all the time. Otherwise it jumps once in each period.
            drifts = channel.variation == "jakes"
            if before:
                self.coherences.append(before.coherences[owner].changed(period, drifts, now))
            else:
                self.coherences.append(Coherence(period, drifts_from=0 if drifts else None))

    def _set_kinds(self) -> None:
        """Sort the radios into kinds. Radios of one kind can take each other's place in a batch.

        kinds: for each radio, the number of the first radio of its kind.
        users_alike: whether the users of each direction are all of one kind.
        """
        self.kinds = radio_kinds(self.resolved_settings, self.coherences)

        user_kinds = {self.kinds[radio] for radio in self.users}
        directions = {user.direction for user in self.users.values()}
        self.users_alike = len(user_kinds) == len(directions)
