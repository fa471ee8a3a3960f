"""Chooses the `ChannelModel` that describes the channel between two radios.

A radio is a node (a base station) or a user. The `Configuration` holds the run's settings and numbers the
radios, with the nodes first. A channel's owner is the radio whose settings describe it: a node for its
self-interference, and a user for the link to its node. All other channels, from user to user and between
cells, share one set of settings, whose index takes the place of an owner.

A model draws fading, sums the rays of one of 3GPP's clustered delay lines (CDL), plays the measured snapshots
or paths of a file, or sums the paths that the caller's own channel function gives (custom paths). A channel's
coherence says how it changes in time, and its `period` is the coherence time in symbols. `isi_shares` is the
share of each channel's power that arrives after OFDM's cyclic prefix, as inter-symbol interference (ISI).
"""

from fdlink.channel.cdl import CdlChannel
from fdlink.channel.coherence import first_symbol
from fdlink.channel.fading import FadingChannel
from fdlink.channel.file_paths import FilePathChannel
from fdlink.channel.model import ChannelModel
from fdlink.channel.path_channel import PathChannel
from fdlink.channel.snapshots import SnapshotChannel
from fdlink.link.configuration import Configuration
from fdlink.link.custom_paths import CustomPaths
from fdlink.link.link_rays import LinkRays
from fdlink.scenario.radios import MeasuredPaths

_MOST_KEPT_MODELS = 1024  # one for each pair of radios. This bounds memory, and changes no result.


class LinkModels:
    """The channel models of some Monte Carlo trials.

    link_rays: the source of the rays of CDL links.
    custom_paths: the source of custom paths, or None if the caller gave no channel function.
    """

    def __init__(
        self, configuration: Configuration, link_rays: LinkRays, custom_paths: CustomPaths | None
    ) -> None:
        self.configuration = configuration
        self.link_rays = link_rays
        self.custom_paths = custom_paths
        self._models: dict[tuple[int, int], ChannelModel] = {}

    def model(self, receiver: int, sender: int) -> ChannelModel:
        """Return the model of the channel between two radios.

        The model also serves other pairs in the same roles whose settings differ only in such values as
        positions, transmit powers and noise powers.
        """
        pair = receiver, sender
        if pair not in self._models:
            if len(self._models) >= _MOST_KEPT_MODELS:
                self._models.clear()
            self._models[pair] = self._new_model(receiver, sender)
        return self._models[pair]

    def _new_model(self, receiver: int, sender: int) -> ChannelModel:
        """Build the model that `model` returns."""
        model = self._scenario_model(receiver, sender)
        if not self.custom_paths:
            return model
        configuration = self.configuration
        shape = configuration.rx_antennas[receiver], configuration.tx_antennas[sender]
        # `model` remains in use for any link to which the function gives no paths.
        return PathChannel(self.custom_paths.paths_of, model, shape, configuration.symbol_rate)

    def _scenario_model(self, receiver: int, sender: int) -> ChannelModel:
        """Return the model that the settings give to the channel between two radios."""
        configuration = self.configuration
        owner = configuration.owner(receiver, sender)
        channel = configuration.channels[owner]
        coherence = configuration.coherences[owner]
        if isinstance(channel.measurement, MeasuredPaths):  # The file holds paths, with delays.
            return FilePathChannel(
                channel.measurement,
                coherence,
                snapshots_played(configuration, owner),
                configuration.settings.waveform,
                configuration.symbol_rate,
                configuration.isi_shares[owner],
            )
        if channel.measurement and channel.snapshots is not None:
            snapshots = channel.snapshots.reshape(channel.measurement.snapshots.shape)
            per_trial = snapshots_played(configuration, owner)
            return SnapshotChannel(snapshots, channel.measurement.spacing_hz, coherence, per_trial)

        shape = configuration.rx_antennas[receiver], configuration.tx_antennas[sender]
        if channel.has_rays:  # It is one of 3GPP's clustered delay lines, whose rays have directions.
            return CdlChannel(self.link_rays.link_of, shape, coherence)
        # In some multipath profiles, a user's motion gives the line-of-sight path a Doppler shift.
        ends_at_user = receiver in configuration.users or sender in configuration.users
        return FadingChannel(channel, shape, coherence, configuration.isi_shares[owner], ends_at_user)


def snapshots_played(configuration: Configuration, owner: int) -> int:
    """Return how many of a file's snapshots one trial plays, at the coherence time that it starts with.

    owner: the index of the channel in `configuration.channels`.
    """
    run = configuration.settings.run
    # `first_symbol` rounds up.
    coherence_symbols = configuration.at_trial_start.coherences[owner].period
    return max(first_symbol(run.slots * run.slot_symbols / coherence_symbols), 1)
