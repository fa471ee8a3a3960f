"""The layout of a cell's matrices: which rows and columns belong to which radio and stream.

A cell is a full-duplex base station, called the node, and its users. An allocation is the set of users that
it serves in one slot, the scheduler's unit of time. Radios are of one kind if they have the same antennas,
modulation and channel model. Allocations whose radios are of the same kinds share a `Layout`, and are
simulated together as one batch of arrays.

The channel matrix H has a row for each receiving antenna, and a column for each transmitting one, which is
called an input. The node's antennas are called its RX and TX chains. A layout names the blocks of H with
slices:

                      node_tx_slice        users_tx_slice
    node_rx_slice   [[self-interference,   uplink      ],
    users_rx_slice   [downlink,            user to user]]

The effective channel G, which includes the precoders, has the same rows and a column for each spatial stream.
Its slices are `downlink` and `uplink`. Any columns after those are the signals of other cells.

A layout also holds the settings that its batch shares. Among them are the `Rules` for a design, which is the
node's choice of analog canceller taps, precoders and combiner. `METHODS` lists the algorithms that make one.
Some (`in_subspace`) send only along the α right singular vectors of the self-interference channel that have
the least gain. The word direction means the downlink or the uplink. Users are given as tuples of radio
numbers (`Users`).
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Integer
from fdlink.channel.coherence import Coherence
from fdlink.design.designer import METHODS
from fdlink.design.problem import Rules, UserPlace
from fdlink.hardware.subband_isolation import Subbands
from fdlink.link.configuration import Configuration, Users
from fdlink.link.design_model import DesignModel
from fdlink.numerics.chunks import cut_axis
from fdlink.units import from_db

# Time is cut into pieces, short enough for a changing H to be a parabola in time. H is read at up to this
# many instants of a piece at once.
_READINGS_PER_PIECE = 3
# A large H is read in runs of subcarriers (`Layout.bands`). The linear-algebra library takes the rows of a
# product a few at a time, and may round a leftover row in another way. The runs are therefore cut at
# multiples of this, which leaves no row over whether the library takes 4, 8 or 12.
_BAND_MULTIPLE = 24


class RadioSpan(NamedTuple):
    """One radio's place in a cell, and its rows or columns of H.

    The places number the node (0), then its downlink users, and then its uplink users.
    """

    place: int
    span: slice


class GroupSpan(NamedTuple):
    """The places of some adjacent radios of one kind, and their rows or columns of H."""

    places: slice
    span: slice


class Layout:
    """The shapes and rules that like allocations share, which lets them go in one batch.

    The radios that it is built from only stand for their kinds. Each member of a batch has its own.
    `cell`, `downlink` and `uplink` are their numbers. `sends` and `listens` say what the node does.

    Attributes
    ----------
    configuration, node
        The settings of the whole simulation, and those of the cell. Their powers, noise and losses are NaN,
        because those may differ within a batch. Each member of the batch brings its own.
    hardware, waveform, estimator, csi
        The node's radio, single carrier or OFDM, the pilots' channel estimator, and the settings for channel
        state information (CSI).
    comb
        The frequencies (points) that are evaluated: all the subcarriers, or fewer that are evenly spaced and
        each stand for the subcarriers around them. `waveform.subcarriers` counts the points.
    coherences, channels_vary_continuously, is_held
        How fast each channel changes, if it does, and whether any changes within a slot by a Doppler spread.
        With `is_held` some have a Doppler spread, but `run.hold_channels` keeps them still through each slot.
    subband
        Whether each direction keeps to its own subcarriers.
    shares_blocks
        Whether there are uplink users that each have their own resource blocks, and not the whole band.
    rx_chains, tx_chains, has_si
        How many of the node's chains are in use, and whether it hears its own self-interference (SI).
    holds_combiner
        Whether the node keeps its combiner as designed, and does not update it from each slot's pilots.
    uses_design_combiner
        Whether any SINR may depend on the combiner of a design, or on the impairments that it allows for.
    sends_symbols
        Whether data symbols are simulated, or else all results come from the SINR formulas.
    adapts
        Whether there is link adaptation, of a modulation order or of a code rate.
    uses_past_sinrs
        Whether link adaptation uses the SINRs of earlier slots, which must then be computed first.
    fixed_streams
        Whether every design sends all the streams, so that the length of their pilots is known beforehand.
    rules
        What a design for this layout must follow.

    The other attributes are described in the methods that set them.
    """

    def __init__(
        self,
        configuration: Configuration,
        cell: int,
        downlink: Users,
        uplink: Users,
        sends: bool,
        listens: bool,
        coherences: set[Coherence],
        subband: bool,
    ) -> None:
        self.configuration = configuration
        self.comb = configuration.comb
        self._weights = self.comb.weights(subband)
        self.hardware = replace(configuration.hardware, signal_weight=self._weights.downlink)
        self.waveform = configuration.waveform
        self.estimator = configuration.estimator
        self.csi = configuration.csi
        self.node = configuration.resolved_settings.cells[cell]
        self.coherences = coherences
        has_doppler = any(coherence.doppler for coherence in coherences)
        self.is_held = has_doppler and configuration.settings.run.hold_channels
        self.channels_vary_continuously = has_doppler and not self.is_held
        self.subband = subband
        self.shares_blocks = bool(uplink) and configuration.settings.scheduler.uplink_sharing == "frequency"
        self.rx_chains = self.node.rx_antennas if listens else 0
        self.tx_chains = self.node.tx_antennas if sends else 0
        self.has_si = sends and listens

        self._downlink_antennas = [configuration.rx_antennas[user] for user in downlink]
        self._uplink_antennas = [configuration.tx_antennas[user] for user in uplink]
        self._method = METHODS[configuration.settings.design.method]
        self._set_antennas([configuration.kinds[radio] for radio in (cell, *downlink, *uplink)])
        self._set_streams([configuration.bits[user] for user in (*downlink, *uplink)])
        self.fixed_streams = self._has_fixed_streams()
        self.rules = self._design_rules()

        settings = configuration.settings
        # The setting `reconfiguration.combiner` says when the combiner is computed again.
        self.holds_combiner = sends and settings.reconfiguration.combiner != "each_slot"
        self.uses_design_combiner = self.holds_combiner or self.rules.aware or self.rules.design is not None
        self.sends_symbols = settings.run.mode == "symbols"
        self.slot_symbols = settings.run.slot_symbols
        self.block_bits = settings.coding.block_bits
        self.is_coded = settings.coding.scheme != "none"
        self.adapts = self.is_coded or not self.bits.all()
        # `has_pilots` means that channels are estimated from pilots, whose estimates age as the channel
        # drifts.
        predicts_ageing = configuration.has_pilots and self.channels_vary_continuously
        # Past SINRs are needed if channel quality reports (CQI) come late, or to predict how pilots age.
        self.uses_past_sinrs = self.adapts and (settings.coding.cqi_delay_s > 0 or predicts_ageing)

    def _set_antennas(self, kinds: list[int]) -> None:
        """Lay out the rows and columns of H, given the kind of the radio at each place.

        all_rx_antennas, all_tx_antennas: how many rows and columns there are.
        receivers, senders: the radios that have them. like_receivers, like_senders: those radios in groups.
        antenna_places, input_places: the place of the radio that has each row, and each column.
        input_weights: (inputs,), as `band_weights` is for the streams.
        matrix_entries: about how many entries H and G have together on a subcarrier, to estimate memory.
        bands: runs of subcarriers on which H is small enough to read at once. There is usually only one.
        """
        self.all_rx_antennas = self.rx_chains + sum(self._downlink_antennas)
        self.all_tx_antennas = self.tx_chains + sum(self._uplink_antennas)
        self.node_rx_slice = slice(0, self.rx_chains)
        self.users_rx_slice = slice(self.rx_chains, self.all_rx_antennas)
        self.node_tx_slice = slice(0, self.tx_chains)
        self.users_tx_slice = slice(self.tx_chains, self.all_tx_antennas)

        first_uplink_place = 1 + len(self._downlink_antennas)
        self.receivers = _radio_spans(self.rx_chains, self._downlink_antennas, first_place=1)
        self.senders = _radio_spans(self.tx_chains, self._uplink_antennas, first_uplink_place)
        self.like_receivers = _group_by_kind(self.receivers, kinds)
        self.like_senders = _group_by_kind(self.senders, kinds)
        self.antenna_places = _place_of_each_index(self.receivers)
        self.input_places = _place_of_each_index(self.senders)
        self.input_weights = np.repeat(self._weights, [self.tx_chains, sum(self._uplink_antennas)])
        # `inter_cell_sources` is the number of G's columns for the signals of other cells.
        inter_cell_sources = self.configuration.inter_cell_sources
        if self.configuration.ranks_interferers:
            inter_cell_sources = self.ranked_sources(is_still=not self.channels_vary_continuously)
        self.matrix_entries = self.all_rx_antennas * (2 * self.all_tx_antennas + inter_cell_sources)
        entries_each = _READINGS_PER_PIECE * self.all_rx_antennas * self.all_tx_antennas
        self.bands = cut_axis(self.waveform.subcarriers, entries_each, _BAND_MULTIPLE)

    def _set_streams(self, user_bits: list[int]) -> None:
        """Lay out the streams, given each user's modulation order. A design may leave some of them silent.

        downlink_streams, uplink_streams, streams: how many there are in each direction, and in all.
        user_streams: each user's, with the downlink users first.
        bits: (streams,), each one's modulation order in bits per symbol, or 0 if it adapts.
        band_weights: (streams,), what turns a stream's mean over the evaluated points into its mean over all
            the subcarriers. They differ from 1 only if the points are fewer and each direction keeps to its
            own subcarriers.
        """
        most_downlink = self._alphas()[0] if self._in_subspace() else self.tx_chains
        self._downlink_counts = _stream_counts(self._downlink_antennas, most_downlink)
        self._uplink_counts = _stream_counts(self._uplink_antennas, self.rx_chains)
        if self.shares_blocks:  # Each user is alone on its blocks.
            self._uplink_counts = [min(antennas, self.rx_chains) for antennas in self._uplink_antennas]
        counts = self._downlink_counts + self._uplink_counts

        self.downlink_streams = sum(self._downlink_counts)
        self.uplink_streams = sum(self._uplink_counts)
        self.streams = self.downlink_streams + self.uplink_streams
        self.downlink = slice(0, self.downlink_streams)
        self.uplink = slice(self.downlink_streams, self.streams)
        self.user_streams = _adjacent_slices(counts)
        self.bits = np.repeat(user_bits, counts).astype(int)
        self.band_weights = np.repeat(self._weights, [self.downlink_streams, self.uplink_streams])

    def _in_subspace(self) -> bool:
        """Return whether the node sends within a subspace: the α weakest eigenmodes of its SI channel."""
        # `configuration.hooks.design` is the caller's own design function, which replaces the method.
        return (
            bool(self._uplink_antennas) and self._method.in_subspace and not self.configuration.hooks.design
        )

    def _is_open_loop(self) -> bool:
        """Return whether the precoder ignores the downlink's channel, which needs one multi-antenna user."""
        antennas = self._downlink_antennas
        one_mimo_user = len(antennas) == 1 and antennas[0] > 1
        return self.configuration.settings.design.precoding == "open_loop" and one_mimo_user

    def _alphas(self) -> range:
        """Return the dimensions α of that subspace which a design tries, largest first."""
        node = self.node
        # The settings either fix α, or let the design search for it.
        if node.alpha == "search":
            largest = node.tx_antennas
            # Each user needs a dimension. But a layout in which pilots are sent, and not data, may list more
            # users than the node has antennas.
            smallest = min(max(len(self._downlink_antennas), 1), node.tx_antennas)
        else:
            largest = int(node.alpha)
            smallest = largest

        if self._is_open_loop():
            # Open loop sends α streams, and the user can separate only as many as it has antennas.
            largest = min(largest, self._downlink_antennas[0])
            smallest = min(smallest, self._downlink_antennas[0])
        return range(largest, smallest - 1, -1)

    def _has_fixed_streams(self) -> bool:
        """Return whether no design can leave a stream silent."""
        downlink = self._downlink_counts
        uplink = self._uplink_counts
        if downlink and uplink:
            # Only a built-in method that maximises the downlink's rate alone promises to serve every user.
            may_drop_user = not self._method.downlink_only or self.configuration.hooks.design is not None
        else:
            # A method may have its own precoder for several users in a slot with no uplink.
            may_drop_user = len(downlink) > 1 and self._method.without_uplink is not None

        sends_alpha_streams = self._in_subspace() and self._is_open_loop() and len(self._alphas()) == 1
        fixed_downlink = max(downlink, default=1) == 1 or sends_alpha_streams
        fixed_uplink = max(uplink, default=1) == 1
        return fixed_downlink and fixed_uplink and not may_drop_user

    def _design_rules(self) -> Rules:
        """Return the run's design settings as they apply to this layout."""
        configuration = self.configuration
        settings = configuration.settings
        design = settings.design
        return Rules(
            method=self._method,
            placement=settings.canceller.each_tap,  # which antenna pairs get analog taps
            alphas=self._alphas(),
            open_loop=self._is_open_loop(),
            # The precoder chooses its number of streams, at equal power, in place of water-filling.
            rank_adaptive=self._method.in_subspace and design.precoding == "rank_adaptive",
            zero_forcing=design.multi_user == "zero_forcing",
            # The SI limit is on the RX chains' total for every vector of symbols, not on each chain's mean.
            peak=design.threshold == "peak",
            # The limit on the SI after the combiner, less a safety margin, in mW.
            digital_threshold=from_db(design.digital_threshold_dbm - design.margin_db),
            # The downlink's weight in a weighted sum rate.
            downlink_weight=design.downlink_weight,
            backs_off=design.on_infeasible == "back_off",  # The node lowers its power if the SI is too high.
            downlinks=_user_places(self._downlink_antennas, self._downlink_counts),
            uplinks=_user_places(self._uplink_antennas, self._uplink_counts),
            # The most streams in the downlink and in the uplink.
            down=self.downlink_streams,
            up=self.uplink_streams,
            hardware=self.hardware,
            # The design allows for hardware impairments such as amplifier distortion, which `model` predicts.
            aware=design.hardware_aware,
            model=DesignModel.for_streams(self.waveform, self.hardware, self.bits, self.downlink_streams),
            design=configuration.hooks.design,  # Hooks are the caller's own functions, if any.
            objective=configuration.hooks.objective,
            wideband=settings.waveform.is_ofdm,
            # Which subcarriers the downlink and the uplink may use, and the uplink's share of the band.
            subbands=Subbands(*self.comb.subbands, self.comb.shares.uplink) if self.subband else None,
        )

    def ranked_sources(self, is_still: bool) -> int:
        """Return how many columns of G the other cells have under `run.interferers`.

        That setting gives each receiver channel matrices from only so many other cells, its strongest.

        is_still: whether G is read at one instant. A receiver then needs no more columns than antennas.
        """
        interferers = int(self.configuration.settings.run.interferers)
        # RX chains whose errors depend on what they receive (`rx_impaired`) have a further column each, for
        # the cells that have no channel matrix.
        left_out = self.rx_chains if self.hardware.rx_impaired else 0
        if is_still and interferers:
            return max([self.rx_chains, *self._downlink_antennas]) + left_out
        return interferers * self.configuration.sources_per_cell + left_out

    def listened_points(self, place: int) -> Integer | slice:
        """Return the indices on the frequency axis at which the radio in a place receives its data."""
        if not self.rules.subbands:
            return slice(None)
        ranges = self.rules.subbands.downlink if place else self.rules.subbands.uplink
        return _indices(ranges)

    def rows_of(self, user: UserPlace) -> slice:
        """Return the rows of H and G that belong to one of `rules.downlinks`."""
        return slice(self.rx_chains + user.antennas.start, self.rx_chains + user.antennas.stop)


@cache
def _indices(ranges: tuple[range, ...]) -> Integer:
    """Return the numbers in some ranges. Do not change the result."""
    return np.concatenate(ranges)


def _adjacent_slices(sizes: Sequence[int]) -> list[slice]:
    """Return slices of these sizes that follow each other from 0."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]


def _radio_spans(node_chains: int, user_antennas: list[int], first_place: int) -> list[RadioSpan]:
    """List the radios along one side of H: the node, if it has chains there, and then some users."""
    node_span, *user_spans = _adjacent_slices([node_chains, *user_antennas])
    users = [RadioSpan(place, span) for place, span in enumerate(user_spans, start=first_place)]
    return [RadioSpan(0, node_span), *users] if node_chains else users


def _group_by_kind(radios: list[RadioSpan], kinds: list[int]) -> list[GroupSpan]:
    """Merge adjacent radios of one kind, whose channels one model can compute together."""
    groups = []
    for _, alike in groupby(radios, lambda radio: kinds[radio.place]):
        members = list(alike)
        places = slice(members[0].place, members[-1].place + 1)
        span = slice(members[0].span.start, members[-1].span.stop)
        groups.append(GroupSpan(places, span))
    return groups


def _place_of_each_index(radios: list[RadioSpan]) -> Integer:
    """Return the place of the radio that each row, or each column, belongs to."""
    return np.array([place for place, span in radios for _ in range(span.start, span.stop)], int)


def _stream_counts(user_antennas: list[int], most: int) -> list[int]:
    """Return each user's number of streams: up to `most` for a lone user, and one each for several."""
    if len(user_antennas) == 1:
        return [min(user_antennas[0], most)]
    return [1] * len(user_antennas)


def _user_places(antennas: list[int], streams: list[int]) -> tuple[UserPlace, ...]:
    """Return each user's antennas and streams among those of its direction, given how many each has."""
    return tuple(map(UserPlace, _adjacent_slices(antennas), _adjacent_slices(streams)))
