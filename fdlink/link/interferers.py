"""Interference from other cells when only the strongest have channel matrices (`run.interferers`).

A cell is a base station, called the node, and its users. Each of these is a radio. Every receiving radio
ranks the other cells that are on the air by the mean power that it gets from them, on the subcarriers that it
listens to. The radios of the strongest cells reach it through their channel matrices H and their precoders V.
All others are white noise on each antenna, at their mean power. So is a radio of a strong cell that arrives
20 dB under the noise, as most users of other cells do at a downlink user.

A source is a spatial stream, or a Gaussian signal that stands for a transmitter's noise and distortion. Where
the channels do not change within a slot, a receiver meets all those sources only through their covariance
R = Σ H V Vᴴ Hᴴ. They are then replaced by the columns of its Cholesky factor, of which there are only as many
as the receiver has antennas. Receivers do not cooperate, so all those of a cell use the same columns.

A slot may divide the band into a downlink and an uplink sub-band, but a node's converters, amplifiers and
oscillator act on all that it receives in both. If they are not ideal (`rx_impaired`), the cells without
matrices are therefore not added to its thermal noise. They are one more source on each of its antennas, with
their mean power on each subcarrier, and so pass through that hardware.

`Cells` is a batch in which each row is one cell in one Monte Carlo trial. Its `layout` gives the antennas of
each receiving radio, whose place is its index in the row, with the node first. Its `medium` supplies the
channels, and its `levels` hold each radio's powers and gains, such as its noise power in mW. `Instants` holds
the times at which each row's channels are evaluated, as a starting `symbol` and `offsets` from it in symbols.

A point is a subcarrier, or one frequency that stands for several adjacent subcarriers. Inter-symbol
interference (ISI) comes from paths that arrive after the cyclic prefix. `row_powers` returns the squared norm
of each row of a matrix, `padded` appends columns of zeros, and `side_by_side` joins matrices as [A, B].
"""

from collections import defaultdict
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Flags, Integer, Real
from fdlink.channel.model import Instants
from fdlink.link.layout import Layout
from fdlink.link.levels import Level
from fdlink.link.medium import Cells
from fdlink.numerics.algebra import adjoint, diagonal, padded, row_powers, side_by_side
from fdlink.numerics.semidefinite import semidefinite_factor

# A radio under this share of the white noise is counted in it. A channel matrix would change the receiver's
# SINR only in the second order of that share.
_NEGLIGIBLE = 0.01
_NODE = 0  # the node's place


class Origin(IntEnum):
    """Where interference from another cell comes from."""

    OWN_SITE = 0  # the node of another sector on the same mast
    OTHER_SITE = 1  # any other node
    USER = 2


class Sender(NamedTuple):
    """What one radio has on the air.

    precoder: the gains from its sources to its antennas, (points, antennas, sources), in √mW.
    noise: the rms of a further, independent noise on each antenna, (points, antennas), in √mW.
    """

    precoder: Complex
    noise: Real


class CellOnAir(NamedTuple):
    """The radios of a cell that are sending.

    radios: their numbers, (senders,). powers: each one's total on each point, (senders, points), in mW.
    band_powers: each one's total as a mean over the band, (senders,).
    """

    senders: list[Sender]
    radios: Integer
    powers: Real
    band_powers: Real


class Interference(NamedTuple):
    """What a batch of cells receives from the others.

    gains: from white sources of unit power, (rows, instants, points, antennas, sources), in √mW.
    unlisted: the power that `gains` leaves out, (rows, points, antennas), in mW.
    at_node: the whole power of each `Origin`, as a mean over the node's antennas, (rows, origins, points).
    """

    gains: Complex
    unlisted: Real
    at_node: Real


def origins(layout: Layout, nodes: Integer, senders: Integer) -> Integer:
    """Return the `Origin` of other cells' radios at some nodes. Both are radio numbers, and are broadcast."""
    cells = layout.configuration.resolved_settings.cells
    # The nodes have the first numbers, and `homes` gives each radio's cell. A node that is not a sector has a
    # site (a mast) to itself.
    sites = np.array([index if cell.site is None else cell.site for index, cell in enumerate(cells)])
    shares_site = sites[layout.configuration.homes[senders]] == sites[nodes]
    from_node = np.where(shares_site, Origin.OWN_SITE, Origin.OTHER_SITE)
    return np.where(senders < len(cells), from_node, Origin.USER)


def strongest_interference(
    cells: Cells, on_air: Sequence[Sequence[CellOnAir]], instants: Instants
) -> Interference:
    """Return the interference that each row receives, given the other cells that are on the air for it."""
    layout = cells.layout
    rows, instant_count = instants.offsets.shape
    points = layout.waveform.subcarriers
    is_still = instant_count == 1
    sources = layout.ranked_sources(is_still)  # the number of columns reserved for the other cells
    result = Interference(
        gains=np.zeros((rows, instant_count, points, layout.all_rx_antennas, sources), complex),
        unlisted=np.zeros((rows, points, layout.all_rx_antennas)),
        at_node=np.zeros((rows, len(Origin), points)),
    )

    for place, antennas in layout.receivers:
        kept = _points_with_gains(layout, place)
        covariances = {}
        for row, others in enumerate(on_air):
            if not others:
                continue
            receiver = _Receiver(cells, row, place, antennas.stop - antennas.start, _joined(others))
            gains = receiver.listen(Instants(instants.symbol[row, None], instants.offsets[row, None]))
            result.unlisted[row, :, antennas] = receiver.unlisted
            if place == _NODE:
                result.at_node[row] = receiver.power_by_origin()
            if gains and is_still:
                covariances[row] = sum(each[0] @ adjoint(each[0]) for each in gains)
            elif gains:
                columns = side_by_side(*gains)
                result.gains[row, :, kept, antennas, : columns.shape[-1]] = columns

        if covariances:
            factors = semidefinite_factor(np.array(list(covariances.values())))
            result.gains[list(covariances), 0, kept, antennas, : factors.shape[-1]] = factors

    if layout.rx_chains and layout.hardware.rx_impaired:
        left_out = result.unlisted[:, None, :, layout.node_rx_slice]
        result.gains[..., layout.node_rx_slice, -layout.rx_chains :] = diagonal(np.sqrt(left_out))
        result.unlisted[..., layout.node_rx_slice] = 0
    return result


def white_noise(layout: Layout, power: Real) -> Real:
    """Average a power over the points that each antenna listens to: (rows, points, antennas) loses axis 1."""
    noise = np.empty((len(power), layout.all_rx_antennas))
    for place, antennas in layout.receivers:
        noise[:, antennas] = power[:, layout.listened_points(place), antennas].mean(axis=1)
    return noise


class _AllOnAir(NamedTuple):
    """The senders of several cells, with the fields of `CellOnAir`.

    cell: the index of each sender's cell among the cells that were joined, (senders,).
    """

    senders: list[Sender]
    radios: Integer
    powers: Real
    band_powers: Real
    cell: Integer


def _joined(others: Sequence[CellOnAir]) -> _AllOnAir:
    """List the senders of several cells together."""
    senders, radios, powers, band_powers = zip(*others, strict=True)
    return _AllOnAir(
        senders=[sender for own in senders for sender in own],
        radios=np.concatenate(radios),
        powers=np.concatenate(powers),
        band_powers=np.concatenate(band_powers),
        cell=np.arange(len(others)).repeat([len(own) for own in senders]),
    )


class _Receiver:
    """One receiving radio in one row of a batch.

    unlisted: after `listen`, the power that its gains leave out, (points, antennas), in mW.
    """

    def __init__(self, cells: Cells, row: int, place: int, antennas: int, on_air: _AllOnAir) -> None:
        self._medium = cells.medium
        self._layout = cells.layout
        self._place = place
        self._trial = cells.trials.item(row)
        self._radio = cells.radios.item(row, place)
        self._levels = cells.levels[row, place]
        self._on_air = on_air
        # `entry_gains` is the mean of |h|² over the entries h of each sender's channel matrix.
        mean_gains = self._medium.entry_gains(self._trial, self._radio, self._levels, on_air.radios)
        # Each sender's power on one antenna, (senders, points). `listen` corrects it for the strong ones.
        self._received = mean_gains[:, None] * on_air.powers
        self.unlisted = np.zeros((on_air.powers.shape[1], antennas))

    def listen(self, instants: Instants) -> list[Complex]:
        """Return the gains of each kind of strong sender, (instants, `_points_with_gains`, antennas, any)."""
        is_strong = self._are_strong()
        self.unlisted += self._received[~is_strong].sum(axis=0)[:, None]

        # Radios are of one kind if their settings are so alike that one channel model can evaluate them all.
        by_kind = defaultdict(list)
        for index in np.flatnonzero(is_strong).tolist():
            by_kind[self._layout.configuration.kinds[self._on_air.radios[index]]].append(index)

        gains = []
        for indices in by_kind.values():
            radios = self._on_air.radios[indices]
            channels, isi_gains = self._medium.channels_to(
                self._trial, self._radio, self._levels, radios, instants
            )
            self.unlisted += isi_gains @ self._on_air.band_powers[indices]
            gains.append(self._through(channels, indices))
        return gains

    def power_by_origin(self) -> Real:
        """Return the mean power on one antenna of a node, (origins, points). Call `listen` first."""
        powers = np.zeros((len(Origin), self._received.shape[1]))
        np.add.at(powers, origins(self._layout, np.array(self._radio), self._on_air.radios), self._received)
        return powers

    def _are_strong(self) -> Flags:
        """Return which senders get a channel matrix, (senders,)."""
        cell = self._on_air.cell
        by_sender = self._received[:, self._layout.listened_points(self._place)].mean(axis=1)
        by_cell = np.bincount(cell, by_sender)
        strong_count = int(self._layout.configuration.settings.run.interferers)
        weaker_cells = np.argsort(-by_cell, kind="stable")[strong_count:]
        noise = self._levels[Level.NOISE] + by_cell[weaker_cells].sum()

        cell_is_strong = np.ones(len(by_cell), bool)
        cell_is_strong[weaker_cells] = False
        if _hears_both_subbands(self._layout, self._place):
            by_sender = np.maximum(by_sender, self._received.mean(axis=1))
        return np.asarray(cell_is_strong[cell] & (by_sender > _NEGLIGIBLE * noise))

    def _through(self, channels: Complex, indices: list[int]) -> Complex:
        """Return the gains of some senders through their H, (senders, instants, points, antennas, inputs)."""
        senders = [self._on_air.senders[index] for index in indices]
        kept = _points_with_gains(self._layout, self._place)
        most_sources = max(sender.precoder.shape[-1] for sender in senders)
        precoders = np.array([padded(sender.precoder, most_sources) for sender in senders])
        precoded = channels @ precoders[:, None]

        # The senders' axis moves next to that of the sources, and the two are merged at the end.
        gains: Complex = np.moveaxis(precoded[:, :, kept], 0, -2)
        noise = np.array([sender.noise[kept] for sender in senders])
        if noise.any():
            from_noise = channels[:, :, kept] * noise[:, None, :, None]
            gains = side_by_side(gains, np.moveaxis(from_noise, 0, -2))

        if self._place == _NODE:
            power = row_powers(precoded).mean(axis=1)  # (senders, points, antennas)
            power[:, kept] = np.moveaxis(row_powers(gains).mean(axis=0), -1, 0)
            self._received[indices] = power.mean(axis=2)
            power[:, kept] = 0
            self.unlisted += power.sum(axis=0)
        return gains.reshape(*gains.shape[:-2], -1)


def _hears_both_subbands(layout: Layout, place: int) -> bool:
    """Return whether Doppler or impaired RX chains spread the other sub-band into a radio's own."""
    return layout.subband and (
        layout.channels_vary_continuously or (place == _NODE and layout.hardware.rx_impaired)
    )


def _points_with_gains(layout: Layout, place: int) -> slice:
    """Return the points on which a radio gets gains, and not just the power of the senders' streams.

    A node's matrices are large, and it listens only to the uplink's sub-band if the slot has one.
    """
    if place != _NODE or not layout.rules.subbands or _hears_both_subbands(layout, place):
        return slice(None)
    (uplink,) = layout.rules.subbands.uplink
    return slice(uplink.start, uplink.stop)
