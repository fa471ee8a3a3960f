"""The settings (keys) that may change while a Monte Carlo trial runs, and how such a change is applied.

An event is a change that the user's scenario file lists for a set time, and a script is a Python function of
the user's that makes such changes. Either kind goes through `event_layer`.

A dotted key, such as `node.power_dbm` for the base station's power, names a table (a section of the file) and
a setting in it. A `Layer` is a dict of dotted keys and their new values, in which None removes a key. One
entry of `[[users]]` may describe a group of users, whose `members` contain the keys in which single users
differ. Alternatives are keys that set the same quantity, such as `path_loss_db` and `snr_db`. A mistake is an
error message for the user.
"""

from fdlink.scenario.keys import Layer, alternatives_to, rule_of
from fdlink.scenario.schema.settings import Settings
from fdlink.wording import listed

# Every key of these tables can change: who is served, and when the base station estimates the channels and
# chooses its beamformers again.
CHANGEABLE_TABLES = ("scheduler", "reconfiguration")
# These keys can change in whichever table has them.
CHANGEABLE_KEYS = (
    # Powers, losses, and how fast a channel fades.
    *("power_dbm", "noise_dbm", "path_loss_db", "snr_db", "coherence_s", "doppler_hz", "speed_kmh"),
    # Uplink power control's received-power target and the fraction of the path loss that it compensates, and
    # a user's position, its constellation and whether it, or a cell, is switched on.
    *("target_dbm", "compensation", "position_m", "modulation", "active"),
    "target_per_block_dbm",  # the received-power target for one resource block of 12 subcarriers at 15 kHz
    "bearing_deg",  # the direction that a base station's antennas face
    *("pattern", "duplex"),  # whether a cell serves its downlink, its uplink or both in each slot
    # The traffic model, its packets and queue, and the mean lengths of its bursts and pauses.
    *("traffic", "packet_bits", "packets_per_s", "queue_packets", "on_s", "off_s"),
)


def event_layer(changes: Layer, settings: Settings, mistakes: list[str]) -> Layer:
    """Return the dotted keys that apply an event's changes. Forbidden changes are appended to `mistakes`.

    A change to a group of users reaches all of them, so it also removes their individual values of that key.
    """
    layer: Layer = {}
    for key, value in changes.items():
        table, _, name = key.rpartition(".")
        is_changeable = table in CHANGEABLE_TABLES or name in CHANGEABLE_KEYS
        # This key is the amplifier's nominal power, which belongs to its model and is not what is
        # transmitted.
        if key == "amplifier.power_dbm":
            mistakes.append(f"{key} describes the amplifier, and cannot change. Change node.power_dbm.")
            continue
        if key == "scheduler.uplink_sharing":
            mistakes.append(f"{key} cannot change during a trial. Compare its values in two cases.")
            continue
        # An unknown key passes here, because validation has a better message for it.
        # A known name is a key with a rule for its values (`rule_of`), or a whole table (`Settings.inner`).
        is_known = rule_of(key) or Settings.inner(key) or isinstance(value, dict)
        if value is None or (is_known and not is_changeable):
            changeable = listed(CHANGEABLE_KEYS, most=len(CHANGEABLE_KEYS))
            mistakes.append(
                f"{key} cannot change during a trial. The keys that can are {changeable}, "
                "and those of [scheduler] and [reconfiguration]."
            )
            continue
        layer |= _member_removals(settings, table, name)
        layer[key] = value
    return layer


def _member_removals(settings: Settings, table: str, name: str) -> Layer:
    """Return dotted keys that remove `name`, and its alternatives, from each member of the group `table`."""
    names = (name, *sorted(alternatives_to(name)))
    return {
        f"{table}.members.{member}.{removed}": None
        for entry in settings.users
        if table == f"users.{entry.group}"  # `group` is the entry's name.
        for member in entry.members
        for removed in names
    }
