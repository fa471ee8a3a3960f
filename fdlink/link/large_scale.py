"""The large-scale side of the channels: where the radios stand, and the mean power gain between each two.

A radio is a node (a base station) or a user, and a cell is a node with its users. The `Configuration` holds
the run's settings and numbers the radios, with the nodes first. Positions and shadowing are drawn once for
each Monte Carlo trial, from keys, which are random seeds. Fading is not included here.

A stated loss is a path loss that the settings hold as a number, perhaps by default. It belongs to the
channel's owner: a node for its self-interference, and a user for the link to its node. An unstated loss
follows from the radios' positions, or else from the inter-node gain, the settings' value for channels between
users and between cells.

A `Batch` has a row for each of many cells, which lists the radios that the cell serves. A radio's place is
its index in that list, after the node's 0. Its levels are its powers and stated losses, in the columns that
`Level` names. Radios are alike if one model describes their channels.
"""

import math
from functools import cached_property

import numpy as np

from fdlink.arrays import Integer, Real
from fdlink.channel.directions import coupling_gain
from fdlink.channel.drop import drop_radios
from fdlink.channel.places import Lines
from fdlink.link.configuration import Configuration
from fdlink.link.levels import Level
from fdlink.link.link_cache import Batch
from fdlink.numerics.batches import take

# Up to this many radios, the mean gains between all of them are kept in a table.
_MOST_TABULATED_RADIOS = 1024
# That table is filled this many pairs at a time, which bounds the size of the temporary arrays.
_PAIRS_AT_ONCE = 2**14


class LargeScale:
    """The positions and the mean gains of some trials. Methods take `trials` as indices into `trial_keys`.

    places: (trials, radios), each radio's position, height, building and key for shadowing. These are
        physical sites, whereas the arguments `receiver_places` and `sender_places` index a `Batch`'s lists.
    positions: (trials, radios, 2), the x and y of those places, in metres.
    """

    def __init__(self, configuration: Configuration, trial_keys: Integer) -> None:
        self.configuration = configuration
        resolved_at_start = configuration.at_trial_start.resolved_settings
        # `labels` has a number for each radio, from which its own seeds are derived.
        self.places = drop_radios(
            configuration.resolved_settings, resolved_at_start, trial_keys, configuration.labels
        )
        self.positions = self.places.position_m

    def mean_gains(
        self, listening: Batch, receiver_places: slice, sending: Batch, sender_places: slice
    ) -> Real:
        """Return the mean power gains from alike senders to alike receivers, (rows × receivers × senders,).

        A link within a cell has the loss that the settings state, if any. Others have `unstated_gain`.
        """
        receivers = listening.radios[:, receiver_places, None]
        senders = sending.radios[:, None, sender_places]
        owner = listening.layout.configuration.owner(receivers.item(0), senders.item(0))
        if owner == receivers.item(0):
            stated = listening.levels[:, receiver_places, None, Level.STATED_GAIN]
        elif owner == senders.item(0):
            stated = sending.levels[:, None, sender_places, Level.STATED_GAIN]
        else:
            stated = np.array(math.nan)

        is_unstated = np.isnan(stated)
        unstated_count = np.count_nonzero(is_unstated)
        if not unstated_count:
            return stated.flatten()
        inter_node_gain = listening.levels[:, receiver_places, None, Level.INTER_NODE_GAIN]
        trials = listening.trials[:, None, None]
        unstated = self.unstated_gain(trials, receivers, senders, inter_node_gain)
        if unstated_count == stated.size:
            return unstated.ravel()
        return np.where(is_unstated, unstated, stated).ravel()

    def unstated_gain(
        self, trials: Integer, receivers: Integer, senders: Integer, inter_node_gain: Real | float
    ) -> Real:
        """Return the mean power gain from one antenna to another, for channels that have no stated loss.

        It follows from the radios' positions, and is `inter_node_gain` if either has none. The arguments are
        broadcast against each other.
        """
        if len(self.configuration.names) <= _MOST_TABULATED_RADIOS:
            by_position = self._gain_table[trials, receivers, senders]
        else:
            by_position = self.gain_by_position(trials, receivers, senders)
        return np.where(np.isnan(by_position), inter_node_gain, by_position)

    def gain_by_position(self, trials: Integer, receivers: Integer, senders: Integer) -> Real:
        """Return the path gain with shadowing, building losses and antenna gains, or NaN without positions.

        The arguments are broadcast against each other. The gain is the same in both directions.
        """
        starts = take(self.places, (trials, np.minimum(receivers, senders)))
        ends = take(self.places, (trials, np.maximum(receivers, senders)))
        resolved = self.configuration.resolved_settings
        return coupling_gain(resolved, Lines.between(resolved.settings, starts, ends))

    @cached_property
    def _gain_table(self) -> Real:
        """The gains by position between all the radios, (trials, radios, radios)."""
        trial_count, radio_count = self.places.height_m.shape
        lower, higher = np.triu_indices(radio_count)
        gains = np.empty((trial_count, radio_count, radio_count))
        pair_count = trial_count * len(lower)
        for first in range(0, pair_count, _PAIRS_AT_ONCE):
            trials, pairs = np.divmod(np.arange(first, min(first + _PAIRS_AT_ONCE, pair_count)), len(lower))
            by_position = self.gain_by_position(trials, lower[pairs], higher[pairs])
            gains[trials, lower[pairs], higher[pairs]] = by_position
            gains[trials, higher[pairs], lower[pairs]] = by_position
        return gains


def loss_is_given(
    listening: Batch, receiver_places: slice, sending: Batch, sender_places: slice
) -> np.ndarray:
    """Return whether each loss of `mean_gains` was written in the settings, and is not just a default.

    Only such a loss scales the multipath components from a custom channel function, which is Python code
    that replaces the built-in channel model.
    """
    receivers = listening.radios[:, receiver_places, None]
    senders = sending.radios[:, None, sender_places]
    configuration = listening.layout.configuration
    receiver = receivers.item(0)
    sender = senders.item(0)
    owner = configuration.owner(receiver, sender)
    if owner == receiver:
        is_given = listening.levels[:, receiver_places, None, Level.LOSS_IS_GIVEN]
    elif owner == sender:
        is_given = sending.levels[:, None, sender_places, Level.LOSS_IS_GIVEN]
    elif configuration.placed[receiver] and configuration.placed[sender]:
        is_given = np.array(False)  # Positions outrank the inter-node loss.
    else:
        is_given = listening.levels[:, receiver_places, None, Level.INTER_NODE_LOSS_IS_GIVEN]
    return np.broadcast_to(is_given, np.broadcast(receivers, senders).shape).astype(bool).ravel()
