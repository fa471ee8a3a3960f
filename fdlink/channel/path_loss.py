"""The mean path loss between two radios, with shadowing and the walls of buildings.

A radio is a node, which is the base station of one cell, or a user (a terminal). LOS is line of sight, NLOS
is its absence, and lg is log10. UMa and UMi are 3GPP's urban macrocell and microcell.

A `Point` holds the user's settings at one point of a parameter sweep, with its cells and users. Its `layout`,
if any, is a regular grid of base stations. `Lines` holds the direct lines between pairs of radios, with the
places of their `start` and their `end`. An indoor place is `depth_m` inside its building, which adds
`penetration_db` to the loss. In this file, the start is a node if either end is. A cluster is a disc of
indoor users that stands for one building. A key is an integer seed, and `uniforms(keys, indices)` returns
each key's uniform draws with those indices.

The settings' `propagation.model` is "uma", "umi", or else a log-distance model with the `loss_at_1m_db` and
the path loss `exponent`. Its `shadowing_db`, if given, replaces the model's standard deviation.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Flags, Integer, Real
from fdlink.channel.places import Lines
from fdlink.numerics.randomness import uniforms
from fdlink.scenario import Point
from fdlink.units import LIGHT_M_S

USER_HEIGHT_M = 1.5
# Up to this distance on the ground, the urban models always have LOS.
_ALWAYS_LOS_M = 18.0
# The LOS probability between two macrocell base stations up to one inter-site distance apart (TR 38.858,
# Table C.2-1).
NEIGHBOURING_SITES_LOS_PROBABILITY = 0.75
# The standard deviation of the shadowing on a link with an indoor end (TR 38.901, Table 7.5-6).
_INDOOR_SHADOWING_DB = 7.0
# A layout's positions are rounded, so neighbours may stand this much further apart than its spacing.
_POSITION_ROUNDING_M = 1e-5
# The indices of the uniform draws under the key of a pair of radios.
_SHADOWING_DRAWS = np.array([0, 1])
_LOS_DRAW = np.array(2)


class PathLoss(NamedTuple):
    """The median loss of some pairs of radios, and the standard deviation of their shadowing, in dB."""

    median_db: Real
    shadowing_db: Real


class UrbanModel(NamedTuple):
    """An outdoor path loss model of 3GPP TR 38.901, 7.4.1 and 7.4.2.

    Let f be the carrier in GHz, d the distance in space and r that on the ground, both in metres. The base
    station has the height h_BS and the terminal h_UT, and Δh is their difference. The loss in dB is

        LOS, r ≤ b:   los_intercept_db + los_slope · lg d + 20 lg f
        LOS, r > b:   los_intercept_db + 40 lg d + 20 lg f − (40 − los_slope) / 2 · lg(b² + Δh²)
        NLOS:         nlos_intercept_db + nlos_slope · lg d + nlos_frequency_slope · lg f
                      − nlos_db_per_m · (h_UT − 1.5)

    The NLOS loss is never less than the LOS loss. The break point is b = 4 (h_BS − 1)(h_UT − 1) f_c / c.
    Beyond 18 m, the LOS probability is 18 / r + exp(−r / los_decay_m) · (1 − 18 / r).
    The shadowing fields are standard deviations, and `node_height_m` is the default h_BS.
    """

    los_intercept_db: float
    los_slope: float
    nlos_intercept_db: float
    nlos_slope: float
    nlos_frequency_slope: float
    nlos_db_per_m: float
    los_decay_m: float
    los_shadowing_db: float
    nlos_shadowing_db: float
    node_height_m: float

    def los_probability(self, ground_m: Real) -> Real:
        """Return the LOS probability at these distances on the ground."""
        near_share = np.minimum(_ALWAYS_LOS_M / ground_m, 1)
        return near_share + np.exp(-ground_m / self.los_decay_m) * (1 - near_share)

    def loss(
        self, ground_m: Real, station_m: Real, terminal_m: Real, carrier_hz: float, has_los: Flags
    ) -> PathLoss:
        """Return the loss over these distances on the ground, for the heights h_BS and h_UT.

        >>> URBAN_MODELS["uma"].loss(100.0, 25.0, 1.5, 3.5e9, np.array([True, False])).median_db.round(1)
        array([ 83.1, 103. ])
        """
        rise_m = station_m - terminal_m
        lg_f = np.log10(carrier_hz / 1e9)
        lg_d = np.log10(np.hypot(ground_m, rise_m))

        break_m = 4 * (station_m - 1) * (terminal_m - 1) * carrier_hz / LIGHT_M_S
        decades_beyond_break = np.maximum(lg_d - np.log10(np.hypot(break_m, rise_m)), 0)
        beyond_break_db = (40 - self.los_slope) * decades_beyond_break
        los_db = self.los_intercept_db + self.los_slope * lg_d + beyond_break_db + 20 * lg_f

        nlos_db = self.nlos_intercept_db + self.nlos_slope * lg_d + self.nlos_frequency_slope * lg_f
        nlos_db = np.maximum(los_db, nlos_db - self.nlos_db_per_m * (terminal_m - USER_HEIGHT_M))
        return PathLoss(
            median_db=np.where(has_los, los_db, nlos_db),
            shadowing_db=np.where(has_los, self.los_shadowing_db, self.nlos_shadowing_db),
        )


URBAN_MACRO = UrbanModel(
    los_intercept_db=28.0,
    los_slope=22.0,
    nlos_intercept_db=13.54,
    nlos_slope=39.08,
    nlos_frequency_slope=20.0,
    nlos_db_per_m=0.6,
    los_decay_m=63.0,
    los_shadowing_db=4.0,
    nlos_shadowing_db=6.0,
    node_height_m=25.0,
)
URBAN_MICRO = UrbanModel(
    los_intercept_db=32.4,
    los_slope=21.0,
    nlos_intercept_db=22.4,
    nlos_slope=35.3,
    nlos_frequency_slope=21.3,
    nlos_db_per_m=0.3,
    los_decay_m=36.0,
    los_shadowing_db=4.0,
    nlos_shadowing_db=7.82,
    node_height_m=10.0,
)
URBAN_MODELS = {"uma": URBAN_MACRO, "umi": URBAN_MICRO}


def path_gain(point: Point, lines: Lines) -> Real:
    """Return the power gain along each line, averaged over fast fading. It is NaN without positions.

    The gain includes one draw of log-normal shadowing for each pair of radios.
    """
    propagation = point.settings.propagation
    if propagation.model in URBAN_MODELS:
        loss = _urban_loss(point, lines)
    else:
        median_db = propagation.loss_at_1m_db + 10 * propagation.exponent * np.log10(lines.ground_m)
        loss = PathLoss(median_db, shadowing_db=np.zeros_like(median_db))

    shadowing_db = loss.shadowing_db if propagation.shadowing_db is None else propagation.shadowing_db
    normal = standard_normal(uniforms(_pair_keys(lines), _SHADOWING_DRAWS))
    # Each indoor end adds its own wall, unless both are in one building.
    walls_db = np.where(lines.within_cluster, 0.0, lines.start.penetration_db + lines.end.penetration_db)
    return 10 ** (-(loss.median_db + shadowing_db * normal + walls_db) / 10)


def standard_normal(draws: Real) -> Real:
    """Turn pairs of uniform draws, (..., 2), into Gaussian ones of unit variance (Box and Muller)."""
    radius_draw, angle_draw = np.moveaxis(draws, -1, 0)
    return np.sqrt(-2 * np.log(radius_draw)) * np.cos(2 * np.pi * angle_draw)


def heights_m(point: Point) -> Real:
    """Return each radio's height, (radios,), with the nodes first. A user's is that on the ground floor.

    Outside the urban models, a node's default is a user's.
    """
    model = URBAN_MODELS.get(point.settings.propagation.model)
    node_height_m = model.node_height_m if model else USER_HEIGHT_M
    heights = [cell.height_m or node_height_m for cell in point.cells]
    heights += [user.height_m or USER_HEIGHT_M for user in point.users]
    return np.array(heights)


def has_line_of_sight(point: Point, lines: Lines) -> Flags:
    """Return whether each line has LOS under an urban model. For an indoor end, that is up to its wall."""
    model = URBAN_MODELS[point.settings.propagation.model]
    both_nodes = lines.end.is_node
    both_users = ~lines.start.is_node
    indoors_m = np.where(lines.within_cluster, 0.0, lines.start.depth_m + lines.end.depth_m)
    outdoors_m = np.maximum(lines.ground_m - indoors_m, _ALWAYS_LOS_M)

    probability = model.los_probability(outdoors_m)
    if model is URBAN_MACRO:
        to_user = probability * _high_user_factor(outdoors_m, lines.end.height_m)
        probability = np.where(both_nodes, probability, to_user)
        neighbours = both_nodes & (lines.ground_m <= _inter_site_distance_m(point) + _POSITION_ROUNDING_M)
        probability = np.where(neighbours, NEIGHBOURING_SITES_LOS_PROBABILITY, probability)
    probability = np.where(both_users, URBAN_MICRO.los_probability(outdoors_m), probability)
    return uniforms(_pair_keys(lines), _LOS_DRAW) < probability


def _high_user_factor(ground_m: Real, height_m: Real) -> Real:
    """Return the factor by which UMa's LOS probability rises for a user above 13 m (TR 38.901, 7.4.2).

    The standard gives the formula up to 23 m, so a higher user counts as that high.
    """
    height_term = ((np.clip(height_m, 13, 23) - 13) / 10) ** 1.5
    return 1 + 1.25 * height_term * (ground_m / 100) ** 3 * np.exp(-ground_m / 150)


def _pair_keys(lines: Lines) -> Integer:
    """Return the seed of each line's shadowing and LOS state, which is the same in both directions."""
    return lines.start.shadowing_key + lines.end.shadowing_key


def _urban_loss(point: Point, lines: Lines) -> PathLoss:
    """Return the loss along each line under an urban model, without any walls.

    Two users take the microcell's model at their own heights, as in TR 38.858.
    """
    model = URBAN_MODELS[point.settings.propagation.model]
    carrier_hz = point.settings.waveform.carrier_hz
    has_los = has_line_of_sight(point, lines)
    start = lines.start
    end = lines.end
    both_nodes = end.is_node
    both_users = ~start.is_node

    # Of two nodes or two users, the higher one stands for the base station.
    end_is_station = (both_nodes | both_users) & (end.height_m > start.height_m)
    station_m = np.where(end_is_station, end.height_m, start.height_m)
    terminal_m = np.where(end_is_station, start.height_m, end.height_m)

    between_users = URBAN_MICRO.loss(lines.ground_m, station_m, terminal_m, carrier_hz, has_los)
    with_node = model.loss(lines.ground_m, station_m, terminal_m, carrier_hz, has_los)
    median_db, shadowing_db = np.where(both_users, between_users, with_node)
    has_indoor_end = start.is_indoors | end.is_indoors
    return PathLoss(median_db, np.where(has_indoor_end, _INDOOR_SHADOWING_DB, shadowing_db))


def _inter_site_distance_m(point: Point) -> float:
    """Return the layout's spacing, or without a layout the smallest distance between two nodes."""
    if point.settings.layout:
        distance_m = point.settings.layout.spacing_m
    else:
        sites = [cell.position_m for cell in point.cells if cell.position_m]
        distance_m = min((math.dist(*pair) for pair in combinations(sites, 2)), default=0.0)
    return max(distance_m, point.settings.propagation.min_distance_m)
