"""When designs and taps expire: by the reconfiguration policy, on request, or because the scenario changes.

A design is the beamformers of a cell (a full-duplex base station and its users) for one set of served users.
The taps are the gains of its analog self-interference canceller. The scenario is the simulation's settings,
which an event may change at a given time, and a `Configuration` holds those in force (`resolved_settings`,
with defaults filled in). The policy is the setting that says when to design again: at the end of each
coherence time (the policy `coherence`, which sets `follows_channels`), or of each `design_period`. Both times
are a `Coherence`, whose `edge(t)` is the first boundary after t, and whose `period` is the time between
boundaries. Times are in symbol periods.

Base stations and users are identified by radio number. Each channel's settings belong to an owner: a user
owns its channel to the base station, a cell its self-interference, and `BETWEEN_USERS` the channels from user
to user. The taps are set again once they are both stale and allowed to be, or, if they were chosen to suit
the downlink users in `taps.downlink`, when those users' channel changes. Taps are stale once the
self-interference channel that they were set for is outdated (`stale_at`). A setting may require a minimum
time between two adjustments of the taps, which ends at `allowed_at`. `Served` names the downlink and uplink
users of a design, and `CellState` holds a cell's current designs and taps.
"""

import math
from collections.abc import Iterable, Sequence

from fdlink.channel.coherence import Coherence
from fdlink.link.configuration import BETWEEN_USERS, Configuration
from fdlink.mac.schedulers import Served
from fdlink.sim.cell import CellState


def expiry_time(configuration: Configuration, coherences: Iterable[Coherence], start: int) -> float:
    """Return the symbol at which the policy replaces what was designed at `start` for these channels."""
    if not configuration.follows_channels:
        return configuration.design_period.edge(start)
    soonest = math.inf
    for coherence in coherences:
        edge = coherence.edge(start)
        if edge < soonest:
            soonest = edge
    return soonest


def expire_outdated(cell: CellState, old: Configuration, new: Configuration, now: int) -> None:
    """Make the designs and taps that a change of the scenario has outdated expire now."""
    for served, design in cell.designs.items():
        # The emission is the signal that the cell radiates under this design.
        design.emission = None  # What other cells hear of it must be worked out again.
        if is_outdated(old, new, cell.index, served):
            design.expires = now

    taps = cell.taps
    if not taps:
        return
    if old.settings.reconfiguration != new.settings.reconfiguration:
        taps.stale_at = now
        taps.allowed_at = now
    elif new.follows_channels and _channels_differ(old, new, [cell.index]):
        taps.stale_at = now
    if _channels_differ(old, new, [cell.index, *taps.downlink]):
        taps.downlink_changes_at = now


def expire_on_request(cell: CellState, now: int, with_taps: bool) -> None:
    """Make all of a cell's designs expire now, and its taps too if `with_taps`, as a controlling script asks.

    The request makes the taps stale, but their adjustment still waits for `allowed_at`.
    """
    cell.requested_at = now
    for design in cell.designs.values():
        design.expires = min(design.expires, now)
    if with_taps:
        cell.retune_requested_at = now
        if cell.taps:
            cell.taps.stale_at = min(cell.taps.stale_at, now)


def is_outdated(old: Configuration, new: Configuration, cell: int, served: Served) -> bool:
    """Return whether a change of the scenario calls for a new design for these users.

    A new power, noise level or policy always does. A changed channel does under the policy `coherence`.
    """
    radios = [cell, *served.users]
    if old.settings.reconfiguration != new.settings.reconfiguration:
        return True
    if (old.power[radios] != new.power[radios]).any() or (old.noise[radios] != new.noise[radios]).any():
        return True
    if any(_power_control(old, user) != _power_control(new, user) for user in served.uplink):
        return True
    # A design aims to keep the residual self-interference under a threshold. With "peak", that must hold for
    # every vector of symbols, and not just on average, so the design depends on the constellation.
    limits_peaks = new.settings.design.threshold == "peak"
    # `bits` is each user's modulation order, in bits per QAM symbol.
    if limits_peaks and any(old.bits[user] != new.bits[user] for user in served.downlink):
        return True
    return new.follows_channels and _channels_differ(old, new, [*radios, BETWEEN_USERS])


def _power_control(configuration: Configuration, radio: int) -> object:
    """Return all that an uplink user's power control depends on, besides its own power limit."""
    user = configuration.users[radio]
    if not user.has_power_control:
        return None
    cell = configuration.resolved_settings.cells[user.cell]
    # The target received power (in all, or for each resource block of 12 subcarriers), the share of the path
    # loss that is compensated, and what sets that loss.
    # `bearing_deg` is the azimuth that the base station's antennas face.
    geometry = user.position_m, cell.position_m, cell.bearing_deg
    return user.target_dbm, user.target_per_block_dbm, user.compensation, user.channel.path_loss_db, geometry


def _channels_differ(old: Configuration, new: Configuration, owners: Sequence[int]) -> bool:
    """Return whether any of these radios' channels has changed. A cell owns its self-interference channel."""
    return any(_channel_keys(old, owner) != _channel_keys(new, owner) for owner in owners)


def _channel_keys(configuration: Configuration, owner: int) -> object:
    """Return all that an event can change of a channel. Its coherence time stands for its speed."""
    geometry: object
    if owner == BETWEEN_USERS:
        geometry = configuration.cells_interfere  # whether any channel between cells is in use
    elif owner in configuration.users:
        geometry = configuration.users[owner].position_m
    else:
        cell = configuration.resolved_settings.cells[owner]
        geometry = cell.position_m, cell.bearing_deg
    return geometry, configuration.channels[owner].path_loss_db, configuration.coherences[owner].period
