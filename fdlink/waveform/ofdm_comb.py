"""OFDM that is computed at only a few frequencies to save time, for the setting `run.frequency_points`.

Those frequencies are called the points of a comb, which has nothing to do with a pattern of pilots. Each
point stands for a run of adjacent subcarriers, and takes the place of one subcarrier on the frequency axis of
every array. There is no FFT, and so no samples: the settings may ask for a comb only where formulas give
every result. `Comb` says where the points lie, and which subcarriers each stands for.

Inter-carrier interference (ICI) is the power that a channel's change within an OFDM symbol moves to other
subcarriers. It is held as gains from independent noise sources of unit power, (pieces, points, antennas,
sources). The simulator cuts time into runs of consecutive OFDM symbols, called pieces, and computes one such
matrix for each piece and point. `product` is the matrix product, `adjoint` the conjugate transpose, and
`semidefinite_factor` the Cholesky factor of a covariance that may be singular.
"""

from functools import cached_property

import numpy as np
from scipy.signal import fftconvolve

from fdlink.arrays import Complex, Real
from fdlink.numerics.algebra import adjoint, product
from fdlink.numerics.semidefinite import semidefinite_factor
from fdlink.scenario import Settings
from fdlink.waveform.ofdm import Ofdm


class OfdmComb(Ofdm):
    """The `Waveform` for OFDM on a comb. `subcarriers` and `bins` (the FFT size) both count its points."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._comb = settings.comb
        self.subcarriers = self._comb.points
        self.bins = self._comb.points
        self.frequencies_hz = self._comb.frequencies_hz

    def spread_ici(self, ici: Complex) -> Complex:
        """Sum the ICI that each point receives from all the points.

        This is for sub-band full duplex, in which the downlink and the uplink send at the same time on
        different subcarriers, so that each one's ICI crosses into the other's part of the band.
        """
        if not ici.size:
            return ici
        covariance = product(ici, adjoint(ici))
        received = self._ici_shares @ covariance.reshape(len(ici), self.subcarriers, -1)
        return semidefinite_factor(received.reshape(covariance.shape))

    @cached_property
    def _ici_shares(self) -> Real:
        """The ICI power that each point receives from each point, (receiving points, causing points).

        Each subcarrier of the causing point causes ICI of unit power, and the result is the mean over the
        subcarriers of the receiving point. A channel that changes linearly within a symbol puts the share
        3 / (π m)² of that power on the subcarrier m places away.
        """
        band = self._comb.band  # the number of subcarriers
        # A point stands for the subcarriers from `first` to before `stop`, all within its own sub-band.
        first, stop = self._comb.spans(subband=True).T[..., None]
        stands_for = ((first <= np.arange(band)) & (np.arange(band) < stop)).astype(float)
        one_side = 3 / (np.pi * np.arange(1, band)) ** 2
        by_distance = np.concatenate([one_side[::-1], [0], one_side])
        on_subcarriers = fftconvolve(stands_for, by_distance[None], mode="same", axes=1)
        return stands_for @ on_subcarriers.T / np.maximum(stands_for.sum(axis=1, keepdims=True), 1)
