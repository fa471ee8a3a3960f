"""The uplink's open-loop power control, and its resource blocks. Both follow the mean path loss, not fading.

With the path loss L and the compensated fraction α of it, a user sends, in dBm,

    min(P_max, P_0 + α L)                                          with `target_dbm` as P_0, or
    min(P_max, P_0 + α L + 10 log10(blocks · spacing / 15 kHz))    with `target_per_block_dbm` as P_0.

The second is 5G NR's rule (3GPP TS 38.213, 7.1.1), for resource blocks of 12 subcarriers, where `spacing` is
the subcarrier spacing. Users that are separated only in space (multi-user MIMO) all have the uplink's whole
band, or its whole sub-band in sub-band full duplex.

Users that share the band get separate runs of blocks. Each gets as many as it can send at the power that the
rule asks for, and at least one. If the band is too narrow for that, the users that can power few blocks get
those, and the others divide the rest evenly. Each user has a random position in the band for a whole Monte
Carlo trial, so that the narrow allocations of different cells do not all collide at one edge.

`Cells` is a batch, in which each row is one cell (a base station, called the node, and the users that it
serves) in one trial. Its `levels` hold each radio's powers in mW, in the columns that `Level` names. A
radio's place is its index in the row: the node, the downlink users, and then the uplink users. To save work,
the band may be evaluated only on a comb of evenly spaced frequencies. A point is a subcarrier, or the run of
subcarriers that one frequency of such a comb stands for.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Integer, Real
from fdlink.design.problem import UplinkBlocks
from fdlink.link.layout import Layout
from fdlink.link.levels import Level
from fdlink.link.medium import Cells
from fdlink.numerics.randomness import uniforms
from fdlink.scenario.schema.waveform import BLOCK_SUBCARRIERS

_NODE = 0  # the node's place
_LEAST_GAIN = 1e-200  # It stands in for the zero gain of an infinite path loss.
_ROUNDING = 1e-9  # A user whose power is exactly that of some blocks gets them all.
# This is mixed into the seed of a user's channel, so its position in the band is independent of its fading.
_PLACE_IN_BAND = 7 << 50


class UplinkGrant(NamedTuple):
    """What the uplink users of a batch of cells may send.

    power: (rows, users), each one's total power in mW. blocks: None unless the users share the band.
    """

    power: Real
    blocks: UplinkBlocks | None


def uplink_grant(cells: Cells) -> UplinkGrant:
    """Return the power of each uplink user, and its resource blocks if the users share the band."""
    layout = cells.layout
    places = range(1 + len(layout.rules.downlinks), cells.radios.shape[1])
    levels = cells.levels[:, places.start :]
    power = levels[..., Level.POWER].copy()  # This is P_max until power control lowers it.
    block_power = np.zeros_like(power)  # A user with no target for each block can power any number of them.

    # A target is infinite if it is not in use.
    has_block_target = np.isfinite(levels[..., Level.BLOCK_TARGET])
    if np.count_nonzero(has_block_target | np.isfinite(levels[..., Level.TARGET])):
        gains = np.column_stack([cells.mean_gain(_NODE, place) for place in places])
        # np.power rounds differently when all exponents are one scalar. A user's result would then depend on
        # which other users are computed with it, so np.float_power is used.
        compensated_gain = np.float_power(np.maximum(gains, _LEAST_GAIN), levels[..., Level.COMPENSATION])
        power = np.minimum(power, levels[..., Level.TARGET] / compensated_gain)
        block_power = np.where(has_block_target, levels[..., Level.BLOCK_TARGET] / compensated_gain, 0)
    elif not layout.shares_blocks:
        return UplinkGrant(power, None)

    band = _uplink_band(layout)
    most_blocks = len(band) / BLOCK_SUBCARRIERS
    if not layout.shares_blocks:
        return UplinkGrant(
            np.where(has_block_target, np.minimum(power, most_blocks * block_power), power), None
        )

    # The keys are the seeds of the users' channels. Each gives one uniform draw, the one with index 0.
    keys = cells.medium.keys(cells.trials[:, None], cells.radios[:, :1], cells.radios[:, places.start :])
    preferences = uniforms(keys ^ _PLACE_IN_BAND, np.array(0))
    block_count = int(most_blocks)
    counts = _block_counts(_affordable_blocks(power, block_power, block_count), preferences, block_count)
    fill = _filled_shares(layout, band, _first_blocks(counts, preferences, block_count), counts)

    power = np.where(has_block_target, np.minimum(power, counts * block_power), power)
    # The density is the power that a user would send on the whole band, at its present power per block.
    density = power * layout.comb.band / (BLOCK_SUBCARRIERS * counts)
    return UplinkGrant(power, UplinkBlocks(fill, density))


def _uplink_band(layout: Layout) -> range:
    """Return the subcarriers that the uplink may use, counted over the whole band even on a comb."""
    waveform = layout.configuration.settings.waveform
    if not layout.subband:
        return range(waveform.subcarriers)
    _, (uplink,) = waveform.subbands
    return uplink


def _affordable_blocks(most_power: Real, block_power: Real, block_count: int) -> Integer:
    """Return how many blocks each user can power, from 1 to `block_count`."""
    affordable = most_power / np.maximum(block_power, most_power / block_count)
    return np.maximum(np.floor(affordable * (1 + _ROUNDING)), 1).astype(np.int64)


def _block_counts(affordable: Integer, tie_breaks: Real, block_count: int) -> Integer:
    """Divide the blocks among each row's users as evenly as their powers allow (max-min fairness).

    >>> _block_counts(np.array([[55, 2, 55, 12]]), np.array([[0.1, 0.2, 0.3, 0.4]]), 55)
    array([[20,  2, 21, 12]])
    """
    rows, users = affordable.shape
    row = np.arange(rows)
    counts = np.empty_like(affordable)
    left = np.full(rows, block_count)
    weakest_first = np.lexsort((tie_breaks, affordable))
    for served, user in enumerate(weakest_first.T):
        counts[row, user] = np.minimum(affordable[row, user], left // (users - served))
        left -= counts[row, user]
    return counts


def _first_blocks(counts: Integer, preferences: Real, block_count: int) -> Integer:
    """Return each user's first block. A preference, from 0 to 1, is the share of the spare blocks below it.

    >>> _first_blocks(np.array([[2, 3]]), np.array([[0.99, 0.2]]), 10)
    array([[8, 1]])
    """
    order = preferences.argsort(axis=1)
    in_order = np.take_along_axis(counts, order, axis=1)
    used_below = np.empty_like(counts)
    np.put_along_axis(used_below, order, in_order.cumsum(axis=1) - in_order, axis=1)
    spare = block_count - counts.sum(axis=1, keepdims=True)
    return used_below + np.floor(preferences * (spare + 1)).astype(np.int64)


def _filled_shares(layout: Layout, band: range, first_blocks: Integer, counts: Integer) -> Real:
    """Return the share of each point that lies in each spatial stream's blocks, (rows, points, streams)."""
    # A start is a first subcarrier, and a stop is the one after the last. The axes are (rows, points, users).
    starts = band.start + BLOCK_SUBCARRIERS * first_blocks[:, None]
    stops = starts + BLOCK_SUBCARRIERS * counts[:, None]
    point_starts, point_stops = layout.comb.spans(layout.subband).T[..., None]
    overlap = np.minimum(stops, point_stops) - np.maximum(starts, point_starts)
    # The divisor is the number of subcarriers that each point of the uplink stands for. The band weight
    # corrects the comb's spacing when each direction keeps to its own subcarriers, and is otherwise 1.
    fill = np.maximum(overlap, 0) / (layout.comb.spacing * layout.band_weights[layout.uplink.start])

    streams_of_users = [user.streams.stop - user.streams.start for user in layout.rules.uplinks]
    return fill.repeat(streams_of_users, axis=2)
