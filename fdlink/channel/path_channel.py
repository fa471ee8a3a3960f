"""The channel model for links that are given as lists of paths, each with a delay and a Doppler shift.

A link is one transmitter and one receiver in one Monte Carlo trial. The simulator reads many at once: `Links`
names them, and `Instants` holds the times at which each is read, in symbol periods, as a starting `symbol`
and `offsets` from it. Time 0 for the paths is the end of a trial's warm-up (its first symbols, which the
results leave out). The axes rx and tx count antennas. Under OFDM, a path that outlasts the cyclic prefix
turns partly into inter-symbol interference (ISI).
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.channel.model import ChannelModel, Instants, Links
from fdlink.channel.paths import Paths, sum_of_paths
from fdlink.numerics.batches import take
from fdlink.scenario.schema.waveform import Waveform
from fdlink.scenario.wideband import excess_delay


class ReceivedPaths(NamedTuple):
    """A link's paths as its receiver sees them.

    wanted: the paths in order of delay, without the part of each that becomes ISI.
    powers: (paths,), each path's whole power gain, as a mean over the pairs of antennas.
    isi_gain: the part of their sum that becomes ISI.
    """

    wanted: Paths
    powers: Real
    isi_gain: float

    @property
    def mean_gain(self) -> float:
        """The power gain from one antenna to another, as a mean over antennas, frequency and time."""
        return float(self.powers.sum())


def received_paths(paths: Paths, waveform: Waveform, synchronised: bool) -> ReceivedPaths:
    """Return the paths that have any power, as a receiver of this waveform sees them.

    synchronised: whether the receiver's timing follows the first arrival, which then has the delay 0.
    """
    powers = np.mean(np.abs(paths.gains) ** 2, axis=(1, 2))
    by_delay = np.argsort(paths.delays_s, kind="stable")
    kept = by_delay[powers[by_delay] > 0]
    delays_s = paths.delays_s[kept]
    if synchronised and len(kept):
        delays_s = delays_s - delays_s[0]

    # A path that exceeds the prefix by the fraction x of the FFT window keeps 1 − x of its amplitude.
    wanted_amplitudes = 1 - excess_delay(delays_s, waveform)
    wanted = Paths(paths.gains[kept] * wanted_amplitudes[:, None, None], delays_s, paths.dopplers_hz[kept])
    isi_gain = np.sum(powers[kept] * (1 - wanted_amplitudes**2))
    return ReceivedPaths(wanted, powers[kept], float(isi_gain))


@dataclass(frozen=True)
class PathChannel:
    """A channel model that sums each link's own paths, times the power gain `Links.path_scale`.

    The paths' gains already include a path loss, so that scale is 1 unless the settings give a path loss too.

    paths_of: takes the numbers of a trial, a receiver and a transmitter. It returns that link's paths, or
        None for a link with no list of paths, whose channel comes from the model `fallback`.
    shape: the numbers of receiving and of transmitting antennas.
    symbol_rate: in symbols per second.
    """

    paths_of: Callable[[int, int, int], ReceivedPaths | None]
    fallback: ChannelModel
    shape: tuple[int, int]
    symbol_rate: float

    def response(self, links: Links, instants: Instants, frequencies_hz: Real) -> Complex:
        """Return H(f, t), (links, instants or 1, frequencies or 1, rx, tx)."""
        with_paths, without_paths = self._sort_rows(links)
        if not with_paths:
            return self.fallback.response(links, instants, frequencies_hz)

        response = np.empty((*instants.offsets.shape, len(frequencies_hz), *self.shape), complex)
        if without_paths:
            others = take(links, without_paths)
            response[without_paths] = self.fallback.response(
                others, take(instants, without_paths), frequencies_hz
            )

        times_s = ((instants.symbol - links.warmup_end)[:, None] + instants.offsets) / self.symbol_rate
        amplitudes = np.sqrt(links.path_scale)[:, None, None, None, None]
        for paths, rows in with_paths:
            if paths.wanted.dopplers_hz.any():
                unscaled = sum_of_paths(paths.wanted, frequencies_hz, times_s[rows].ravel())
                unscaled = unscaled.reshape(len(rows), *response.shape[1:])
            else:
                unscaled = sum_of_paths(paths.wanted, frequencies_hz, times_s=np.zeros(1))
            response[rows] = amplitudes[rows] * unscaled
        return response

    def isi_gain(self, links: Links) -> Real:
        """Return the power gain that becomes inter-symbol interference, (links,)."""
        gains = self.fallback.isi_gain(links).copy()
        with_paths, _ = self._sort_rows(links)
        for paths, rows in with_paths:
            gains[rows] = links.path_scale[rows] * paths.isi_gain
        return gains

    def _sort_rows(self, links: Links) -> tuple[list[tuple[ReceivedPaths, list[int]]], list[int]]:
        """Return each distinct link's paths with its rows, and the rows of the links that have no paths.

        A row is an index into the arrays of `links`, which may name the same link more than once.
        """
        rows_by_link: defaultdict[tuple[int, int, int], list[int]] = defaultdict(list)
        identities = zip(links.trial.tolist(), links.receiver.tolist(), links.sender.tolist(), strict=True)
        for row, link in enumerate(identities):
            rows_by_link[link].append(row)

        with_paths = []
        without_paths = []
        for link, rows in rows_by_link.items():
            paths = self.paths_of(*link)
            if paths is None:
                without_paths += rows
            else:
                with_paths.append((paths, rows))
        return with_paths, without_paths
