"""What may change while a trial runs."""

from fdlink.scenario.keys import Layer, rivals, rule_of
from fdlink.scenario.schema.settings import Settings
from fdlink.wording import listed

CHANGEABLE_TABLES = ("scheduler", "reconfiguration")
CHANGEABLE_KEYS = (
    *("power_dbm", "noise_dbm", "path_loss_db", "snr_db", "coherence_s", "doppler_hz", "speed_kmh"),
    *("target_dbm", "compensation", "position_m", "modulation", "active"),
    *("traffic", "packet_bits", "packets_per_s", "queue_packets", "on_s", "off_s"),
)


def event_layer(changes: Layer, settings: Settings, mistakes: list[str]) -> Layer:
    """The changes that are allowed. One to a group also replaces what single users of it had."""
    layer: Layer = {}
    for key, value in changes.items():
        table, _, name = key.rpartition(".")
        # Validation has better words for a key that does not exist at all.
        exists = rule_of(key) or Settings.inner(key) or isinstance(value, dict | None)
        if value is None or (exists and table not in CHANGEABLE_TABLES and name not in CHANGEABLE_KEYS):
            mistakes.append(
                f"{key} cannot change during a trial. What can is {listed(CHANGEABLE_KEYS, 20)}, "
                "and the keys of [scheduler] and [reconfiguration]."
            )
            continue
        for entry in settings.users:
            if table == f"users.{entry.group}":
                names = (name, *sorted(rivals(name)))
                layer |= {
                    f"{table}.members.{member}.{own}": None for member in entry.members for own in names
                }
        layer[key] = value
    return layer
