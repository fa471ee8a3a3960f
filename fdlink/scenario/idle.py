"""Keys that are written, but have no effect in any case, at any point, or after any event."""

from collections.abc import Iterator
from typing import NamedTuple

from fdlink.scenario.channels import FILE_KEYS
from fdlink.scenario.checks import SUBSPACE_METHODS
from fdlink.scenario.point import Point
from fdlink.scenario.schema.settings import CHANNEL_TABLES, Settings
from fdlink.scenario.schema.table import Table


class Need(NamedTuple):
    """Keys of a table that matter only while its key `switch` is one of `values`."""

    table: str
    keys: tuple[str, ...]
    switch: str
    values: tuple[str, ...]


NEEDS = (
    Need("reconfiguration", ("period_s",), "policy", ("periodic",)),
    Need("reconfiguration", ("trigger_loss_db",), "policy", ("triggered",)),
    Need("training", ("si_pilots", "si_pilot_dbm", "link_pilots", "slot_pilots"), "csi", ("pilots",)),
    Need("coding", ("rate", "iterations", "target_bler", "max_retransmissions"), "scheme", ("nr_ldpc",)),
    Need("digital_canceller", ("order",), "mode", ("static", "tracking")),
    Need("canceller", ("auxiliary_error_db",), "architecture", ("auxiliary_tx",)),
    Need("design", ("downlink_weight",), "method", ("sum_rate",)),
    Need("design", ("alpha", "precoding"), "method", SUBSPACE_METHODS),
    Need("downlink", ("k_factor_db",), "fading", ("rice",)),
    Need("uplink", ("k_factor_db",), "fading", ("rice",)),
    Need("self_interference", ("k_factor_db",), "fading", ("rice",)),
    Need("inter_node", ("k_factor_db",), "fading", ("rice",)),
)


class Use(NamedTuple):
    """Whether a written key has an effect at one point, and what to say if it never does."""

    key: str
    has_effect: bool
    remedy: str
    is_mistake: bool = False


def note_idle_keys(states: list[Point], mistakes: list[str], warnings: list[str]) -> None:
    uses = [use for state in states for find in (_switched, _channels, _users) for use in find(state)]
    effective = {use.key for use in uses if use.has_effect}
    excused = {use.key for use in uses if not use.is_mistake}
    for use in dict.fromkeys(uses):
        if use.key not in effective:
            (warnings if use.key in excused else mistakes).append(f"{use.key} has no effect {use.remedy}.")


def _changed(table: Table, keys: tuple[str, ...]) -> list[str]:
    """A saved scenario spells out its defaults, so only another value shows an intention."""
    fields = type(table).model_fields
    return [
        key for key in keys if key in table.model_fields_set and getattr(table, key) != fields[key].default
    ]


def _switched(point: Point) -> Iterator[Use]:
    for need in NEEDS:
        table = getattr(point.settings, need.table)
        for key in _changed(table, need.keys):
            # A user may have a switch of its own.
            switches = [table, *(entry for entry in point.settings.users if entry.direction == need.table)]
            has_effect = any(getattr(keys, need.switch) in need.values for keys in switches)
            values = " or ".join(f'"{value}"' for value in need.values)
            # Giving a period and never naming the policy is forgetting it, not switching it off for a run.
            forgotten = key == "period_s" and need.switch not in table.model_fields_set
            yield Use(
                f"{need.table}.{key}", has_effect, f"unless {need.table}.{need.switch} is {values}", forgotten
            )


def _channels(point: Point) -> Iterator[Use]:
    settings = point.settings
    for name in CHANNEL_TABLES:
        table = getattr(settings, name)
        for key in _changed(table, FILE_KEYS):
            yield Use(
                f"{name}.{key}", _has_file(settings, name), "without a file. Add one, or leave it out", True
            )
        for key in _changed(table, ("fading", "los")):
            yield Use(f"{name}.{key}", table.file is None, "on a measured channel")
        if name in ("downlink", "uplink") and _changed(table, ("path_loss_db",)) and settings.users:
            reaches = any(
                user.channel.path_loss_db == table.path_loss_db
                for user in point.users
                if user.direction == name
            )
            yield Use(
                f"{name}.path_loss_db", reaches, f"while each {name} user has a position or a loss of its own"
            )
    if settings.inter_node.path_loss_db is not None:
        yield Use("inter_node.path_loss_db", not all_placed(point), "between users that have positions")


def _users(point: Point) -> Iterator[Use]:
    for entry in point.settings.users:
        name = f"users.{entry.name or entry.direction}"
        traffic = {keys.traffic for keys in (entry, *entry.members.values())}
        for key in _changed(entry, ("packets_per_s", "queue_packets")):
            yield Use(f"{name}.{key}", traffic != {"full_buffer"}, 'while its traffic is "full_buffer"')
        for key in _changed(entry, ("on_s", "off_s")):
            yield Use(f"{name}.{key}", "on_off" in traffic, 'unless its traffic is "on_off"')
        for key in _changed(entry, FILE_KEYS):
            has_file = _has_file(point.settings, entry.direction)
            yield Use(f"{name}.{key}", has_file, "without a file. Add one, or leave it out", True)


def _has_file(settings: Settings, table: str) -> bool:
    entries = [entry for entry in settings.users if entry.direction == table]
    members = [member for entry in entries for member in entry.members.values()]
    return any(keys.file for keys in (getattr(settings, table), *entries, *members))


def all_placed(point: Point) -> bool:
    return all(user.position_m or user.radius_m for user in point.users)
