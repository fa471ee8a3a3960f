"""Rayleigh and Rice fading on a tapped delay line (TDL), in blocks or with Jakes's Doppler spectrum.

With the mean power gain g and the K-factor K, the response at an offset f from the carrier is

    H(f, t) = √g · (√(K / (K + 1)) · H_los(f, t) + √(1 / (K + 1)) · Σ_p √P_p · W_p(t) · exp(−j2π f τ_p)).

H_los is the line-of-sight (LOS) part. Path p has the delay τ_p and the share P_p of the scattered power, as
in TR 38.901, 7.7.2. The entries of W_p are CN(0, 1), correlated between antennas by the Kronecker model.

H is a function of the time and of a random key, an integer seed. `subkey` derives further seeds from a key,
and `uniform` and `complex_normal` return the draw with a given index. So any instant can be read, and nothing
is remembered.

A link is one transmitter and one receiver in one Monte Carlo trial. `Links` holds the key and the mean gain g
of many links, and `Instants` holds the times at which each is read, in symbol periods. `Coherence` says
whether the channel jumps from block to block or drifts, and how fast. TDL-D and TDL-E are the profiles of
3GPP TR 38.901 that have a LOS path. `compiled_in_place` has the library numba compile a loop that only fills
arrays which it is given.

`Instants.symbol` is the symbol from which a link's instants are counted, and `times` are those instants.
`Coherence.blocks` numbers the fading block that holds a symbol, `doppler_cycles` is the integral of the
largest Doppler shift f_D up to a time, and `drifts_from` is the number of coherence times that had passed
when the channel began to drift, or None under block fading.
"""

import math
from dataclasses import dataclass

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.channel.coherence import Coherence
from fdlink.channel.model import Instants, Links
from fdlink.channel.response import (
    correlate_antennas,
    interpolate_sweep,
    multipath_response,
    near_field_response,
)
from fdlink.numerics.compiling import compiled_in_place
from fdlink.numerics.randomness import complex_normal, subkey, uniform
from fdlink.numerics.sinusoids import sum_of_sinusoids
from fdlink.scenario import Channel

# The Doppler shift of the LOS path of TDL-D and TDL-E, over the maximum Doppler frequency (TR 38.901, 7.7.2).
LOS_DOPPLER_SHARE = 0.7

# The indices of the two subkeys of a link's key.
_LOS_DRAWS = 0
_SCATTERED_DRAWS = 1

# The index of an entry's draw packs its path and its two antennas into one integer, with 20 bits for each.
_RX_SHIFT = 20
_PATH_SHIFT = 40


@dataclass(frozen=True)
class FadingChannel:
    """A channel model with a line-of-sight (LOS) part and scattered paths, either of which may be absent.

    channel: this channel's settings. Its `scattered_share` is 1 / (K + 1), and its `profile` is the power
        delay profile. H_los is its `measurement` if it has one, or else a spherical wave over its
        `distances_m` between antennas, or else a matrix of unit phasors. Those have random phases if its
        `los` is "random_phase", and are otherwise all 1. Its `delay_s` is the delay of the LOS part.
    shape: the numbers of receiving and of transmitting antennas.
    coherence: how fast the scattered paths change.
    isi_share: the share of the power that outlasts the cyclic prefix, as inter-symbol interference (ISI).
    ends_at_user: whether either end is a user, that is, a mobile terminal, whose motion shifts the LOS path
        of TDL-D and TDL-E.
    """

    channel: Channel
    shape: tuple[int, int]
    coherence: Coherence
    isi_share: float = 0.0
    ends_at_user: bool = False

    def response(self, links: Links, instants: Instants, frequencies_hz: Real) -> Complex:
        """Return H(f, t), (links, instants or 1, frequencies or 1, rx, tx)."""
        amplitudes = math.sqrt(1 - self.isi_share) * np.sqrt(links.mean_gain)[:, None, None, None, None]
        share = self.channel.scattered_share
        if share == 0:
            return self._los_part(links.key, amplitudes, frequencies_hz)

        scattered = self._scattered_part(links.key, math.sqrt(share) * amplitudes, instants, frequencies_hz)
        if share == 1:
            return scattered

        los = self._los_part(links.key, math.sqrt(1 - share) * amplitudes, frequencies_hz)
        if self._los_moves:
            turns = LOS_DOPPLER_SHARE * self.coherence.doppler_cycles(instants.times)
            los = los * np.exp(2j * np.pi * turns)[..., None, None, None]

        if scattered.shape[2] < los.shape[2]:  # Only the LOS part varies with frequency.
            return scattered + los
        scattered += los
        return scattered

    def isi_gain(self, links: Links) -> Real:
        """Return the mean power gain that becomes inter-symbol interference, (links,)."""
        return self.isi_share * links.mean_gain

    @property
    def _los_moves(self) -> bool:
        """Whether the LOS part is that of TDL-D or TDL-E, on a drifting link to a user."""
        # `line_of_sight` is the LOS path's share of the power in the profile's table.
        is_tabulated = self.channel.profile.line_of_sight > 0 and self.channel.measurement is None
        return is_tabulated and self.ends_at_user and self.coherence.drifts_from is not None

    def _scattered_part(
        self, keys: Integer, amplitudes: Real, instants: Instants, frequencies_hz: Real
    ) -> Complex:
        """Return the sum of the scattered paths, whose entries have these rms amplitudes."""
        channel = self.channel
        powers = channel.profile.powers
        paths = rayleigh_fading((len(powers), *self.shape), self.coherence, keys, instants)
        paths *= amplitudes
        paths = correlate_antennas(paths, channel.rx_correlation, channel.tx_correlation)
        return multipath_response(paths, channel.scattered_delays_s, powers, frequencies_hz)

    def _los_part(self, keys: Integer, amplitudes: Real, frequencies_hz: Real) -> Complex:
        """Return H_los with these rms amplitudes, (links, 1, frequencies or 1, rx, tx)."""
        channel = self.channel
        if measurement := channel.measurement:
            # `snapshots` holds the measured response on each subcarrier at one or more instants, of which
            # this model uses the first. `loss_db` is the measurement's mean path loss.
            # `interpolate_sweep` interpolates linearly between those subcarriers, `spacing_hz` apart.
            measured = interpolate_sweep(measurement.snapshots[0], measurement.spacing_hz, frequencies_hz)
            unit_power = measured * 10 ** (measurement.loss_db / 20)
            return amplitudes * unit_power

        if channel.distances_m:
            return amplitudes * near_field_response(
                channel.distances_m, channel.carrier_hz, channel.delay_s, frequencies_hz
            )

        phasors = np.ones((len(keys), 1, 1, *self.shape), complex)
        if channel.los == "random_phase":
            _draw_phasors(keys, phasors)
        phasors *= amplitudes
        return multipath_response(phasors, (channel.delay_s,), (1.0,), frequencies_hz)


def rayleigh_fading(
    shape: tuple[int, int, int], coherence: Coherence, keys: Integer, instants: Instants
) -> Complex:
    """Return independent CN(0, 1) processes, (links, instants or 1, paths, rx, tx).

    shape: the numbers of paths, of receiving antennas and of transmitting antennas. keys: (links,).

    Under block fading, each block has a new draw. Under Jakes's model, each process is a sum of sinusoids
    with Gaussian weights, whose autocorrelation is J0(2π f_D τ). Its initial value is the block-fading draw
    at the time when the drift began, so a change of model causes no jump. The angles of arrival are evenly
    spaced from a random start, so the sinusoids' squared Doppler shifts average f_D² / 2, as in Jakes's
    spectrum, for every key. That mean sets the drift over short times, and so the residual self-interference.

    With an infinite coherence time, each key gives one fixed draw, and the draws have unit mean power:

    >>> keys = np.arange(4000)
    >>> at_start = Instants(np.zeros(4000, int), np.zeros((4000, 1)))
    >>> draws = rayleigh_fading((1, 1, 1), Coherence(math.inf), keys, at_start)
    >>> round(float(np.mean(abs(draws) ** 2)), 1)
    1.0
    """
    draws = np.empty((len(keys), 1, *shape), complex)
    block_keys = np.empty(len(keys), np.int64)
    _draw_blocks(keys, coherence.blocks(instants.symbol), block_keys, draws)
    if coherence.drifts_from is None:
        return draws

    cycles = coherence.doppler_cycles(instants.times)
    processes = sum_of_sinusoids(block_keys, draws.reshape(len(keys), -1), cycles)
    return processes.reshape(*cycles.shape, *shape)


# In both loops, an entry's draw is indexed by its own position, so that adding an antenna or a path leaves
# the other entries as they were. Consecutive links often have the same key, and then the draw is copied.


@compiled_in_place
def _draw_phasors(keys: Integer, phasors: Complex) -> None:
    """Fill `phasors`, (links, 1, 1, rx, tx), with unit values of uniformly random phase."""
    for link in range(len(keys)):
        for rx in range(phasors.shape[3]):
            for tx in range(phasors.shape[4]):
                if link > 0 and keys[link] == keys[link - 1]:
                    phasors[link, 0, 0, rx, tx] = phasors[link - 1, 0, 0, rx, tx]
                else:
                    index = (rx << _RX_SHIFT) + tx
                    angle = 2 * math.pi * uniform(subkey(keys[link], _LOS_DRAWS), index)
                    phasors[link, 0, 0, rx, tx] = complex(math.cos(angle), math.sin(angle))


@compiled_in_place
def _draw_blocks(keys: Integer, blocks: Integer, block_keys: Integer, draws: Complex) -> None:
    """Fill in each link's key for the block of that number, and its `draws`, (links, 1, paths, rx, tx)."""
    for link in range(len(keys)):
        key = subkey(subkey(keys[link], _SCATTERED_DRAWS), blocks[link])
        block_keys[link] = key
        for path in range(draws.shape[2]):
            for rx in range(draws.shape[3]):
                for tx in range(draws.shape[4]):
                    if link > 0 and key == block_keys[link - 1]:
                        draws[link, 0, path, rx, tx] = draws[link - 1, 0, path, rx, tx]
                    else:
                        index = (path << _PATH_SHIFT) + (rx << _RX_SHIFT) + tx
                        draws[link, 0, path, rx, tx] = complex_normal(key, index)
