"""Where radios stand, and the direct line between two of them.

A radio is a node, which is the base station of one cell, or a user. A site is a mast whose nodes are called
sectors. The settings' `layout`, if any, is a hexagonal grid of sites. With its `wrap_around`, six shifted
copies surround the layout, and a line goes to the nearest copy of its far end. A cluster is a disc on the
ground that stands for one building. A key is an integer seed. A trial is one Monte Carlo run, with its own
random positions.

Azimuths count anticlockwise from +x, and zenith angles down from the vertical.
"""

from typing import NamedTuple, Self

import numpy as np

from fdlink.arrays import Flags, Integer, Real
from fdlink.scenario.hexagonal_grid import copy_shifts_m
from fdlink.scenario.schema.settings import Settings

# The value of `Places.site` or `Places.cluster` for a radio that belongs to none.
NO_GROUP = -1
# The least distance between two users of a network of macrocells (3GPP TR 38.858, Annex C).
_LEAST_USER_DISTANCE_M = 1.0


class Places(NamedTuple):
    """The places of some radios. All the arrays have the same leading axes, such as (trials, radios).

    position_m: (..., 2), the x and y. They are NaN for a radio that has no position.
    bearing_deg: the azimuth that its antennas face.
    is_attached: whether it is a user that was placed at random anywhere in the layout, and then joins the
        cell that it receives most strongly.
    site, cluster: the number of a sector's site, and of an indoor user's cluster, or NO_GROUP.
    depth_m: how far inside a building it is. It is 0 outdoors, and above 0 indoors.
    penetration_db: what the building adds to its path loss.
    shadowing_key: the sum of two radios' keys seeds their shadowing and whether they have line of sight.
    """

    position_m: Real
    height_m: Real
    bearing_deg: Real
    is_node: Flags
    is_attached: Flags
    site: Integer
    cluster: Integer
    depth_m: Real
    penetration_db: Real
    shadowing_key: Integer

    @classmethod
    def outdoor_users(cls, position_m: Real, height_m: Real | float, shadowing_key: Integer) -> Self:
        """Return the places of users that are outdoors. `shadowing_key` has all the leading axes."""
        shape = shadowing_key.shape
        return cls(
            position_m=position_m,
            height_m=np.full(shape, height_m),
            bearing_deg=np.zeros(shape),
            is_node=np.zeros(shape, bool),
            is_attached=np.zeros(shape, bool),
            site=np.full(shape, NO_GROUP),
            cluster=np.full(shape, NO_GROUP),
            depth_m=np.zeros(shape),
            penetration_db=np.zeros(shape),
            shadowing_key=shadowing_key,
        )

    @property
    def is_indoors(self) -> Flags:
        """Whether each radio is inside a building."""
        return self.depth_m > 0


class Lines(NamedTuple):
    """The direct lines between pairs of radios. The leading axes of the two ends broadcast together.

    offset_m: (..., 2), the x and y of the nearest copy of `end`, minus those of `start`.
    ground_m: the distance on the ground, raised to the least that the settings allow.
    """

    start: Places
    end: Places
    offset_m: Real
    ground_m: Real

    @classmethod
    def between(cls, settings: Settings, start: Places, end: Places) -> Self:
        """Return the lines from the radios `start` to the radios `end`."""
        offset_m = nearest_offset_m(settings, end.position_m - start.position_m)
        # The minimum distance keeps attached users from the sites. It does not keep them from each other.
        least_m = settings.propagation.min_distance_m
        may_be_near = ~start.is_node & ~end.is_node & (start.is_attached | end.is_attached)
        floor_m = np.where(may_be_near, min(least_m, _LEAST_USER_DISTANCE_M), least_m)
        return cls(start, end, offset_m, np.maximum(length_m(offset_m), floor_m))

    @property
    def reversed(self) -> "Lines":
        """The lines with their two ends exchanged."""
        return Lines(self.end, self.start, -self.offset_m, self.ground_m)

    @property
    def direction_deg(self) -> tuple[Real, Real]:
        """The azimuths and the zenith angles in which each start sees its end."""
        east_m, north_m = np.moveaxis(self.offset_m, -1, 0)
        rise_m = self.end.height_m - self.start.height_m
        return np.degrees(np.arctan2(north_m, east_m)), np.degrees(np.arctan2(self.ground_m, rise_m))

    @property
    def within_site(self) -> Flags:
        """Whether both ends are sectors of one site."""
        return (self.start.site == self.end.site) & (self.start.site != NO_GROUP)

    @property
    def within_cluster(self) -> Flags:
        """Whether both ends are indoor users of one cluster."""
        return (self.start.cluster == self.end.cluster) & (self.start.cluster != NO_GROUP)


def nearest_offset_m(settings: Settings, offset_m: Real) -> Real:
    """Return offsets on the ground, (..., 2), each to the nearest copy of its end if the layout wraps."""
    if settings.layout is None or not settings.layout.wrap_around:
        return offset_m
    shifts_m = np.array([(0.0, 0.0), *copy_shifts_m(settings.layout)])
    east_m = offset_m[..., 0, None] + shifts_m[:, 0]
    north_m = offset_m[..., 1, None] + shifts_m[:, 1]
    nearest = np.argmin(east_m**2 + north_m**2, axis=-1)
    return offset_m + shifts_m[nearest]


def length_m(offset_m: Real) -> Real:
    """Return the lengths of offsets on the ground, (..., 2)."""
    return np.hypot(offset_m[..., 0], offset_m[..., 1])


def ring_offset_m(inner_m: Real | float, outer_m: Real | float, area_draw: Real, angle_draw: Real) -> Real:
    """Turn two uniform draws into the x and y of a point that is spread evenly over a ring, (..., 2)."""
    distance_m = np.sqrt(inner_m**2 + area_draw * (outer_m**2 - inner_m**2))
    offset_m = distance_m * np.exp(2j * np.pi * angle_draw)
    return np.stack([offset_m.real, offset_m.imag], axis=-1)
