"""The frequencies at which channels, beamformers and SINRs are evaluated.

These are all the subcarriers of the band, unless the setting `run.frequency_points` asks for a comb: that
many points, each in the middle of an equal share of the band. A point then stands for all the subcarriers
around it, so bits, power and time still count the whole band.

In a slot of sub-band full duplex (SBFD), the downlink and the uplink each have their own subcarriers, with
guards between them. The edges of those sub-bands need not suit the comb. So the points that lie in a sub-band
share its subcarriers equally, and each direction keeps its exact width. A point in a guard stands for none.
A `Waveform` holds the settings of the band.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Integer, Real
from fdlink.scenario.schema.waveform import Waveform


class ByDirection(NamedTuple):
    """One number for the downlink, and one for the uplink."""

    downlink: float
    uplink: float


@dataclass(frozen=True)
class Comb:
    """The points of a band. With as many points as subcarriers, each subcarrier is its own point.

    Three points on 12 subcarriers, of which the uplink has the middle two in an SBFD slot:

    >>> comb = Comb(Waveform(kind="ofdm", subcarriers=12, uplink_subcarriers=2, guard_subcarriers=1), 3)
    >>> comb.subcarriers, comb.spacing
    (array([ 2,  6, 10]), 4.0)
    >>> comb.spans(subband=True).tolist(), comb.weights(subband=True)
    ([[0.0, 4.0], [5.0, 7.0], [8.0, 12.0]], ByDirection(downlink=1.0, uplink=0.5))
    """

    waveform: Waveform
    points: int

    @cached_property
    def band(self) -> int:
        """The number of subcarriers in the whole band. A single carrier counts as one."""
        return self.waveform.subcarriers if self.waveform.is_ofdm else 1

    @property
    def spacing(self) -> float:
        """The number of subcarriers from one point to the next."""
        return self.band / self.points

    @cached_property
    def subcarriers(self) -> Integer:
        """The number of the subcarrier at which each point is evaluated, (points,)."""
        return (2 * np.arange(self.points) + 1) * self.band // (2 * self.points)

    @cached_property
    def frequencies_hz(self) -> Real:
        """Each point's offset from the carrier, (points,)."""
        return np.array(self.waveform.frequencies_hz)[self.subcarriers]

    @cached_property
    def subbands(self) -> tuple[tuple[range, ...], tuple[range, ...]]:
        """The downlink's ranges of points in an SBFD slot, and then the uplink's."""
        downlink, uplink = self.waveform.subbands
        return tuple(map(self._points_in, downlink)), tuple(map(self._points_in, uplink))

    @cached_property
    def subband_widths(self) -> ByDirection:
        """The number of subcarriers that each direction has in an SBFD slot."""
        return ByDirection(*map(_count, self.waveform.subbands))

    @cached_property
    def shares(self) -> ByDirection:
        """The share of the band's subcarriers that each direction has in an SBFD slot."""
        return ByDirection(*(width / self.band for width in self.subband_widths))

    def weights(self, subband: bool) -> ByDirection:
        """Return how many subcarriers a point of each direction stands for, over `spacing`.

        A plain mean over all the points, of something that is 0 outside one direction's sub-band, becomes the
        mean over the band when it is multiplied by this weight. subband: whether the slot has sub-bands.
        """
        if not subband:
            return ByDirection(1.0, 1.0)
        directions = zip(self.subband_widths, self.subbands, strict=True)
        return ByDirection(*(width / _count(points) / self.spacing for width, points in directions))

    def spans(self, subband: bool) -> Real:
        """Return where the subcarriers that each point stands for start and stop, (points, 2).

        Subcarrier k reaches from k to k + 1, and two points may share one. subband: whether the slot has
        sub-bands. The span of a point in a guard is then empty.
        """
        parts = [part for ranges in self.waveform.subbands for part in ranges]
        spans = np.zeros((self.points, 2))
        for part in parts if subband else [range(self.band)]:
            points = self._points_in(part)
            edges = np.linspace(part.start, part.stop, len(points) + 1)
            spans[points.start : points.stop] = np.column_stack([edges[:-1], edges[1:]])
        return spans

    def _points_in(self, subcarriers: range) -> range:
        """Return the points that lie on some adjacent subcarriers."""
        first, stop = self.subcarriers.searchsorted([subcarriers.start, subcarriers.stop]).tolist()
        return range(first, stop)


def _count(ranges: tuple[range, ...]) -> int:
    """Return how many numbers some ranges hold."""
    return sum(map(len, ranges))
