"""The channel model for 3GPP's clustered delay lines (CDL), which sums each link's rays.

A link is one transmitter and one receiver in one Monte Carlo trial. The simulator reads many at once: `Links`
names them and holds each one's random seed (`key`) and mean power gain, and `Instants` holds the times at
which each is read, in symbol periods. Its `symbol` is the one from which those times are counted, and selects
the fading block. A `RayLink` sums one link's rays, whose clusters each have one delay.

`Coherence` says how the channel changes. Under block fading, the scattered rays keep their directions, and
get new phases in each numbered block. Under drift, each ray turns at its own Doppler shift. `drifts_from` is
None under block fading, and `doppler_cycles` is the Doppler frequency f_D integrated over the time since the
drift began. Under OFDM, a cluster that outlasts the cyclic prefix turns partly into inter-symbol interference
(ISI).
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.channel.coherence import Coherence
from fdlink.channel.model import Instants, Links
from fdlink.channel.ray_link import RayLink


@dataclass(frozen=True)
class CdlChannel:
    """A channel model whose links each have their own rays.

    link_of: takes the numbers of a trial, a receiver and a transmitter, and the link's key. It returns that
        link.
    shape: the numbers of receiving and of transmitting antennas.
    """

    link_of: Callable[[int, int, int, int], RayLink]
    shape: tuple[int, int]
    coherence: Coherence

    def response(self, links: Links, instants: Instants, frequencies_hz: Real) -> Complex:
        """Return H(f, t), (links, instants or 1, frequencies, rx, tx)."""
        if self.coherence.drifts_from is None:
            doppler_cycles: Real = np.zeros((len(links.key), 1))
        else:
            doppler_cycles = self.coherence.doppler_cycles(instants.times)

        rows_by_draw = defaultdict(list)
        blocks = self.coherence.blocks(instants.symbol).tolist()
        for row, draw in enumerate(zip(_identities(links), blocks, strict=True)):
            rows_by_draw[draw].append(row)

        response = np.empty((*doppler_cycles.shape, len(frequencies_hz), *self.shape), complex)
        amplitudes = np.sqrt(links.mean_gain)
        for (link, block), rows in rows_by_draw.items():
            ray_link = self.link_of(*link)
            if len(rows) == 1:
                (row,) = rows
                unscaled = ray_link.response(block, doppler_cycles[row], frequencies_hz)
                np.multiply(unscaled, amplitudes[row], out=response[row])
                continue
            distinct_cycles, places = np.unique(doppler_cycles[rows].ravel(), return_inverse=True)
            unscaled = ray_link.response(block, distinct_cycles, frequencies_hz)
            by_instant = np.broadcast_to(unscaled, (len(distinct_cycles), *unscaled.shape[1:]))
            by_row = by_instant[places.reshape(len(rows), -1)]
            response[rows] = by_row * amplitudes[rows, None, None, None, None]
        return response

    def isi_gain(self, links: Links) -> Real:
        """Return the mean power gain that becomes inter-symbol interference, (links,)."""
        return links.mean_gain * np.array([self.link_of(*link).isi_share for link in _identities(links)])


def _identities(links: Links) -> list[tuple[int, int, int, int]]:
    """Return the trial, the receiver, the transmitter and the key of each link."""
    columns = links.trial.tolist(), links.receiver.tolist(), links.sender.tolist(), links.key.tolist()
    return list(zip(*columns, strict=True))
