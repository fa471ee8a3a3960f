"""Indoor users: their depth in a building, its wall, and their floor (3GPP TR 38.901, 7.4.3.1).

An indoor user is d_in inside its building, where d_in is the smaller of two uniform draws up to 25 m. The
building adds this to the loss of its links, in dB:

    the wall's loss + 0.5 · d_in + a zero-mean Gaussian (normal) term

All three are drawn once for each user in a Monte Carlo trial. `Places` holds where some radios stand. A key
is an integer seed, and `uniforms(keys, indices)` returns each key's uniform draws with those indices. The
settings of a `User` give the probability that it is indoors (`indoor_share`), and that its wall is then the
high-loss one (`high_loss_share`). If `floors` is true, an indoor user stands on a random floor.
"""

import math
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Flags, Integer, Real
from fdlink.channel.path_loss import standard_normal
from fdlink.channel.places import Places
from fdlink.numerics.randomness import uniforms
from fdlink.scenario import User
from fdlink.units import from_db

_GREATEST_DEPTH_M = 25.0
_INDOOR_DB_PER_M = 0.5
# What a wall loses beyond its materials, because waves do not meet it at right angles.
_OBLIQUE_INCIDENCE_DB = 5.0
# A building's number of floors is uniform in this range (3GPP TR 36.873, Table 6-1).
_FEWEST_FLOORS = 4
_MOST_FLOORS = 8
_FLOOR_HEIGHT_M = 3.0

# The indices of the uniform draws under a user's key. The lower ones are left for its position.
_INDOOR_DRAW = np.array(10)
_WALL_DRAW = np.array(11)
_DEPTH_DRAWS = np.array([12, 13])
_NORMAL_DRAWS = np.array([14, 15])
_BUILDING_HEIGHT_DRAW = np.array(16)
_FLOOR_DRAW = np.array(17)


class Material(NamedTuple):
    """A building material, whose loss grows in a straight line with the frequency."""

    intercept_db: float
    db_per_ghz: float

    def loss_db(self, carrier_hz: float) -> float:
        """Return the loss of a wave that passes through the material."""
        return self.intercept_db + self.db_per_ghz * carrier_hz / 1e9


_PLAIN_GLASS = Material(2.0, 0.2)
_COATED_GLASS = Material(23.0, 0.3)
_CONCRETE = Material(5.0, 4.0)


class Wall(NamedTuple):
    """A concrete wall whose windows take up `glass_share` of its area.

    `deviation_db` is the standard deviation of the normal term in its loss.
    """

    glass: Material
    glass_share: float
    deviation_db: float

    def loss_db(self, carrier_hz: float) -> float:
        """Return the wall's median loss.

        >>> round(LOW_LOSS_WALL.loss_db(4e9), 1), round(HIGH_LOSS_WALL.loss_db(4e9), 1)
        (12.9, 28.0)
        """
        # The powers are relative to what glass lets through, so that their sum cannot underflow to 0.
        glass_db = self.glass.loss_db(carrier_hz)
        through_concrete = (1 - self.glass_share) * from_db(glass_db - _CONCRETE.loss_db(carrier_hz))
        return _OBLIQUE_INCIDENCE_DB + glass_db - 10 * math.log10(self.glass_share + through_concrete)


LOW_LOSS_WALL = Wall(_PLAIN_GLASS, glass_share=0.3, deviation_db=4.4)
HIGH_LOSS_WALL = Wall(_COATED_GLASS, glass_share=0.7, deviation_db=6.5)


def with_buildings(outdoors: Places, user: User, keys: Integer, carrier_hz: float) -> Places:
    """Return the places of some users, with a random share of them moved indoors.

    user: has the settings that they all share. keys: each one's seed, in the shape of the places.
    """
    is_indoors = uniforms(keys, _INDOOR_DRAW) < user.indoor_share
    depth_m = _GREATEST_DEPTH_M * uniforms(keys, _DEPTH_DRAWS).min(axis=-1)
    has_high_loss = uniforms(keys, _WALL_DRAW) < user.high_loss_share
    penetration_db = _wall_loss_db(has_high_loss, keys, carrier_hz) + _INDOOR_DB_PER_M * depth_m

    height_m = outdoors.height_m
    if user.floors:
        height_m = np.where(is_indoors, height_m + _FLOOR_HEIGHT_M * _floor(keys), height_m)
    return outdoors._replace(
        height_m=height_m,
        depth_m=np.where(is_indoors, depth_m, 0.0),
        penetration_db=np.where(is_indoors, penetration_db, 0.0),
    )


def _wall_loss_db(has_high_loss: Flags, keys: Integer, carrier_hz: float) -> Real:
    """Draw the loss of each user's wall, with its normal term."""
    normal = standard_normal(uniforms(keys, _NORMAL_DRAWS))
    high_db = HIGH_LOSS_WALL.loss_db(carrier_hz) + HIGH_LOSS_WALL.deviation_db * normal
    low_db = LOW_LOSS_WALL.loss_db(carrier_hz) + LOW_LOSS_WALL.deviation_db * normal
    return np.where(has_high_loss, high_db, low_db)


def _floor(keys: Integer) -> Real:
    """Draw the floor on which each user stands. The ground floor is 0."""
    choices = _MOST_FLOORS - _FEWEST_FLOORS + 1
    floors = _FEWEST_FLOORS + np.floor(choices * uniforms(keys, _BUILDING_HEIGHT_DRAW))
    return np.floor(floors * uniforms(keys, _FLOOR_DRAW))
