"""The radio medium: every channel of some Monte Carlo trials, assembled into the matrices of a cell.

A cell is a full-duplex base station, called the node, and its users. Its matrix has a row for each receiving
antenna, first of the node (its RX chains) and then of the downlink users. It has a column for each
transmitting antenna, or input, first of the node (its TX chains) and then of the uplink users.

    H = [[self-interference, uplink      ],
         [downlink,          user to user]]

Each block comes from a `ChannelModel`, which may sum the paths that the caller's own channel function gives
(custom paths). A radio is a node or a user. The `Configuration` holds the run's settings and numbers the
radios, with the nodes first. Radios are alike, or of one kind, if one model describes their channels.

Many cells are read at once, as a batch (`Cells`) whose matrices have the shapes of one `Layout`. An
`Allocation` is the set of users that a cell serves. A radio's place is its index among those, after the
node's 0. A key is a random seed: a channel follows from its key and the time, so it can be read in any order.

A stated loss is a path loss that the settings give directly. An unstated one follows from the radios'
positions if both have one (are `placed`), or else from the inter-node gain, the settings' value for channels
between users and between cells. A channel's coherence (`coherences`) says how it changes in time. Under block
fading it is drawn afresh every `period` symbols, in numbered `blocks`, and under Jakes fading it drifts
continuously. The layout's `like_receivers` and `like_senders` list runs of alike radios, as slices of their
places and of their antennas.
"""

from collections.abc import Hashable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.channel.model import Instants, Links
from fdlink.channel.path_channel import ReceivedPaths
from fdlink.link.allocation import Allocation, allocate
from fdlink.link.configuration import Configuration
from fdlink.link.custom_paths import CustomPaths
from fdlink.link.large_scale import LargeScale, loss_is_given
from fdlink.link.layout import Layout
from fdlink.link.levels import Level
from fdlink.link.link_cache import LinkCache
from fdlink.link.link_models import LinkModels
from fdlink.link.link_rays import LinkRays
from fdlink.link.matrix_cache import MatrixCache, span_length
from fdlink.link.submatrix import Submatrix
from fdlink.numerics.batches import take
from fdlink.numerics.randomness import random_key, subkeys

# The node's place among a cell's radios.
_NODE = 0
# The columns of `Cells.levels` on which a channel's gain depends: the gain of a stated loss, the inter-node
# gain, and for each of the two whether it is "given": written in the settings, and not just a default.
_GAIN_LEVELS = [Level.STATED_GAIN, Level.INTER_NODE_GAIN, Level.LOSS_IS_GIVEN, Level.INTER_NODE_LOSS_IS_GIVEN]


class Cells(NamedTuple):
    """A batch of cells that have one layout of antennas and streams. Each row is one cell in one trial.

    trials: (rows,), the index of each row's trial in the medium.
    radios: (rows, radios), the numbers of the node, its scheduled downlink users, and its uplink users.
    levels: (rows, radios, `Level.COUNT`), their powers, noise and losses, in the columns that `Level` names.
    """

    medium: "Medium"
    layout: Layout
    trials: Integer
    radios: Integer
    levels: Real

    @property
    def noise(self) -> Real:
        """The thermal noise on each receiving antenna, (rows, antennas), in mW."""
        # `antenna_places` is the place of the radio that each antenna belongs to.
        return self.levels[..., Level.NOISE].take(self.layout.antenna_places, axis=1)

    @property
    def node_noise(self) -> Real:
        """The thermal noise on each of the node's RX chains, (rows,), in mW."""
        return self.levels[:, _NODE, Level.NOISE].copy()

    @property
    def node_power(self) -> Real:
        """The node's total transmit power, (rows,), in mW."""
        return self.levels[:, _NODE, Level.POWER].copy()

    def mean_gain(self, receiver: int, sender: int) -> Real:
        """Return the mean power gain from one antenna to another, (rows,), for two places in `radios`."""
        pair = self, slice(receiver, receiver + 1), self, slice(sender, sender + 1)
        gains = self.medium.large_scale.mean_gains(*pair)
        if not self.medium.custom_paths:
            return gains
        of_paths = self.medium.path_gains(
            self.trials, self.radios[:, receiver], self.radios[:, sender], gains
        )
        # Where a loss is written in the settings, and is not just a default, the paths only add fading to it.
        return np.where(loss_is_given(*pair), gains, of_paths)

    @property
    def alone(self) -> "Cells":
        """The same nodes with no users, both sending and listening. Only the self-interference is left."""
        cell = self.radios.item(0)
        # No downlink or uplink users. `subband` is whether downlink and uplink have separate subcarriers.
        allocation = allocate(self.layout.configuration, cell, (), (), "both", self.layout.subband)
        return Cells(self.medium, allocation.layout, self.trials, self.radios[:, :1], self.levels[:, :1])

    @property
    def worth_sharing(self) -> bool:
        """Whether rows in the same block of fading should share their work.

        Finding such rows takes time, which only the large matrices of many subcarriers repay.
        """
        return self.layout.waveform.subcarriers > 1 and not self.layout.channels_vary_continuously

    def blocks(self, symbols: Integer) -> Integer:
        """Return numbers that identify each row's channels and their fading blocks, (rows, any)."""
        numbers = [coherence.blocks(symbols) for coherence in self.layout.coherences]
        # Under `run.hold_channels`, a drifting channel is held constant through each slot, the scheduler's
        # unit of time, and so changes from slot to slot.
        if self.layout.is_held:
            numbers.append(symbols // self.layout.slot_symbols)
        gains = self.levels[..., _GAIN_LEVELS].reshape(len(symbols), -1)
        # The bits of the gains serve as whole numbers, so a new path loss makes a new channel.
        gain_bits = np.ascontiguousarray(gains).view(np.int64)
        return np.column_stack([self.trials, self.radios, gain_bits, *numbers])


class Medium:
    """The channels of some trials, which can be read at any instant. An unread channel costs nothing.

    numbers: the numbers of the trials. Methods take `trials` as indices into this list.
    origins: the symbol on each trial's clock at which measuring starts, after any unmeasured warm-up.
    notes: each trial's set of warnings, to which those on custom paths are added.

    large_scale: the radios' positions, and the mean gains between them.
    models: the `ChannelModel` of each link.
    custom_paths: the source of custom paths, or None if the caller gave no channel function.

    The medium holds no powers and no stated losses. Each row of a batch brings its own, in `Cells.levels`.
    """

    def __init__(
        self,
        configuration: Configuration,
        numbers: list[int],
        origins: list[int],
        notes: list[set[str]] | None = None,
    ) -> None:
        self.configuration = configuration
        self._numbers = np.array(numbers)
        self._origins = np.array(origins)

        resolved = configuration.resolved_settings
        trial_keys = np.array([random_key(resolved.settings.seed, number, "medium") for number in numbers])
        # Each radio has an integer label. `subkeys` derives a key from each trial's key and each label.
        self._fading_keys = subkeys(trial_keys, configuration.labels)
        self.large_scale = LargeScale(configuration, trial_keys)

        # Unlike a radio's place in a cell, these `places` are physical positions. `LinkRays` draws the rays
        # of each link that follows one of 3GPP's clustered delay line (CDL) models.
        places = self.large_scale.places
        places_by_trial = {number: take(places, index) for index, number in enumerate(numbers)}
        self._link_rays = LinkRays(configuration, places_by_trial)

        self.custom_paths: CustomPaths | None = None
        if function := configuration.hooks.channel:
            notes_by_trial = dict(zip(numbers, notes or [set() for _ in numbers], strict=True))
            self.custom_paths = CustomPaths(function, configuration, places_by_trial, notes_by_trial)
        self.models = LinkModels(configuration, self._link_rays, self.custom_paths)

        self._link_cache = None if self.custom_paths else LinkCache(configuration)
        self._cache = MatrixCache()

    def cells(self, allocation: Allocation, trials: Integer) -> Cells:
        """Return a batch in which each of these trials, (rows,), has the same allocation."""
        radios = np.tile(allocation.radios, (len(trials), 1))
        return Cells(self, allocation.layout, trials, radios, allocation.levels[radios])

    def channels(
        self,
        listening: Cells,
        sending: Cells,
        symbols: Integer,
        offsets: Real | None = None,
        bins: int = 0,
        band: slice | None = None,
    ) -> Complex:
        """Return the matrices H from the inputs of one batch of cells to the antennas of another.

        symbols: (rows,), the symbol at whose start each row is read.
        offsets: (rows, instants), times after that start, in symbols.
        bins: on how many of the waveform's FFT bins H is wanted. The default, 0, means its subcarriers alone.
        band: which of those to return, if not all.
        Returns a new array, (rows, instants, subcarriers or bins, antennas, inputs).
        """
        if offsets is None:
            offsets = np.zeros((len(symbols), 1))
        instants = self._when_read(Instants(symbols, offsets))
        bins = bins or listening.layout.waveform.subcarriers
        band = band or slice(0, bins)
        layout = listening.layout
        if listening is sending and layout.waveform.subcarriers > 1:
            # A slowly drifting wideband channel is interpolated within equal spans of time. The mean error is
            # 95 dB under the power of the fading.
            entries = layout.waveform.bins * layout.all_rx_antennas * layout.all_tx_antennas
            span = span_length(layout.coherences, entries) if layout.channels_vary_continuously else 0
            # A matrix that is so large that it is read in bands is not worth keeping.
            if span or (not layout.channels_vary_continuously and band == slice(0, bins)):
                return self._read_cached(listening, instants, bins, span)[:, :, band]
            return self._read(listening, sending, instants, band)
        if listening is sending and offsets.shape[1] == 1 and self._link_cache and LinkCache.suits(listening):
            compute = partial(self._read, listening, sending, instants, band)
            return self._link_cache.read(listening, symbols, compute)
        return self._read(listening, sending, instants, band)

    @cached_property
    def has_isi(self) -> bool:
        """Whether any channel may have paths beyond the cyclic prefix. If not, `isi_gains` gives zeros."""
        if self.custom_paths and self.configuration.settings.waveform.is_ofdm:
            return True  # The paths are not known in advance.
        # Each entry is the share of a channel's power that becomes inter-symbol interference.
        return any(self.configuration.isi_shares)

    def isi_gains(self, listening: Cells, sending: Cells) -> Real:
        """Return the power gains of the paths beyond the cyclic prefix, (rows, antennas, inputs).

        That power arrives as inter-symbol interference (ISI), which is white over the band and independent
        between antennas. `channels` returns the rest of each channel.
        """
        gains = np.zeros(
            (len(listening.trials), listening.layout.all_rx_antennas, sending.layout.all_tx_antennas)
        )
        for part in self._submatrices(listening, sending):
            gains[:, part.antennas, part.inputs] = part.isi_gains()
        return gains

    def paths(self, trial: int, receiver: int, sender: int) -> ReceivedPaths | None:
        """Return the custom paths between two radios, or None if the scenario's model describes them."""
        if not self.custom_paths or not self.configuration.exists(receiver, sender):
            return None
        return self.custom_paths.paths_of(self._numbers.item(trial), receiver, sender)

    def path_gains(self, trials: Integer, receivers: Integer, senders: Integer, model_gains: Real) -> Real:
        """Return the mean power gain of each channel's custom paths, or `model_gains` where it has none.

        The arguments are broadcast against each other.
        """
        channels = np.broadcast(trials, receivers, senders, model_gains)
        gains = []
        for trial, receiver, sender, model_gain in channels:
            paths = self.paths(int(trial), int(receiver), int(sender))
            gains.append(model_gain if paths is None else paths.mean_gain)
        return np.reshape(gains, channels.shape)

    def inter_cell_gains(self, trial: int, receivers: Integer, senders: Integer, levels: Real) -> Real:
        """Return the mean power gains from radios of other cells, (receivers, senders).

        levels: those of all the radios, (radios, `Level.COUNT`).
        """
        trials = np.array(trial)
        receivers = receivers[:, None]
        inter_node_gain = levels[receivers, Level.INTER_NODE_GAIN]
        gains = self.large_scale.unstated_gain(trials, receivers, senders, inter_node_gain)
        if not self.custom_paths:
            return gains
        placed = np.array(self.configuration.placed)
        both_placed = placed[receivers] & placed[senders]
        is_given = levels[receivers, Level.INTER_NODE_LOSS_IS_GIVEN].astype(bool) & ~both_placed
        return np.where(is_given, gains, self.path_gains(trials, receivers, senders, gains))

    def entry_gains(self, trial: int, receiver: int, levels: Real, senders: Integer) -> Real:
        """Return the mean power of an entry of H from other cells' radios to one receiver, (senders,).

        levels: the receiver's, (`Level.COUNT`,).
        """
        # A link's mean gain is that of antennas with the same polarisation. These shares lower it for a CDL
        # channel that also has other pairs.
        shares = self._link_rays.entry_shares(self._numbers.item(trial), receiver)[senders]
        links = self._links_to(trial, receiver, levels, senders)
        gains = shares * links.mean_gain
        if self.custom_paths:
            for index, sender in enumerate(senders.tolist()):
                if paths := self.paths(trial, receiver, sender):
                    gains[index] = links.path_scale[index] * paths.mean_gain
        return gains

    def channels_to(
        self, trial: int, receiver: int, levels: Real, senders: Integer, instants: Instants
    ) -> tuple[Complex, Real]:
        """Return H from some like radios of other cells to one receiver, and each one's `isi_gains`.

        levels: the receiver's, (`Level.COUNT`,). instants: one row, for all the senders.
        H is (senders, instants, subcarriers, rx, tx), and must not be changed.
        """
        model = self.models.model(receiver, senders.item(0))
        links = self._links_to(trial, receiver, levels, senders)
        each = take(self._when_read(instants), np.zeros(len(senders), int))
        # The comb is the frequencies that are evaluated: every subcarrier, or a few that stand for them all.
        frequencies_hz = self.configuration.comb.frequencies_hz
        channels = model.response(links, each, frequencies_hz)
        shape = *each.offsets.shape, len(frequencies_hz), *channels.shape[-2:]
        return np.broadcast_to(channels, shape), model.isi_gain(links)

    def _links_to(self, trial: int, receiver: int, levels: Real, senders: Integer) -> Links:
        """List the links from radios of other cells to one receiver, which has these levels."""
        trials = np.full(len(senders), trial)
        receivers = np.full(len(senders), receiver)
        mean_gains = self.large_scale.unstated_gain(trials, receivers, senders, levels[Level.INTER_NODE_GAIN])
        path_scales = mean_gains
        if self.custom_paths:
            placed = np.array(self.configuration.placed)
            is_given = bool(levels[Level.INTER_NODE_LOSS_IS_GIVEN]) & ~(placed[receiver] & placed[senders])
            path_scales = np.where(is_given, mean_gains, 1.0)
        return self._as_links(trials, receivers, senders, mean_gains, path_scales)

    def _when_read(self, instants: Instants) -> Instants:
        """Return the instants as they are, or under `run.hold_channels` the middles of their slots."""
        run = self.configuration.settings.run
        if not run.hold_channels:
            return instants
        # The symbol stays, so that a channel under block fading still jumps when its coherence time ends.
        to_middle = run.slot_symbols / 2 - instants.symbol % run.slot_symbols
        return Instants(instants.symbol, to_middle[:, None].repeat(instants.offsets.shape[1], axis=1))

    def keys(self, trials: Integer, receivers: Integer, senders: Integer) -> Integer:
        """Return the key of the random numbers of each channel."""
        return self._fading_keys[trials, receivers] + self.configuration.labels[senders]

    def _read_cached(self, cells: Cells, instants: Instants, bins: int, span: int) -> Complex:
        """Read cells' own matrices through the cache. span: its `span_length`, or 0 if no channel drifts."""

        def compute(rows: Integer, at: Instants) -> Complex:
            chosen = take(cells, rows)
            return self._read(chosen, chosen, at, slice(0, bins))

        blocks = cells.blocks(instants.symbol).tolist()
        labels: list[Hashable] = [(cells.layout, bins, *numbers) for numbers in blocks]
        if span:
            return self._cache.drifting(compute, labels, instants, span)
        return self._cache.held(compute, labels, instants)

    def _read(self, listening: Cells, sending: Cells, instants: Instants, band: slice) -> Complex:
        """Compute the matrices that `channels` returns, on some of the FFT's bins."""
        frequencies_hz = listening.layout.waveform.frequencies_hz[band]
        shape = (
            *instants.offsets.shape,
            len(frequencies_hz),
            listening.layout.all_rx_antennas,
            sending.layout.all_tx_antennas,
        )
        matrices = np.zeros(shape, complex)
        for part in self._submatrices(listening, sending):
            matrices[..., part.antennas, part.inputs] = part.response(instants, frequencies_hz)
        return matrices

    def _submatrices(self, listening: Cells, sending: Cells) -> Iterator[Submatrix]:
        """Divide the cells' matrix among the models, and leave out the channels of infinite path loss."""
        for receiver_places, antennas in listening.layout.like_receivers:
            receivers = listening.radios[:, receiver_places]
            for sender_places, inputs in sending.layout.like_senders:
                senders = sending.radios[:, sender_places]
                # The radios on each side are of one kind, so the first pair's model serves them all.
                first_pair = receivers.item(0), senders.item(0)
                if self.configuration.exists(*first_pair):
                    model = self.models.model(*first_pair)
                    links = self._links(listening, receiver_places, sending, sender_places)
                    yield Submatrix(antennas, inputs, model, links, receivers.shape[1], senders.shape[1])

    def _links(self, listening: Cells, receiver_places: slice, sending: Cells, sender_places: slice) -> Links:
        """List the links from each of a row's senders in these places to each of its receivers."""
        mean_gains = self.large_scale.mean_gains(listening, receiver_places, sending, sender_places)
        path_scales = mean_gains  # Only custom paths read these.
        if self.custom_paths:
            is_given = loss_is_given(listening, receiver_places, sending, sender_places)
            path_scales = np.where(is_given, mean_gains, 1.0)

        receivers = listening.radios[:, receiver_places]
        senders = sending.radios[:, sender_places]
        receiver_count = receivers.shape[1]
        sender_count = senders.shape[1]
        trials = listening.trials.repeat(receiver_count * sender_count)
        receivers = receivers.repeat(sender_count)
        senders = senders.repeat(receiver_count, axis=0).ravel()
        return self._as_links(trials, receivers, senders, mean_gains, path_scales)

    def _as_links(
        self, trials: Integer, receivers: Integer, senders: Integer, mean_gains: Real, path_scales: Real
    ) -> Links:
        """Add each link's trial number, time origin and key. All the arguments are (links,).

        path_scales: the power gains that multiply custom paths. Those paths include their own path loss, so
            the scale is 1, unless a loss is written in the settings. It is then the link's mean gain.
        """
        return Links(
            trial=self._numbers[trials],
            warmup_end=self._origins[trials],
            key=self.keys(trials, receivers, senders),
            mean_gain=mean_gains,
            receiver=receivers,
            sender=senders,
            path_scale=path_scales,
        )
