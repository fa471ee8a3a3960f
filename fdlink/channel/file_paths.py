"""The channel model for the propagation paths that were read from a file.

A link is one transmitter and one receiver in one Monte Carlo trial. The simulator reads many at once: `Links`
names them and holds each one's mean power gain, and `Instants` holds the times at which each is read, in
symbol periods, as a `symbol` and some `offsets` after it. Time 0 for the paths is the end of a trial's
warm-up, which is its unmeasured beginning. A snapshot is the file's paths at one instant. Under OFDM, a path
that outlasts the cyclic prefix turns partly into inter-symbol interference (ISI).
"""

from dataclasses import dataclass

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.channel.coherence import Coherence
from fdlink.channel.model import Instants, Links
from fdlink.channel.path_channel import received_paths
from fdlink.channel.paths import Paths, sum_of_paths
from fdlink.channel.snapshots import snapshot_numbers
from fdlink.scenario.radios import MeasuredPaths
from fdlink.scenario.schema.waveform import Waveform
from fdlink.units import from_db


@dataclass(frozen=True)
class FilePathChannel:
    """A channel model that uses a file's snapshots in turn, or evolves its only one by its Doppler shifts.

    measured: the file's snapshots. Its `doppler_hz` is the largest magnitude of any path's Doppler shift.
    coherence: when one snapshot gives way to the next.
    snapshots_per_trial: how many snapshots one trial goes through.
    symbol_rate: in symbols per second.
    isi_share: the share of the power that becomes ISI, as a mean over the snapshots.
    """

    measured: MeasuredPaths
    coherence: Coherence
    snapshots_per_trial: int
    waveform: Waveform
    symbol_rate: float
    isi_share: float

    def response(self, links: Links, instants: Instants, frequencies_hz: Real) -> Complex:
        """Return H(f, t), (links, instants or 1, frequencies, rx, tx).

        If no path has a Doppler shift, a snapshot is constant in time, and the second axis has length 1.
        """
        times_s = np.zeros((len(links.trial), 1))
        if self.measured.doppler_hz:
            times_s = ((instants.symbol - links.warmup_end)[:, None] + instants.offsets) / self.symbol_rate

        snapshots = self.measured.path_lists
        numbers = snapshot_numbers(links, instants, self.coherence, self.snapshots_per_trial) % len(snapshots)
        antennas = snapshots[0].gains.shape[1:]
        response = np.empty((*times_s.shape, len(frequencies_hz), *antennas), complex)
        for number in np.unique(numbers).tolist():
            rows = np.flatnonzero(numbers == number)
            # The delays already count from the receiver's timing, so the first is not shifted to 0
            # (`synchronised`). `wanted` is the paths without the part of each that becomes ISI.
            paths = received_paths(Paths(*snapshots[number]), self.waveform, synchronised=False).wanted
            distinct_s, places = np.unique(times_s[rows].ravel(), return_inverse=True)
            response[rows] = sum_of_paths(paths, frequencies_hz, distinct_s)[places.reshape(len(rows), -1)]

        # The links' mean gain is the file's own, unless the user gave a path loss in its place.
        # `loss_db` is the file's own mean path loss.
        scales = links.mean_gain * from_db(self.measured.loss_db)
        response *= np.sqrt(scales)[:, None, None, None, None]
        return response

    def isi_gain(self, links: Links) -> Real:
        """Return the mean power gain that becomes inter-symbol interference, (links,)."""
        return self.isi_share * links.mean_gain
