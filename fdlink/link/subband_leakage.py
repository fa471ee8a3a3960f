"""Leakage and selectivity between sub-bands, for the radios of simulated cells.

In a slot of sub-band full duplex (SBFD), the downlink and the uplink use separate subcarriers, and
`layout.rules.subbands` lists them. Leakage is the noise that an uplink user radiates into the downlink's
sub-band, as a ratio to its own power density. A receiver takes in the power density of the other direction's
sub-band, divided by its selectivity, as white noise. hardware/subband_isolation.py has the model of both.
This module applies it to `Cells`, a batch in which each row is one cell: a base station, called the node, and
the users that it serves. The batch's `levels` hold each radio's two ratios, in the columns that `Level`
names, and its `layout` says which antennas belong to the node and which to the users.

A source is a spatial stream or a noise of unit power. The effective channel G holds the gains from every
source to every receiving antenna of a cell, with the node's antennas (its RX chains) and its streams first. A
piece is a span of symbols that is short enough for each gain to be a parabola in time. G is given for each
piece as the coefficients (terms) of orthonormal polynomials in time, so the sum (`total`) of their powers is
the mean power. `density` averages powers over a sub-band.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.hardware.subband_isolation import SubbandIsolation, density, leakage_precoder, selectivity_noise
from fdlink.link.levels import Level
from fdlink.link.medium import Cells
from fdlink.numerics.algebra import mean, row_powers, side_by_side, total


class Intake(NamedTuple):
    """The white noise that a cell's receivers take in from the other sub-band, in mW.

    own: (pieces, RX chains), from the node's own signal. others: (pieces, antennas), from all other signals.
    """

    own: Real
    others: Real


def isolation_of(cells: Cells) -> SubbandIsolation | None:
    """Return the radios' leakage and selectivity, or None without sub-bands or if all radios are ideal."""
    layout = cells.layout
    configuration = layout.configuration
    if not (layout.subband and (configuration.has_selectivity or configuration.has_leakage)):
        return None
    # `levels` is (rows, radios, columns), and a radio's place is its index on axis 1, with the node at 0.
    # `antenna_places` has the place of each receiving antenna's radio, and `input_places` that of each
    # transmitting antenna's radio.
    selectivity = cells.levels[..., Level.SELECTIVITY]
    return SubbandIsolation(
        node_selectivity=selectivity[:, :1],
        user_selectivity=selectivity[:, layout.antenna_places[layout.users_rx_slice]],
        leakage=cells.levels[:, layout.input_places[layout.users_tx_slice], Level.LEAKAGE],
    )


def with_leakage(cells: Cells, uplink_precoder: Complex) -> Complex:
    """Return the uplink's precoder, (rows, subcarriers, antennas, streams), with columns added for leakage.

    Each added column sends one antenna's leakage noise. Without leakage, the result is the precoder itself.
    """
    subbands = cells.layout.rules.subbands
    isolation = isolation_of(cells)
    if not (isolation and subbands and cells.layout.configuration.has_leakage and uplink_precoder.size):
        return uplink_precoder
    return side_by_side(uplink_precoder, leakage_precoder(uplink_precoder, subbands, isolation.leakage))


def intake(cells: Cells, gains: Complex, own_streams: int, unlisted: Real | None = None) -> Intake | None:
    """Return what the receivers take in from the other sub-band, or None if they take in nothing.

    gains: G, (pieces, terms, subcarriers, antennas, sources), with a piece for each row of the cells.
    own_streams: how many of the sources are the node's streams.
    unlisted: any power from other cells that G leaves out, (pieces, subcarriers, antennas).
    """
    layout = cells.layout
    subbands = layout.rules.subbands
    isolation = isolation_of(cells)
    if not (isolation and subbands and layout.configuration.has_selectivity):
        return None

    # These powers are (pieces, subcarriers, antennas). The node's streams have none in the uplink's sub-band.
    own = total(row_powers(gains[..., layout.node_rx_slice, :own_streams]), axis=1)
    others = total(row_powers(gains), axis=1)
    # Subtracting saves a copy of nearly all of G.
    others[..., layout.node_rx_slice] = np.maximum(others[..., layout.node_rx_slice] - own, 0)
    if unlisted is not None:
        others += unlisted
    at_node = selectivity_noise(
        others[..., layout.node_rx_slice], subbands.downlink, isolation.node_selectivity
    )
    at_users = selectivity_noise(
        others[..., layout.users_rx_slice], subbands.uplink, isolation.user_selectivity
    )
    own_at_node = selectivity_noise(own, subbands.downlink, isolation.node_selectivity)
    return Intake(own_at_node, np.hstack([at_node, at_users]))


def on_uplink_band(cells: Cells, powers: Real) -> Real:
    """Return the mean power that some signals put on the band in which the node listens, (rows, signals).

    powers: what the node receives of each, (rows, subcarriers, signals), in and out of that band.
    """
    subbands = cells.layout.rules.subbands
    if not subbands:
        return mean(powers, axis=1)
    selectivity = cells.levels[:, :1, Level.SELECTIVITY]
    return density(powers, subbands.uplink) + selectivity_noise(powers, subbands.downlink, selectivity)
