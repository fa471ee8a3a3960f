"""Checks of the settings (keys) for resource blocks, and for leakage and selectivity between sub-bands.

A resource block is 12 adjacent subcarriers. With `scheduler.uplink_sharing = "frequency"`, the uplink users
of a slot (the scheduler's unit of time) get separate blocks, and `target_per_block_dbm` is the power control
that goes by a user's blocks. A cell is one base station (the node) and its users. Its pattern has a letter
for each slot: U for the uplink alone, F for full duplex, and X for sub-band full duplex, in which the uplink
keeps to a sub-band. Leakage is power that a transmitter radiates into the other direction's sub-band, and
selectivity is how well a receiver rejects that sub-band.

With `run.frequency_points`, channels are evaluated at only that many frequencies, or points, which together
are called a comb. A mistake is an error message that refuses the user's settings, whereas a warning lets them
run.
"""

import math
from collections.abc import Iterator, Sequence

from fdlink.scenario.network_checks import max_users_in_slot
from fdlink.scenario.patterns import has_letter, scheduler_of
from fdlink.scenario.radios import Cell, User
from fdlink.scenario.schema.settings import Settings
from fdlink.scenario.schema.waveform import BLOCK_SUBCARRIERS

_SHARING = 'scheduler.uplink_sharing = "frequency"'
# With this many receive antennas for each uplink stream of a cell, the simulated rate on a comb is less
# than 1% too low in the nine sectors of studies/coarse_comb.py.
_ANTENNAS_PER_STREAM = 4


def any_user_leaks(users: Sequence[User]) -> bool:
    """Return whether any uplink user radiates into the downlink's sub-band."""
    return any(user.direction == "uplink" and user.leakage_db > -math.inf for user in users)


def any_user_has_selectivity(users: Sequence[User]) -> bool:
    """Return whether any downlink user takes in power from the uplink's sub-band."""
    return any(user.direction == "downlink" and user.selectivity_db < math.inf for user in users)


def band_sharing_mistakes(
    settings: Settings, cells: Sequence[Cell], users: tuple[User, ...]
) -> Iterator[str]:
    """Yield a message for each setting that resource blocks, or their power control, cannot work with."""
    has_block_target = any(user.target_per_block_dbm is not None for user in users)
    if has_block_target and not settings.waveform.is_ofdm:
        yield (
            "uplink.target_per_block_dbm is a power for each resource block, and a single carrier has none. "
            'Set waveform.kind = "ofdm", or use uplink.target_dbm.'
        )
    if settings.scheduler.uplink_sharing != "frequency":
        return
    if not settings.waveform.is_ofdm:
        yield f'{_SHARING} divides the subcarriers among the users. Set waveform.kind = "ofdm".'
        return

    if settings.run.mode != "analytic":
        yield f'{_SHARING} works by formula, and cannot send symbols. Set run.mode = "analytic".'
    if settings.training.csi == "pilots":
        yield (
            f'{_SHARING} cannot serve training.csi = "pilots", whose estimates span the whole band. '
            'Use "perfect" or "noisy".'
        )
    # A cell without a pattern has only F slots, but in half duplex it never allows both directions at once.
    shares_subcarriers = any(
        cell.active
        and (rules := scheduler_of(settings, cell)).allows_both_ways
        and "F" in (rules.pattern or "F")
        for cell in cells
    )
    if settings.design.method == "sum_rate" and shares_subcarriers:
        yield (
            f'{_SHARING} cannot serve design.method = "sum_rate" in full-duplex slots, where that method '
            "sets the uplink's power on every subcarrier. Use another method, or a pattern without F."
        )

    users_at_once = max(max_users_in_slot(settings, users, cell, "uplink") for cell in range(len(cells)))
    for key, subcarriers in _uplink_bands(settings, cells).items():
        blocks = subcarriers // BLOCK_SUBCARRIERS
        if blocks < users_at_once:
            yield (
                f"{key} is {subcarriers}, which holds {blocks} resource blocks of {BLOCK_SUBCARRIERS} "
                f"subcarriers, but {_SHARING} needs one for each of the {users_at_once} uplink users in a "
                "slot. Widen the band, or lower scheduler.uplink_users."
            )


def band_sharing_warnings(
    settings: Settings, cells: Sequence[Cell], users: tuple[User, ...]
) -> Iterator[str]:
    """Warn of a band that is no whole number of resource blocks, and of a comb too coarse for the blocks."""
    if settings.scheduler.uplink_sharing != "frequency":
        return
    for key, subcarriers in _uplink_bands(settings, cells).items():
        if left_over := subcarriers % BLOCK_SUBCARRIERS:
            yield (
                f"{key} is {subcarriers}, but {_SHARING} allocates whole resource blocks of "
                f"{BLOCK_SUBCARRIERS} subcarriers, so the uplink never uses the last {left_over}."
            )

    points = settings.run.frequency_points
    blocks = settings.waveform.subcarriers // BLOCK_SUBCARRIERS
    if points is None or points >= blocks or len(cells) == 1:
        return
    users_at_once = max(max_users_in_slot(settings, users, cell, "uplink") for cell in range(len(cells)))
    antennas = max((user.antennas for user in users if user.direction == "uplink"), default=0)
    if min(cell.rx_antennas for cell in cells) < _ANTENNAS_PER_STREAM * users_at_once * antennas:
        yield (
            f"run.frequency_points is {points}, so a point spans several resource blocks, and each user of "
            "another cell is spread over all of them. A node with so few antennas cannot null them all, and "
            f"the uplink may read far too low. Set run.frequency_points = {blocks}, one for each block."
        )


def _uplink_bands(settings: Settings, cells: Sequence[Cell]) -> dict[str, int]:
    """Return the subcarriers of each band that the uplink uses, by the key that sets them."""
    bands = {}
    if has_letter(settings, cells, "U") or has_letter(settings, cells, "F"):
        bands["waveform.subcarriers"] = settings.waveform.subcarriers
    if has_letter(settings, cells, "X"):
        bands["waveform.uplink_subcarriers"] = settings.waveform.uplink_subcarriers
    return bands
