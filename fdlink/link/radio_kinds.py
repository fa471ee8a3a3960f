"""Which radios are alike, and the number from which each radio's random draws are seeded.

A radio is a cell's node (its full-duplex base station) or a user. Radios are numbered: the nodes first and
then the users, each in the order of the scenario, which is the simulation's settings. A point is the scenario
at one combination of its swept values.

Radios of one kind give arrays of the same shapes, so they can take each other's place in a batch, which is a
set of computations that are done together. They may differ in their positions and in their levels: transmit
powers, noise powers and path losses. A `Coherence` says how fast a channel changes.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from fdlink.arrays import Integer
from fdlink.channel.coherence import Coherence
from fdlink.link.levels import loss_is_level
from fdlink.scenario import Cell, Channel, Point, User

_ROLES = ("node", "downlink", "uplink")


def radio_kinds(point: Point, coherences: Sequence[Coherence]) -> list[int]:
    """Return, for each radio, the number of the first radio of its kind.

    coherences: by radio number. A user's is that of its link to its node.
    """
    traits = [_node_traits(cell) for cell in point.cells]
    for radio, user in enumerate(point.users, start=len(point.cells)):
        traits.append(_user_traits(user, coherences[radio]))

    first_of_kind: dict[Hashable, int] = {}
    return [first_of_kind.setdefault(own, radio) for radio, own in enumerate(traits)]


def _node_traits(cell: Cell) -> Hashable:
    """Return what decides the kind of a cell's node: its settings, with those that may differ blanked.

    Besides its name and levels, these are its placement (position, bearing and the site that it shares with
    other sectors) and its schedule (slot pattern and duplex mode). Any constant would serve as a blank.
    """
    return replace(
        cell,
        name="",
        position_m=None,
        bearing_deg=0,
        site=None,
        pattern=None,
        duplex=None,
        power_dbm=0,
        noise_dbm=0,
        self_interference=_without_level(cell.self_interference),
    )


def _user_traits(user: User, coherence: Coherence) -> Hashable:
    """Return what decides a user's kind, which includes whether it has a position, but not where."""
    channel = _without_level(user.channel)
    return user.direction, user.antennas, user.modulation, user.is_placed, channel, coherence


def _without_level(channel: Channel) -> Channel:
    """Return a channel without its path loss, if radios of one kind may differ in that loss.

    They may not if it is infinite, which removes the channel, or if the channel's gains are read from a file.
    """
    return replace(channel, path_loss_db=None) if loss_is_level(channel) else channel


def seed_labels(roles: list[str]) -> Integer:
    """Return a number for each radio that depends only on its role, and its place among those with that role.

    Renaming a radio, or adding one with another role, therefore changes none of its random draws. The roles
    are node, downlink user and uplink user.

    >>> seed_labels(["node", "downlink", "downlink", "uplink"])
    array([0, 1, 4, 2])
    """
    earlier: Counter[str] = Counter()
    labels = []
    for role in roles:
        labels.append(len(_ROLES) * earlier[role] + _ROLES.index(role))
        earlier[role] += 1
    return np.array(labels)
