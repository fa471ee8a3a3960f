"""The rays of the links that follow a clustered delay line (CDL), 3GPP's multipath model with directions.

A link is one transmitter and one receiver in one Monte Carlo trial. A radio is a node (a base station) or a
user. The `Configuration` holds the run's settings, and numbers the radios with the nodes first. A channel's
owner is the index under which its settings are listed. A key is a random seed. LOS is line of sight.

A ray is one plane wave, with a delay, a gain and a steering vector at each end. Its Doppler share is its
Doppler shift as a fraction of the largest possible. `array_of` returns a radio's antenna array, and
`channel.delay_s` is the delay of the first path.
"""

from collections import OrderedDict
from dataclasses import dataclass, field

import numpy as np

from fdlink.arrays import Real
from fdlink.channel.directions import array_of
from fdlink.channel.path_loss import has_line_of_sight
from fdlink.channel.places import Lines, Places
from fdlink.channel.ray_link import RayLink, most_ray_bytes
from fdlink.channel.rays import LinkGeometry, Rays, draw_rays, mean_entry_power
from fdlink.link.configuration import BETWEEN_USERS, Configuration
from fdlink.numerics.batches import take
from fdlink.scenario import Channel
from fdlink.scenario.profiles import Profile


@dataclass
class LinkRays:
    """Draws each link's rays when first needed, and keeps the most recently used that fit `most_ray_bytes`.

    places: where each radio stands, (radios,), by the number of the trial.
    """

    configuration: Configuration
    places: dict[int, Places]
    _kept: OrderedDict[int, RayLink] = field(default_factory=OrderedDict)
    _kept_bytes: int = 0
    _entry_shares: dict[tuple[int, int], Real] = field(default_factory=dict)

    def link_of(self, trial: int, receiver: int, sender: int, key: int) -> RayLink:
        """Return the link that has this key."""
        if key not in self._kept:
            while self._kept_bytes > most_ray_bytes(self.configuration.settings):
                _, longest_unused = self._kept.popitem(last=False)
                self._kept_bytes -= longest_unused.most_bytes
            rays = self._draw(trial, receiver, sender, key)
            self._kept[key] = RayLink(rays, key, self.configuration.settings.waveform)
            self._kept_bytes += self._kept[key].most_bytes
        self._kept.move_to_end(key)
        return self._kept[key]

    def entry_shares(self, trial: int, receiver: int) -> Real:
        """Return each inter-cell link's mean gain over all antenna pairs, as a share of its nominal gain.

        Each antenna pair is one entry of the channel matrix. The nominal gain is that of two antennas with
        the same polarisation (a co-polarised pair), so other pairs lower the mean. No rays are drawn. The
        result has a value for every radio, and is 1 where the channel is not a CDL.
        """
        if (trial, receiver) not in self._entry_shares:
            self._entry_shares[trial, receiver] = self._find_entry_shares(trial, receiver)
        return self._entry_shares[trial, receiver]

    def _find_entry_shares(self, trial: int, receiver: int) -> Real:
        """Compute `entry_shares`."""
        configuration = self.configuration
        resolved = configuration.resolved_settings
        # Despite its name, this owner has every channel between cells, including those to and from nodes.
        channel = configuration.channels[BETWEEN_USERS]
        kinds = np.array(configuration.kinds)
        shares = np.ones(len(kinds))
        if not channel.has_rays:
            return shares

        places = self.places[trial]
        radios = np.arange(len(kinds))
        ends = take(places, np.minimum(radios, receiver)), take(places, np.maximum(radios, receiver))
        lines = Lines.between(resolved.settings, *ends)
        has_los = has_line_of_sight(resolved, lines) if channel.profile_by_los else np.zeros(len(kinds), bool)
        rx_array = array_of(resolved, receiver, configuration.rx_antennas[receiver])
        # Radios of one kind have the same antennas and channel model. A kind is the number of its first
        # radio.
        for sender in set(configuration.kinds):
            tx_array = array_of(resolved, sender, configuration.tx_antennas[sender])
            for los in (False, True):
                share = mean_entry_power(*_table_of(channel, los), rx_array, tx_array)
                shares[(kinds == sender) & (has_los == los)] = share
        shares[lines.within_site] = 1
        return shares

    def _draw(self, trial: int, receiver: int, sender: int, key: int) -> Rays:
        """Draw one link's rays from its channel's CDL table, rotated towards the other radio."""
        configuration = self.configuration
        resolved = configuration.resolved_settings
        channel = configuration.channels[configuration.owner(receiver, sender)]
        # The table's angles of departure apply at the radio of the lower number, which is a node if any is.
        first, second = sorted((receiver, sender))
        places = self.places[trial]
        # With wrap-around, shifted copies of the network surround it so that it has no edge. This line then
        # goes to the nearest copy of the second radio.
        line = Lines.between(resolved.settings, take(places, [first]), take(places, [second]))
        # Two sectors of one site (a mast) have no direct line, so they keep the table's angles and lack LOS.
        within_site = line.within_site.item()
        direction = None
        if np.isfinite(line.offset_m).all() and not within_site:
            azimuth_deg, zenith_deg = line.direction_deg
            direction = azimuth_deg.item(), zenith_deg.item()

        arrays = {
            receiver: array_of(resolved, receiver, configuration.rx_antennas[receiver]),
            sender: array_of(resolved, sender, configuration.tx_antennas[sender]),
        }
        geometry = LinkGeometry(arrays[first], arrays[second], first == receiver, direction)

        has_los = (
            bool(channel.profile_by_los) and has_line_of_sight(resolved, line).item() and not within_site
        )
        rays = draw_rays(*_table_of(channel, has_los), geometry, np.random.default_rng(key))
        if second not in configuration.users:  # Two nodes do not move.
            rays = rays._replace(doppler_shares=np.zeros_like(rays.doppler_shares))
        if within_site:
            rays = _with_unit_entry_power(rays)
        return rays._replace(delays_s=rays.delays_s + channel.delay_s)


def _table_of(channel: Channel, has_los: bool) -> tuple[Profile, float]:
    """Return a link's delay profile, and the share of its power in the LOS path."""
    # `profile_by_los`, if set, has one table for links with LOS and one for the others.
    if not channel.profile_by_los:
        return channel.profile, 1 - channel.scattered_share
    profile = channel.profile_by_los.los if has_los else channel.profile_by_los.nlos
    return profile, profile.line_of_sight


def _with_unit_entry_power(rays: Rays) -> Rays:
    """Scale rays to a mean power of 1 over all pairs of antennas, and not just over the co-polarised pairs.

    The loss between two sectors on one mast, their isolation, is defined as such a mean.
    """
    scale = 1 / rays.entry_powers.sum()
    return rays._replace(powers=scale * rays.powers, rx_steering=np.sqrt(scale) * rays.rx_steering)
