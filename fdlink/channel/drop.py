"""The drop: the places of all the radios in some Monte Carlo trials.

A `Point` holds the settings, cells and users of one simulation. Its radios are numbered: first the nodes,
which are the cells' base stations, and then the users. The nodes of one site are called sectors. `Places`
holds where radios stand, with their buildings and the keys of their shadowing. A key is an integer seed. Each
radio has an integer label, from which `subkeys` derives its own key in each trial.

A user has a fixed `position_m`, is dropped within `radius_m` of its node, or is dropped over the whole layout
(the hexagonal grid of sites) to `attach` to the strongest cell. For that, random candidate places are drawn
until every cell has its users. A user with none of these settings has no position.

A user is indoors with the probability `indoor_share`, and its building's wall is then 3GPP's high-loss one
with the probability `high_loss_share`. A cluster is a disc in which indoor users are dropped, and `NO_GROUP`
marks a user that is in none. An event is a change of the settings in the course of a trial.
"""

from collections import defaultdict

import numpy as np

from fdlink.arrays import Integer, Real
from fdlink.channel.attachment import attached_places, cluster_centres_m
from fdlink.channel.buildings import with_buildings
from fdlink.channel.path_loss import heights_m
from fdlink.channel.places import NO_GROUP, Places, ring_offset_m
from fdlink.numerics.batches import take
from fdlink.numerics.randomness import subkeys, uniforms
from fdlink.scenario import Point

# Each is added to a trial's key, so that these draws are independent of each other and of the fading.
_SHADOWING = 1
_POSITIONS = 2
_CANDIDATES = 3
_CLUSTERS = 4


def drop_radios(point: Point, first_point: Point, trial_keys: Integer, labels: Integer) -> Places:
    """Return the place of every radio in each trial, (trials, radios).

    first_point: the settings with which the trials began, before any event changed them. Users attach under
        those settings, so turning or moving a node in mid-trial does not move them.
    trial_keys: (trials,). labels: (radios,).
    """
    places = _unattached_places(point, trial_keys, labels)
    if not any(user.attach for user in first_point.users):
        return places

    attached = _unattached_places(first_point, trial_keys, labels)
    _attach_users(first_point, attached, trial_keys, labels)
    for radio, user in enumerate(point.users, start=len(point.cells)):
        if not first_point.users[radio - len(point.cells)].attach:
            continue
        _overwrite(places, np.s_[:, radio], take(attached, np.s_[:, radio]))
        if user.position_m:  # An event has moved the user, which keeps its wall loss and its shadowing.
            places.position_m[:, radio] = user.position_m
            places.cluster[:, radio] = NO_GROUP
    return places


def _positions_m(point: Point, keys: Integer) -> Real:
    """Return each radio's x and y, (trials, radios, 2). They are NaN if it has no position, or has `attach`.

    keys: (trials, radios). A user with a `radius_m` is placed uniformly on the ring round its node between
        the settings' minimum distance and that radius.
    """
    cells = point.cells
    centres = [cell.position_m for cell in cells]
    centres += [cells[user.cell].position_m if user.radius_m else user.position_m for user in point.users]
    centres_m = np.array([centre or (np.nan, np.nan) for centre in centres])

    outer_m = np.array([0.0] * len(cells) + [user.radius_m or 0.0 for user in point.users])
    inner_m = np.minimum(point.settings.propagation.min_distance_m, outer_m)
    area_draw, angle_draw = np.moveaxis(uniforms(keys, np.arange(2)), -1, 0)
    return centres_m + ring_offset_m(inner_m, outer_m, area_draw, angle_draw)


def _unattached_places(point: Point, trial_keys: Integer, labels: Integer) -> Places:
    """Return the places of all the radios, (trials, radios), but with none yet for users with `attach`."""
    keys = subkeys(trial_keys + _POSITIONS, labels)
    # The shadowing between two radios is seeded by the sum of their keys, so each key is halved to prevent an
    # overflow.
    shadowing_keys = subkeys(trial_keys + _SHADOWING, labels) >> 1
    places = Places.outdoor_users(_positions_m(point, keys), heights_m(point), shadowing_keys)

    first_sectors: dict[int, int] = {}
    for node, cell in enumerate(point.cells):
        places.is_node[:, node] = True
        places.bearing_deg[:, node] = cell.bearing_deg
        if cell.site is not None:
            places.site[:, node] = cell.site
            # With one key, a site's sectors share each link's shadowing and whether it has line of sight.
            first_sector = first_sectors.setdefault(cell.site, node)
            places.shadowing_key[:, node] = places.shadowing_key[:, first_sector]

    carrier_hz = point.settings.waveform.carrier_hz
    for radio, user in enumerate(point.users, start=len(point.cells)):
        if user.indoor_share and not user.attach:
            column = np.s_[:, radio]
            _overwrite(places, column, with_buildings(take(places, column), user, keys[column], carrier_hz))
    return places


def _attach_users(point: Point, places: Places, trial_keys: Integer, labels: Integer) -> None:
    """Write the places of the users with `attach` into `places`, (trials, radios)."""
    cell_count = len(point.cells)
    groups = _groups_dropped_together(point)
    candidate_keys = subkeys(trial_keys + _CANDIDATES, labels)
    for trial, trial_key in enumerate(trial_keys.tolist()):
        nodes = take(places, np.s_[trial, :cell_count])
        centres_m = cluster_centres_m(point, trial_key + _CLUSTERS)
        for radios in groups:
            users = [point.users[radio - cell_count] for radio in radios]
            key = candidate_keys.item(trial, radios[0])
            _overwrite(places, (trial, radios), attached_places(point, users, nodes, centres_m, key))


def _groups_dropped_together(point: Point) -> list[list[int]]:
    """Sort the radio numbers of the users with `attach` into groups that draw on the same candidates."""
    groups = defaultdict(list)
    for radio, user in enumerate(point.users, start=len(point.cells)):
        if user.attach:
            building = user.indoor_share, user.high_loss_share, user.floors
            discs = user.clusters, user.cluster_radius_m
            groups[user.direction, user.height_m, building, discs].append(radio)
    return list(groups.values())


def _overwrite(places: Places, index: tuple[slice | int, list[int] | int], new: Places) -> None:
    """Replace the places at an index of (trials, radios), in each of the arrays of `places`."""
    for array, new_values in zip(places, new, strict=True):
        array[index] = new_values
