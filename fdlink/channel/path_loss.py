"""Where the radios stand, and the mean loss between two of them."""

import numpy as np

from fdlink.arrays import Integer, Real
from fdlink.numerics.randomness import uniforms
from fdlink.scenario import Point
from fdlink.scenario.schema.network import Propagation


def positions(point: Point, keys: Integer) -> Real:
    """x and y of the cells and then the users, (trials, radios, 2), or NaN. keys: (trials, radios).

    A user with a radius is dropped evenly on the ring between that and `min_distance_m`.
    """
    cells, users = point.cells, point.users
    centres = [cell.position_m for cell in cells]
    centres += [cells[user.cell].position_m if user.radius_m else user.position_m for user in users]
    outer = np.array([0.0] * len(cells) + [user.radius_m or 0.0 for user in users])
    inner = np.minimum(point.settings.propagation.min_distance_m, outer)
    area, turn = np.moveaxis(uniforms(keys, np.arange(2)), -1, 0)
    offsets = np.sqrt(inner**2 + area * (outer**2 - inner**2)) * np.exp(2j * np.pi * turn)
    return np.array([centre or (np.nan, np.nan) for centre in centres]) + offsets[..., None].view(float)


def path_gain(law: Propagation, here: Real, there: Real, keys: Integer) -> Real:
    """The mean power gain between positions, (..., 2): log-distance loss with log-normal shadowing."""
    distance = np.maximum(np.hypot(*np.moveaxis(here - there, -1, 0)), law.min_distance_m)
    size, turn = np.moveaxis(uniforms(keys, np.arange(2)), -1, 0)
    shadowing = (law.shadowing_db or 0) * np.sqrt(-2 * np.log(size)) * np.cos(2 * np.pi * turn)
    return 10 ** (-(law.loss_at_1m_db + 10 * law.exponent * np.log10(distance) + shadowing) / 10)
