"""Levels: the transmit powers, noise powers and path losses of a simulation, apart from its array shapes.

A `Point` holds the run's settings at one combination of swept values, and is simulated in many Monte Carlo
trials. Everything about it but its levels, such as its antennas, its modulations and its channel models,
decides the shapes of arrays or the code that runs on them. Trials whose points differ only in levels can
therefore be computed together, as the rows of one batch. Points come to differ within a trial when a timed
event, or the caller's own script, changes a setting.

A radio is a user or a node, which is a full-duplex base station. A cell is one node with its users.
Inter-node channels are all those but a node's self-interference and the links to its own users: from user to
user, and between cells.
"""

import math
from dataclasses import replace
from typing import Final

import numpy as np

from fdlink.arrays import Real
from fdlink.scenario import Cell, Channel, Point, User
from fdlink.units import from_db

# In 5G NR, uplink power control aims at a received power per resource block at this subcarrier spacing.
_TARGET_SPACING_HZ = 15e3


class Level:
    """The columns of a table of levels, with a row for each radio. Powers are in mW, and gains linear."""

    POWER: Final = 0  # The most that the radio transmits, before power control.
    NOISE: Final = 1  # On each receiving antenna.
    # The mean gain of a user's link or of a node's self-interference channel, from the path loss given in
    # the settings. It is NaN if the radios' positions decide the loss.
    STATED_GAIN: Final = 2
    INTER_NODE_GAIN: Final = 3  # The mean gain of the inter-node channels whose loss positions do not decide.
    TARGET: Final = 4  # The received power that uplink power control aims at. Infinite if it is off.
    COMPENSATION: Final = 5  # The share of the path loss, in dB, that power control makes up for.
    # These are 1 if the settings give the loss of STATED_GAIN, or of INTER_NODE_GAIN, and 0 if that loss is a
    # default. Only a given loss scales the paths that come from the caller's own channel function.
    LOSS_IS_GIVEN: Final = 6
    INTER_NODE_LOSS_IS_GIVEN: Final = 7
    # Power control may aim at this received power in each resource block (12 subcarriers), instead of at
    # TARGET in total. It is infinite if the radio has no such target.
    BLOCK_TARGET: Final = 8
    # Between the sub-bands of sub-band full duplex: the ratio by which the radio's receivers reject the other
    # sub-band, and the share of an uplink user's power density that it radiates there.
    SELECTIVITY: Final = 9
    LEAKAGE: Final = 10
    COUNT: Final = 11


def level_table(point: Point) -> Real:
    """Return the levels of a point, (radios, `Level.COUNT`). The cells come first, and then the users."""
    radios: list[Cell | User] = [*point.cells, *point.users]
    channels = [cell.self_interference for cell in point.cells] + [user.channel for user in point.users]

    table = np.empty((len(radios), Level.COUNT))
    table[:, Level.POWER] = [from_db(radio.power_dbm) for radio in radios]
    table[:, Level.NOISE] = [from_db(radio.noise_dbm) for radio in radios]
    table[:, Level.STATED_GAIN] = [_stated_gain(channel) for channel in channels]
    table[:, Level.INTER_NODE_GAIN] = _stated_gain(point.inter_node)
    # `loss_is_stated` says that the user wrote the channel's path loss or SNR in the settings.
    table[:, Level.LOSS_IS_GIVEN] = [channel.loss_is_stated for channel in channels]
    table[:, Level.INTER_NODE_LOSS_IS_GIVEN] = point.inter_node.loss_is_stated
    table[:, [Level.TARGET, Level.BLOCK_TARGET]] = math.inf
    table[:, [Level.COMPENSATION, Level.LEAKAGE]] = 0
    table[:, Level.SELECTIVITY] = from_db(point.settings.receiver.selectivity_db)
    block_scale = point.settings.waveform.spacing_hz / _TARGET_SPACING_HZ
    for radio, user in enumerate(point.users, start=len(point.cells)):
        table[radio, Level.SELECTIVITY] = from_db(user.selectivity_db)
        table[radio, Level.LEAKAGE] = from_db(user.leakage_db)
        if user.target_dbm is not None:
            table[radio, Level.TARGET] = from_db(user.target_dbm)
        if user.target_per_block_dbm is not None:
            table[radio, Level.BLOCK_TARGET] = block_scale * from_db(user.target_per_block_dbm)
        if user.has_power_control:
            table[radio, Level.COMPENSATION] = user.compensation
    return table


def _stated_gain(channel: Channel) -> float:
    """Return a channel's mean power gain, or NaN if the settings leave it to the radios' positions."""
    return math.nan if channel.path_loss_db is None else from_db(-channel.path_loss_db)


def without_levels(point: Point) -> Point:
    """Return a point with NaN for the levels of its cells, users and channels.

    Code that should have read a trial's own `level_table` then fails, instead of using another trial's.
    """
    cells = tuple(
        replace(
            cell,
            power_dbm=math.nan,
            noise_dbm=math.nan,
            self_interference=_without_loss(cell.self_interference),
        )
        for cell in point.cells
    )
    users = tuple(
        replace(
            user,
            power_dbm=math.nan,
            noise_dbm=math.nan,
            target_dbm=math.nan,
            target_per_block_dbm=math.nan,
            compensation=math.nan,
            channel=_without_loss(user.channel),
        )
        for user in point.users
    )
    return replace(point, cells=cells, users=users, inter_node=_without_loss(point.inter_node))


def loss_is_level(channel: Channel) -> bool:
    """Return whether a channel's path loss counts as a level, in which the trials of a batch may differ.

    An infinite loss does not, since it removes the channel. Nor does the loss of a measured channel.
    """
    # `measurement` holds the gains that were read from a file, and is None for a fading model.
    return channel.path_loss_db != math.inf and channel.measurement is None


def _without_loss(channel: Channel) -> Channel:
    """Return a channel with NaN for its path loss, if that is a level."""
    return replace(channel, path_loss_db=math.nan) if loss_is_level(channel) else channel


def shape_key(point: Point) -> str:
    """Return text that is equal for two points of one trial if, and only if, they differ only in levels.

    It covers all that an event or a script can change. It is text because NaN is not equal to itself.
    """
    shapes = without_levels(point)
    settings = point.settings
    # A cell's `pattern` says which directions are active in each time slot. Neither that nor its duplex mode
    # changes a shape, and a script may set them in every slot.
    cells = [replace(cell, pattern=None, duplex=None) for cell in shapes.cells]
    # `scheduler` sets who is served, and `reconfiguration` when channels are estimated and beams redesigned.
    return repr((cells, shapes.users, shapes.inter_node, settings.scheduler, settings.reconfiguration))
