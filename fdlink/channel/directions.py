"""The radios' antenna arrays, and the coupling gain: the path gain times both antennas' gains.

A `Point` holds the run's settings at one combination of swept values. Its radios are numbered: first the
nodes, which are the base stations of its cells, and then the users. A node may have a panel, a grid of
directional elements. Each port of a panel feeds one or more elements, and counts as one antenna. Any other
radio has a uniform linear array of isotropic elements (`AntennaArray.line`). Azimuths count anticlockwise
from +x, and zenith angles down from the vertical. A node's `bearing_deg` is the azimuth that it faces.

`Lines` holds the direct lines between pairs of radios, and an antenna's gain is taken along such a line. Two
sectors, which are nodes on the same mast, have no such line, and `settings.layout`, which describes the
network's sites, gives the isolation between them.
"""

import numpy as np

from fdlink.arrays import Real
from fdlink.channel.antenna_array import AntennaArray
from fdlink.channel.path_loss import path_gain
from fdlink.channel.places import Lines
from fdlink.scenario import Point
from fdlink.units import from_db


def array_of(point: Point, radio: int, antennas: int) -> AntennaArray:
    """Return the array of a radio, which has this many antennas at its end of a link."""
    if radio >= len(point.cells):
        return AntennaArray.line(antennas, point.users[radio - len(point.cells)].polarisations)
    bearing_deg = point.cells[radio].bearing_deg
    if point.settings.panel:
        return AntennaArray.of_panel(point.settings.panel, bearing_deg)
    return AntennaArray.line(antennas, bearing_deg=bearing_deg)


def coupling_gain(point: Point, lines: Lines) -> Real:
    """Return the mean power gain from a port at one end of each line to a port at the other end.

    The start of a line must be a node if either end is. The gain is NaN if an end has no position.
    """
    gains = path_gain(point, lines)
    gains *= _port_gain(point, lines)
    gains *= _port_gain(point, lines.reversed)
    layout = point.settings.layout
    if layout is None:
        return gains
    return np.where(lines.within_site, from_db(-layout.sector_isolation_db), gains)


def _port_gain(point: Point, lines: Lines) -> Real | float:
    """Return the power gain of one port of each line's start towards its end. It is 1 without a panel."""
    panel = point.settings.panel
    if panel is None or not lines.start.is_node.any():
        return 1.0
    azimuth_deg, zenith_deg = lines.direction_deg
    gains = AntennaArray.of_panel(panel).port_gain(azimuth_deg - lines.start.bearing_deg, zenith_deg)
    return np.where(lines.start.is_node, gains, 1.0)
