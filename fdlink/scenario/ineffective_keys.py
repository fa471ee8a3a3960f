"""Finding settings (keys) that the user wrote, but that have no effect anywhere in the simulation.

A scenario is the user's TOML file, and a table is a section of it. A point is one combination of its settings
to simulate, and a state is a point as it starts, or after an event has changed some keys in mid-trial.
The scenario's loader passes all states here. A key that acts in any of them is not reported, so one file can
serve variants that use different keys. A mistake is an error message that refuses the scenario, whereas a
warning lets it run.

The simple conditions are listed in conditions.py: SWITCHED_KEYS depend on one other key, CONDITIONS on any
settings, and CHANNEL_CONDITIONS on a channel's model. FILE_KEYS say how to read a measured channel's file,
MULTIPATH_KEYS give a power delay profile, and SUBBAND_KEYS size the sub-bands of sub-band full duplex.

A cell is a base station and its users. An entry of `[[users]]` is one user or a group, whose `members` may
have keys of their own. `[inter_node]` describes the channels between users. In analytic mode, results come
from formulas and no data symbols are sent.

CHANNEL_TABLES names the tables that describe channels, and UNLESS_OFDM is the explanation for a key that
needs OFDM. A condition `holds` if its keys can act. A user is placed if it has a `position_m`, or is dropped
at random within `radius_m` of its base station or, with `attach`, anywhere in the network. Traffic is
"full_buffer" if the user always has data, and "on_off" if it comes in bursts.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from fdlink.scenario.approximations import drifts
from fdlink.scenario.band_sharing import any_user_has_selectivity, any_user_leaks
from fdlink.scenario.channel_files import FILE_KEYS
from fdlink.scenario.clusters import CDL_PROFILES
from fdlink.scenario.conditions import (
    CHANNEL_CONDITIONS,
    CONDITIONS,
    MULTIPATH_KEYS,
    SUBBAND_KEYS,
    SWITCHED_KEYS,
    UNLESS_OFDM,
)
from fdlink.scenario.keys import merged_table
from fdlink.scenario.layout_checks import indoor_key_conditions
from fdlink.scenario.network_checks import max_users_in_slot
from fdlink.scenario.patterns import follows_scheduler, has_letter
from fdlink.scenario.point import Point
from fdlink.scenario.radios import Channel
from fdlink.scenario.relays import has_full_buffer_source
from fdlink.scenario.schema.settings import CHANNEL_TABLES
from fdlink.scenario.schema.table import Table

WITHOUT_FILE = "without a file. Name a measured channel in the key file, or leave this key out"


class KeyUse(NamedTuple):
    """Whether a written key has an effect at one point.

    `explanation` completes the sentence "KEY has no effect ...". With `is_mistake`, having no effect refuses
    the scenario. Otherwise it gives a warning.
    """

    key: str
    has_effect: bool
    explanation: str
    is_mistake: bool = False


def report_ineffective_keys(states: list[Point], mistakes: list[str], warnings: list[str]) -> None:
    """Append a mistake or a warning for each written key that has no effect in any of these points."""
    # `radio_keys` come from the preset of realistic hardware, radio = "reference". The user did not write
    # them, so they may stay unused.
    uses = [use for state in states for use in _key_uses(state) if use.key not in state.radio_keys]
    effective_keys = {use.key for use in uses if use.has_effect}
    tolerated_keys = {use.key for use in uses if not use.is_mistake}
    for use in dict.fromkeys(uses):
        if use.key in effective_keys:
            continue
        message = f"{use.key} has no effect {use.explanation}."
        if use.key in tolerated_keys:
            warnings.append(message)
        else:
            mistakes.append(message)


def all_users_placed(point: Point) -> bool:
    """Return whether positions decide the loss between every two users, so that `[inter_node]`'s does not."""
    return all(user.is_placed for user in point.users)


def _key_uses(point: Point) -> list[KeyUse]:
    """Return one KeyUse for each written key that has conditions: the first that fails, if any does."""
    finders = (
        _conditional_keys,
        _switched_keys,
        _fading_keys,
        _file_and_loss_keys,
        _feedback_delay,
        _cqi_delay,
        _approximations,
        _user_keys,
        _scheduler_keys,
        _pattern_keys,
        _geometry_keys,
        _array_keys,
        _macro_network_keys,
        _power_control,
        _subband_isolation,
    )
    uses: dict[str, KeyUse] = {}
    for find in finders:
        for use in find(point):
            if use.key not in uses or uses[use.key].has_effect:
                uses[use.key] = use
    return list(uses.values())


def _non_default(table: Table, keys: tuple[str, ...]) -> list[str]:
    """Return those of `keys` that the table sets to another value than the default.

    A saved scenario spells out its defaults, so writing a default shows no intention.
    """
    # model_fields declares every key, and model_fields_set names those that the user wrote.
    fields = type(table).model_fields
    return [
        key for key in keys if key in table.model_fields_set and getattr(table, key) != fields[key].default
    ]


def _conditional_keys(point: Point) -> Iterator[KeyUse]:
    """Check the written keys that CONDITIONS lists."""
    for condition in CONDITIONS:
        for key in _non_default(getattr(point.settings, condition.table), condition.keys):
            has_effect = condition.holds(point.settings)
            yield KeyUse(f"{condition.table}.{key}", has_effect, condition.explanation, condition.is_mistake)


def _switched_keys(point: Point) -> Iterator[KeyUse]:
    """Check the written keys that SWITCHED_KEYS lists."""
    for switched in SWITCHED_KEYS:
        table = getattr(point.settings, switched.table)
        for key in _non_default(table, switched.keys):
            has_effect = getattr(table, switched.switch) in switched.values
            values = " or ".join(f'"{value}"' for value in switched.values)
            explanation = f"unless {switched.table}.{switched.switch} is {values}"
            # `period_s` is the time between updates of the beamformers under the policy "periodic". Whoever
            # gives it and names no policy has forgotten the policy, not switched it off.
            is_mistake = key == "period_s" and switched.switch not in table.model_fields_set
            yield KeyUse(f"{switched.table}.{key}", has_effect, explanation, is_mistake)


def _channels_of(point: Point, kind: str) -> list[Channel]:
    """Return the channels of one kind: "downlink", "uplink", "self_interference" or "inter_node"."""
    if kind == "self_interference":
        return [cell.self_interference for cell in point.cells]
    if kind == "inter_node":
        return [point.inter_node]
    return [user.channel for user in point.users if user.direction == kind]


def _fading_keys(point: Point) -> Iterator[KeyUse]:
    """Check the channel keys that need OFDM, or a certain kind of fading."""
    settings = point.settings
    # `delay_s` delays a whole channel, and `profile` names its power delay profile.
    for name, kind, table in settings.channel_tables():
        for key in _non_default(table, ("delay_s", *MULTIPATH_KEYS)):
            # The rays of a clustered delay line (CDL) have directions, which act on a single carrier too.
            is_cdl = table.profile in CDL_PROFILES
            has_effect = settings.waveform.is_ofdm or (is_cdl and key == "profile")
            yield KeyUse(f"{name}.{key}", has_effect, UNLESS_OFDM, is_mistake=not is_cdl)
        for condition in CHANNEL_CONDITIONS:
            for key in _non_default(table, condition.keys):
                channels = _channels_of(point, kind)
                has_effect = not channels or any(map(condition.holds, channels))
                yield KeyUse(f"{name}.{key}", has_effect, condition.explanation.format(table=name))


def _file_and_loss_keys(point: Point) -> Iterator[KeyUse]:
    """Check the keys that need a file, and the path losses that other keys may replace."""
    settings = point.settings
    for kind in CHANNEL_TABLES:
        table = getattr(settings, kind)
        for key in _non_default(table, FILE_KEYS):
            yield KeyUse(f"{kind}.{key}", settings.gives(kind, "file"), WITHOUT_FILE, is_mistake=True)

        # With [[users]], [downlink] and [uplink] only give defaults, which every user may override.
        if kind in ("downlink", "uplink") and settings.users:
            for key in _non_default(table, ("path_loss_db", "snr_db")):
                channels = _channels_of(point, kind)
                is_inherited = any(getattr(channel, key) == getattr(table, key) for channel in channels)
                explanation = f"while each {kind} user has a position or a loss of its own"
                yield KeyUse(f"{kind}.{key}", is_inherited, explanation)

    if settings.inter_node.path_loss_db is not None:
        has_effect = not all_users_placed(point)
        yield KeyUse("inter_node.path_loss_db", has_effect, "between users that have positions")


def _feedback_delay(point: Point) -> Iterator[KeyUse]:
    """Check the delay of the users' channel feedback, which needs a downlink channel that changes."""
    if point.settings.training.feedback_s:
        has_effect = any(channel.changes for channel in _channels_of(point, "downlink"))
        explanation = "while the downlink channel is constant. Give it speed_kmh or doppler_hz"
        yield KeyUse("training.feedback_s", has_effect, explanation)


def _approximations(point: Point) -> Iterator[KeyUse]:
    """Check that two shortcuts for large networks have something to save.

    `run.interferers` gives channel matrices only to that many of the strongest other cells, and
    `run.hold_channels` reads a drifting channel only once in each slot.
    """
    run = point.settings.run
    if _non_default(run, ("interferers",)):
        has_effect = run.interferers < len(point.cells) - 1
        yield KeyUse("run.interferers", has_effect, "unless it is less than the number of other cells")
    if run.hold_channels:
        has_effect = any(drifts(channel) for kind in CHANNEL_TABLES for channel in _channels_of(point, kind))
        yield KeyUse("run.hold_channels", has_effect, "while no channel drifts by speed_kmh or doppler_hz")


def _cqi_delay(point: Point) -> Iterator[KeyUse]:
    """A delay of the channel quality indicator (CQI) needs link adaptation that affects the results."""
    coding = point.settings.coding
    if not coding.cqi_delay_s:
        return
    key = "coding.cqi_delay_s"
    # The scheme is the channel code: "none", or "nr_ldpc" for 5G NR's. The rate is its code rate.
    is_coded = coding.scheme != "none"
    has_adaptive_rate = is_coded and coding.rate == "adaptive"
    adapts = has_adaptive_rate or any(user.modulation == "adaptive" for user in point.users)
    yield KeyUse(key, adapts, 'unless a modulation, or the coding.rate of a coded link, is "adaptive"')
    yield KeyUse(
        key,
        is_coded or point.settings.run.mode == "symbols",
        "on the throughput of an uncoded link in analytic mode, which is the Shannon rate. "
        'Use coding.scheme = "nr_ldpc" or run.mode = "symbols"',
    )


def _user_keys(point: Point) -> Iterator[KeyUse]:
    """Check the traffic keys and the file keys of each entry of `[[users]]`."""
    for entry in point.settings.users:
        name = f"users.{entry.group}"
        # `packets_per_s` is the arrival rate, `queue_packets` the queue's capacity, and `on_s` and `off_s`
        # the mean lengths of bursts and pauses.
        traffic = {keys.traffic for keys in (entry, *entry.members.values())}
        for key in _non_default(entry, ("packets_per_s", "queue_packets")):
            yield KeyUse(f"{name}.{key}", traffic != {"full_buffer"}, 'while its traffic is "full_buffer"')
        # With "relayed" traffic, a user makes no packets, and gets those of the uplink user named `source`.
        if traffic == {"relayed"}:
            for key in _non_default(entry, ("packets_per_s",)):
                yield KeyUse(f"{name}.{key}", False, 'while its traffic is "relayed". Set it on the source')
            for key in _non_default(entry, ("packet_bits",)):
                explanation = "while its source has packets, which keep their size"
                yield KeyUse(f"{name}.{key}", has_full_buffer_source(point.users), explanation)
        for key in _non_default(entry, ("on_s", "off_s")):
            yield KeyUse(f"{name}.{key}", "on_off" in traffic, 'unless its traffic is "on_off"')
        for key in _non_default(entry, FILE_KEYS):
            # gives() says whether any table for this direction has a value for the key.
            has_file = point.settings.gives(entry.direction, "file")
            yield KeyUse(f"{name}.{key}", has_file, WITHOUT_FILE, is_mistake=True)


def _scheduler_keys(point: Point) -> Iterator[KeyUse]:
    """Check the keys that need several users in a slot."""
    settings = point.settings
    scheduler = settings.scheduler
    for direction in ("downlink", "uplink"):
        for key in _non_default(scheduler, (f"{direction}_users",)):
            has_effect = any(
                max_users_in_slot(settings, point.users, cell, direction) > 1
                for cell in range(len(point.cells))
            )
            yield KeyUse(f"scheduler.{key}", has_effect, f"unless a cell has several {direction} [[users]]")

    if _non_default(scheduler, ("uplink_sharing",)):
        has_effect = any(user.direction == "uplink" for user in point.users)
        yield KeyUse("scheduler.uplink_sharing", has_effect, "without uplink users")

    # This key chooses the precoder that separates the downlink users of one slot.
    if _non_default(settings.design, ("multi_user",)):
        has_effect = scheduler.downlink_users > 1
        yield KeyUse("design.multi_user", has_effect, "unless scheduler.downlink_users is above 1")


def _pattern_keys(point: Point) -> Iterator[KeyUse]:
    """Check the keys that need a certain letter in a slot pattern, or a cell that follows `[scheduler]`."""
    settings = point.settings
    # A pattern has a letter for each slot, the scheduler's unit of time. X is sub-band full duplex, and S is
    # a downlink slot that ends in `guard_symbols` silent symbols.
    for key in _non_default(settings.waveform, SUBBAND_KEYS):
        has_effect = has_letter(settings, point.cells, "X")
        yield KeyUse(f"waveform.{key}", has_effect, "unless scheduler.pattern has an X, or a cell's own does")
    if _non_default(settings.scheduler, ("guard_symbols",)):
        has_effect = has_letter(settings, point.cells, "S")
        yield KeyUse("scheduler.guard_symbols", has_effect, "unless a slot pattern has an S")
    # `duplex` is the duplex mode, such as full or half duplex, and is an alternative to a pattern.
    for key in _non_default(settings.scheduler, ("pattern", "duplex")):
        has_effect = any(map(follows_scheduler, point.cells))
        yield KeyUse(f"scheduler.{key}", has_effect, "while every cell has its own pattern or duplex")


def _geometry_keys(point: Point) -> Iterator[KeyUse]:
    """Check the path loss model and the heights, which need positions and an urban model."""
    propagation = point.settings.propagation
    if _non_default(propagation, ("model",)):
        has_effect = any(user.is_placed for user in point.users)
        yield KeyUse("propagation.model", has_effect, "unless [[users]] have position_m, radius_m or attach")
    if any(cell.height_m for cell in point.cells) or any(user.height_m for user in point.users):
        # Only 3GPP's urban macrocell (uma) and microcell (umi) models have heights in their loss.
        # "log_distance" is a power law of the distance. Heights also set the direction of each link.
        uses_directions = bool(point.settings.panel) or _has_rays(point)
        has_positions = len(point.cells) > 1 or any(user.is_placed for user in point.users)
        has_effect = propagation.model != "log_distance" or (uses_directions and has_positions)
        yield KeyUse("height_m", has_effect, 'unless propagation.model is "uma" or "umi"')


def _has_rays(point: Point) -> bool:
    """Return whether any channel is a clustered delay line (CDL), whose rays have directions."""
    return point.inter_node.has_rays or any(user.channel.has_rays for user in point.users)


def _array_keys(point: Point) -> Iterator[KeyUse]:
    """Check the keys of the antenna arrays, which need rays or positions to give them directions."""
    settings = point.settings
    has_rays = _has_rays(point)
    has_positions = len(point.cells) > 1 or any(user.is_placed for user in point.users)
    unless_cdl = 'unless a channel has a CDL profile, such as "cdl_c"'
    unless_directions = f"{unless_cdl}, or [[users]] have positions"

    # The panel is the base station's antenna array. Its keys give the elements' `spacing`, their pattern
    # (`element`), and the downtilt of each antenna port: `rows_per_port` elements of a column, fed together.
    if panel := settings.panel:
        for key in _non_default(panel, ("spacing", "element", "tilt_deg")):
            yield KeyUse(f"panel.{key}", has_rays or has_positions, unless_directions)
        for key in _non_default(panel, ("tilt_deg",)):
            yield KeyUse(f"panel.{key}", panel.rows_per_port > 1, "unless panel.rows_per_port is above 1")
    # `bearing_deg` is the azimuth that a base station's antennas face.
    if any(vars(table).get("bearing_deg") for _, table in settings.named_tables()):
        has_effect = has_rays or (has_positions and panel is not None)
        yield KeyUse("bearing_deg", has_effect, f"{unless_cdl}, or a [panel] serves [[users]] with positions")
    for user in point.users:
        if user.polarisations > 1:
            has_effect = user.channel.has_rays or point.inter_node.has_rays
            yield KeyUse(f"{user.direction}.polarisations", has_effect, unless_cdl)


def _macro_network_keys(point: Point) -> Iterator[KeyUse]:
    """Check the isolation between a site's sectors, and the keys of indoor users."""
    settings = point.settings
    layout = settings.layout
    if layout and _non_default(layout, ("sector_isolation_db",)):
        yield KeyUse("layout.sector_isolation_db", layout.sectors > 1, "unless layout.sectors is 3")

    uses_heights = settings.propagation.model != "log_distance" or bool(settings.panel) or _has_rays(point)
    for entry in settings.users:
        members = {f"users.{name}": member for name, member in entry.members.items()}
        for name, table in {f"users.{entry.group}": entry, **members}.items():
            # A member has its group's keys as well as its own.
            keys = merged_table(entry.written(), table.written())
            for key, has_effect, explanation in indoor_key_conditions(keys, uses_heights):
                if _non_default(table, (key,)):
                    yield KeyUse(f"{name}.{key}", has_effect, explanation)


def _power_control(point: Point) -> Iterator[KeyUse]:
    """Check the fractional compensation of uplink power control, which needs a target."""
    # `compensation` is the share of the path loss that the user's power makes up, on top of `target_dbm`.
    fractional = [user for user in point.users if user.direction == "uplink" and user.compensation != 1]
    if fractional:
        has_effect = any(user.has_power_control for user in fractional)
        yield KeyUse(
            "uplink.compensation", has_effect, "without uplink.target_dbm or uplink.target_per_block_dbm"
        )


def _subband_isolation(point: Point) -> Iterator[KeyUse]:
    """Check leakage and selectivity, which need sub-bands. Those of users also need a channel between users.

    Leakage is the noise that an uplink user radiates into the downlink's sub-band. Selectivity is how well a
    receiver suppresses the other direction's sub-band.
    """
    in_use = {
        "receiver.selectivity_db": point.settings.receiver.selectivity_db < math.inf,
        "downlink.selectivity_db": any_user_has_selectivity(point.users),
        "uplink.leakage_db": any_user_leaks(point.users),
    }
    has_subbands = has_letter(point.settings, point.cells, "X")
    users_are_coupled = point.inter_node.path_loss_db != math.inf or any(
        user.is_placed for user in point.users
    )
    for key in (key for key, is_used in in_use.items() if is_used):
        yield KeyUse(key, has_subbands, "unless scheduler.pattern has an X")
        if key != "receiver.selectivity_db":
            explanation = (
                "without a channel between users. Give them positions, or set inter_node.path_loss_db"
            )
            yield KeyUse(key, users_are_coupled, explanation)
