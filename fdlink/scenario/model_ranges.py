"""Warnings for settings that use a model outside the range in which it is valid.

They are given as the user's settings (keys) are loaded, for each point, which is one combination of settings
to simulate. A cell is a base station with its users. A user is placed if it has a fixed `position_m`, or is
dropped at random within `radius_m` of its base station. `propagation.model` then gives its path loss: a power
law ("log_distance"), or an urban model of 3GPP. `inter_node` is the channel from uplink to downlink users.

`scheduler.pattern` has a letter for each slot of time. An X slot is sub-band full duplex, in which the uplink
and the downlink use adjacent subcarriers at once.
"""

import math
from collections.abc import Iterator

import numpy as np

from fdlink.scenario.band_sharing import any_user_has_selectivity, any_user_leaks
from fdlink.scenario.patterns import has_letter
from fdlink.scenario.radios import Cell, Channel, User
from fdlink.scenario.schema.settings import Settings
from fdlink.units import LIGHT_M_S

# The ranges of the urban path loss models in 3GPP TR 38.901. Outside them the formulas are extrapolated.
URBAN_CARRIERS_HZ = (0.5e9, 100e9)
URBAN_MAX_DISTANCE_M = 5000.0
URBAN_MAX_USER_HEIGHT_M = 22.5

# A typical handset has an adjacent-channel leakage ratio of 30 dB, and its receiver rejects the adjacent
# channel by 33 dB (its selectivity). Together they give this adjacent-channel interference ratio (ACIR).
TYPICAL_USER_ACIR_DB = 28.0
# An interference-to-noise ratio (INR) this low costs 0.4 dB of SINR.
NEGLIGIBLE_INR_DB = -10.0


def model_range_warnings(
    settings: Settings, cells: tuple[Cell, ...], users: tuple[User, ...], inter_node: Channel
) -> Iterator[str]:
    """Yield a warning for each limit of a model that a point exceeds. It names the first key that does so."""
    placed_users = [user for user in users if user.is_placed]
    if placed_users and settings.propagation.model != "log_distance":
        yield from _urban_path_loss(settings, cells, placed_users)
    yield from _distance_floor(settings, cells, placed_users)
    if has_letter(settings, cells, "X"):
        yield from _ideal_users_in_subbands(settings, cells, users, inter_node)


def _urban_path_loss(settings: Settings, cells: tuple[Cell, ...], users: list[User]) -> Iterator[str]:
    """Check the carrier, the heights and the distances against the ranges of TR 38.901."""
    model_holds = f'propagation.model = "{settings.propagation.model}" (3GPP TR 38.901) holds only'

    carrier_hz = settings.waveform.carrier_hz
    lowest_hz, highest_hz = URBAN_CARRIERS_HZ
    if not lowest_hz <= carrier_hz <= highest_hz:
        yield f"waveform.carrier_hz is {carrier_hz:g}, but {model_holds} from 0.5 to 100 GHz."

    highest = max(users, key=lambda user: user.height_m or 0)
    if (highest.height_m or 0) > URBAN_MAX_USER_HEIGHT_M:
        key = _key_of(settings, highest, "height_m")
        yield f"{key} is {highest.height_m:g}, but {model_holds} for users up to 22.5 m high."

    farthest = max(users, key=lambda user: _reach_m(user, cells))
    reach_m = _reach_m(farthest, cells)
    if reach_m > URBAN_MAX_DISTANCE_M:
        key = _key_of(settings, farthest, "radius_m" if farthest.radius_m else "position_m")
        yield f"{key} puts a user as far as {reach_m:g} m from its cell, but {model_holds} up to 5 km."

    sites = np.array([_site(cell) for cell in cells])
    distances_m = np.abs(sites[:, None] - sites)
    if distances_m.max() > URBAN_MAX_DISTANCE_M:
        remote_cell = cells[distances_m.sum(axis=1).argmax()]
        # The section [layout] puts the base stations on a hexagonal grid with this spacing.
        key = "layout.spacing_m" if settings.layout else f"cells.{remote_cell.name}.position_m"
        yield f"{key} puts two cells {distances_m.max():.0f} m apart, but {model_holds} up to 5 km."


def _distance_floor(settings: Settings, cells: tuple[Cell, ...], users: list[User]) -> Iterator[str]:
    """Check for a user nearer to its base station than the least distance of the path loss model."""
    floor_m = settings.propagation.min_distance_m
    for user in users:
        distance_m = _reach_m(user, cells)
        if user.position_m and user.channel.path_loss_db is None and distance_m < floor_m:
            yield (
                f"{_key_of(settings, user, 'position_m')} is {distance_m:g} m from its cell, which counts as "
                f"propagation.min_distance_m = {floor_m:g}. Positions are in metres, not km."
            )
            return


def _ideal_users_in_subbands(
    settings: Settings, cells: tuple[Cell, ...], users: tuple[User, ...], inter_node: Channel
) -> Iterator[str]:
    """Warn if users have no leakage and perfect selectivity, where real ones would interfere in X slots."""
    if any_user_leaks(users) or any_user_has_selectivity(users):
        return
    transmitters = [user for user in users if user.direction == "uplink"]
    receivers = [user for user in users if user.direction == "downlink"]
    if not transmitters or not receivers:
        return

    # The loss between users from each possible cause, under the words that the warning uses for it.
    losses_db = {
        "the users' position_m or radius_m": _least_loss_db(settings, cells, transmitters, receivers)
    }
    if inter_node.path_loss_db is not None and not all(user.is_placed for user in users):
        losses_db["inter_node.path_loss_db"] = inter_node.path_loss_db
    cause = min(losses_db, key=losses_db.__getitem__)

    power_dbm = max(user.power_dbm for user in transmitters)
    noise_dbm = min(user.noise_dbm for user in receivers)
    inr_db = power_dbm - losses_db[cause] - TYPICAL_USER_ACIR_DB - noise_dbm
    if inr_db > NEGLIGIBLE_INR_DB:
        yield (
            "In the X slots of scheduler.pattern, users have no adjacent-channel leakage and perfect "
            f"selectivity. With {cause}, a real uplink user could disturb a downlink user, so the "
            "downlink's figures are an upper bound. Set uplink.leakage_db and downlink.selectivity_db."
        )


def _least_loss_db(
    settings: Settings, cells: tuple[Cell, ...], transmitters: list[User], receivers: list[User]
) -> float:
    """Return the path loss, without shadowing, of the nearest possible pair, or inf if no pair is placed."""

    def discs(users: list[User]) -> set[tuple[complex, float]]:
        """Return where each user can be, as a centre x + jy and a radius in metres, which is 0 if fixed."""
        return {
            (complex(*user.position_m) if user.position_m else _site(cells[user.cell]), user.radius_m or 0.0)
            for user in users
            if user.is_placed
        }

    transmitter_discs = discs(transmitters)
    receiver_discs = discs(receivers)
    if not transmitter_discs or not receiver_discs:
        return math.inf
    centres, radii_m = np.array(list(receiver_discs)).T
    gap_m = min(
        np.min(np.abs(centres - centre) - radii_m.real) - radius_m for centre, radius_m in transmitter_discs
    )

    propagation = settings.propagation
    distance_m = max(gap_m, propagation.min_distance_m)
    if propagation.model == "log_distance":
        return propagation.loss_at_1m_db + 10 * propagation.exponent * math.log10(distance_m)
    # The urban models lose at least about as much as free space.
    return 20 * math.log10(4 * math.pi * distance_m * settings.waveform.carrier_hz / LIGHT_M_S)


def _site(cell: Cell) -> complex:
    """Return the position of a cell's base station as x + jy, in metres."""
    return complex(*(cell.position_m or (0, 0)))


def _reach_m(user: User, cells: tuple[Cell, ...]) -> float:
    """Return the greatest ground distance that a placed user can have from its own base station."""
    if user.position_m:
        return abs(complex(*user.position_m) - _site(cells[user.cell]))
    return user.radius_m or 0.0


def _key_of(settings: Settings, user: User, name: str) -> str:
    """Return the full key that gives a user its value of `name`: its own, its group's, or the shared one.

    A group is several users with the same settings. The shared keys are in [downlink] and [uplink].
    """
    # The sections of the settings file in which the user wrote this key.
    written = {table_name for table_name, table in settings.named_tables() if name in table.model_fields_set}
    # The users of a group are called phone_1, phone_2 and so on.
    group = user.name.rpartition("_")[0]
    for table_name in (f"users.{user.name}", f"users.{group}"):
        if table_name in written:
            return f"{table_name}.{name}"
    return f"{user.direction}.{name}"
