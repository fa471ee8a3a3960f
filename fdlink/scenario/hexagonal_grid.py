"""The hexagonal grid on which the settings' `[layout]` table puts its sites.

A site is a mast with one cell, or with three cells that face different ways and are called sectors. Each site
has neighbours at the azimuths 0°, 60° and so on, counted anticlockwise from +x. The ground that is nearest to
a site is therefore a hexagon with corners at 30°, 90° and so on. A point on the ground is written x + jy.

Whole rings of sites tile the plane. With wrap-around, six copies of the layout surround it, and each link
takes the nearest copy of its far end, so that every site has neighbours on all sides.
"""

import cmath
import math
from collections.abc import Iterator
from itertools import count, islice

from fdlink.scenario.schema.network import Layout

# The azimuth that each sector of a site faces, by the letter that ends its name (3GPP TR 38.901, 7.8.1).
SECTOR_BEARINGS_DEG = {"a": 30.0, "b": 150.0, "c": 270.0}
# The steps from a site to its six neighbours, on a grid of unit spacing.
_STEPS = [cmath.rect(1, side * math.pi / 3) for side in range(6)]


def site_positions_m(layout: Layout) -> list[tuple[float, float]]:
    """Return the x and y of each site: the origin, and then each ring anticlockwise.

    `layout.cells` counts the sites, however many sectors each has.
    """
    return [_in_metres(site, layout) for site in islice(_spiral(), layout.cells)]


def corner_distance_m(layout: Layout) -> float:
    """Return the distance from a site to the corners of its hexagon."""
    return layout.spacing_m / math.sqrt(3)


def sites_in_rings(rings: int) -> int:
    """Return the number of sites in the centre and this many whole rings.

    >>> [sites_in_rings(rings) for rings in range(4)]
    [1, 7, 19, 37]
    """
    return 1 + 3 * rings * (rings + 1)


def rings_needed(sites: int) -> int:
    """Return the number of rings that this many sites occupy, of which the last may be incomplete."""
    return next(rings for rings in count() if sites_in_rings(rings) >= sites)


def copy_shifts_m(layout: Layout) -> list[tuple[float, float]]:
    """Return the x and y by which each of the six copies of a layout of whole rings is shifted."""
    rings = rings_needed(layout.cells)
    first_shift = (rings + 1) * _STEPS[0] + rings * _STEPS[1]
    return [_in_metres(first_shift * turn, layout) for turn in _STEPS]


def _in_metres(point: complex, layout: Layout) -> tuple[float, float]:
    """Scale a point of the unit grid to the layout's spacing."""
    # Rounding keeps the sine's last digit, which differs between machines, out of the results.
    # Adding 0.0 turns -0.0 into 0.0.
    x_m, y_m = (round(part * layout.spacing_m, 6) + 0.0 for part in (point.real, point.imag))
    return x_m, y_m


def _spiral() -> Iterator[complex]:
    """Yield the points of a grid of unit spacing: the origin, and then each ring anticlockwise."""
    yield 0j
    for ring in count(1):
        for side in range(6):
            along_side = _STEPS[(side + 2) % 6]
            for step in range(ring):
                yield ring * _STEPS[side] + step * along_side
