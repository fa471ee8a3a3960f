"""A measured channel, played back as a series of snapshots.

A snapshot is one measurement of the MIMO frequency response. The simulator reads the channel for many links
at once, where a link is one transmitter and one receiver in one Monte Carlo trial. `Links` gives each link's
trial number and the end of that trial's warm-up (its discarded beginning). `Instants.symbol` is the time at
which a link is read, in symbol periods, and `Coherence.blocks` says how many coherence times have passed by
then.

`interpolate_sweep` interpolates a response from its measured subcarriers to other frequencies, which are
offsets from the carrier. In array shapes, rx and tx are the receive and transmit antennas.
"""

from dataclasses import dataclass

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.channel.coherence import Coherence
from fdlink.channel.model import Instants, Links
from fdlink.channel.response import interpolate_sweep


@dataclass(frozen=True)
class SnapshotChannel:
    """A channel model that keeps each snapshot constant for one coherence time.

    Each trial goes on from the snapshot at which the trial before it ends. After the last, the series starts
    again.

    snapshots: (snapshots, subcarriers or 1, rx, tx), with the path loss in them.
    spacing_hz: the spacing of those subcarriers.
    coherence: when one snapshot gives way to the next.
    snapshots_per_trial: how many snapshots one trial plays.
    """

    snapshots: Complex
    spacing_hz: float
    coherence: Coherence
    snapshots_per_trial: int

    def response(self, links: Links, instants: Instants, frequencies_hz: Real) -> Complex:
        """Return the snapshot that each link has reached, (links, 1, frequencies or 1, rx, tx).

        The second axis is time, over which a snapshot is constant. A flat snapshot has one frequency.
        """
        numbers = snapshot_numbers(links, instants, self.coherence, self.snapshots_per_trial)
        numbers %= len(self.snapshots)
        return interpolate_sweep(self.snapshots[numbers, None], self.spacing_hz, frequencies_hz)

    def isi_gain(self, links: Links) -> Real:
        """Return the power gain that becomes inter-symbol interference (ISI), which is 0 for every link.

        Paths beyond the cyclic prefix are not split off, since measurement noise would be mistaken for them.
        """
        return np.zeros(len(links.trial))


def snapshot_numbers(links: Links, instants: Instants, coherence: Coherence, per_trial: int) -> Integer:
    """Return the snapshot that each link has reached in an endless series, (links,)."""
    played = coherence.blocks(instants.symbol) - coherence.blocks(links.warmup_end)
    return links.trial * per_trial + played
