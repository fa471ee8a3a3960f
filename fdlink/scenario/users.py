"""The users of a point: `[[users]]` with their groups counted out, over `[downlink]` and `[uplink]`."""

from dataclasses import fields
from typing import Any

from fdlink.scenario import limits
from fdlink.scenario.channels import Channels
from fdlink.scenario.keys import overlaid
from fdlink.scenario.radios import Cell, User
from fdlink.scenario.schema.network import UserEntry, UserKeys
from fdlink.scenario.schema.settings import Settings
from fdlink.wording import did_you_mean, listed

PLAIN_KEYS = [field.name for field in fields(User) if field.name in UserKeys.model_fields]
ENTRY_DEFAULTS = {name: field.default for name, field in UserKeys.model_fields.items()}


def entries_of(settings: Settings) -> dict[str, UserEntry]:
    """The entries by the dotted name that messages give them. A plain link has two."""
    if settings.users:
        return {f"users.{entry.group}": entry for entry in settings.users}
    return {direction: UserEntry(direction=direction) for direction in ("downlink", "uplink")}


def make_users(settings: Settings, cells: tuple[Cell, ...], channels: Channels) -> tuple[User, ...]:
    entries = entries_of(settings)
    homes = {table: _homes(table, entry, cells, channels.mistakes) for table, entry in entries.items()}
    total = sum(entry.count * len(homes[table]) for table, entry in entries.items())
    if total > limits.USERS:
        channels.mistakes.append(f"users: the counts add up to {total:,}; the limit is {limits.USERS:,}.")
        return ()
    users: list[User] = []
    for table, entry in entries.items():
        seats = [home for home in homes[table] for _ in range(entry.count)]
        users += _group(table, entry, seats, settings, cells, channels)
    return tuple(users)


def _homes(table: str, entry: UserEntry, cells: tuple[Cell, ...], mistakes: list[str]) -> list[int]:
    """The indices of the cells that get `count` users each."""
    names = [cell.name for cell in cells]
    if entry.cell in names:
        return [names.index(entry.cell)]
    if entry.cell is not None and entry.cell.lower() == "each":
        return list(range(len(cells)))
    if entry.cell is not None:
        hint = did_you_mean(entry.cell, names) or f' Write "each" or one of {listed(names)}.'
        mistakes.append(f'{table}.cell: there is no cell named "{entry.cell}".{hint}')
    elif len(cells) > 1 and table.startswith("users."):
        mistakes.append(f'{table}.cell is needed with several cells. Write "each" or one of {listed(names)}.')
    return [0]


def _group(
    table: str,
    entry: UserEntry,
    seats: list[int],
    settings: Settings,
    cells: tuple[Cell, ...],
    channels: Channels,
) -> list[User]:
    numbered = len(seats) != 1 or (entry.cell or "").lower() == "each"
    names = [f"{entry.group}_{number + 1}" for number in range(len(seats))] if numbered else [entry.group]
    for stranger in sorted(entry.members.keys() - set(names)):
        channels.mistakes.append(
            f'there is no user named "{stranger}". {table} has {listed(names, 3) or "none"}.'
        )

    users: list[User] = []
    alike: dict[int, dict[str, Any]] = {}
    for name, home in zip(names, seats, strict=True):
        if name in entry.members:
            own = overlaid(entry.written(), entry.members[name].written())
            keys = _user_keys(f"users.{name}", own, entry.direction, settings, cells[home], channels)
        elif home in alike:
            keys = alike[home]
        else:
            keys = alike[home] = _user_keys(
                table, entry.written(), entry.direction, settings, cells[home], channels
            )
        users.append(User(name=name, direction=entry.direction, cell=home, **keys))
    return users


def _user_keys(
    table: str, own: dict[str, Any], direction: str, settings: Settings, cell: Cell, channels: Channels
) -> dict[str, Any]:
    """A user's resolved keys, from those that its entry writes."""
    defaults = settings.downlink if direction == "downlink" else settings.uplink
    inherited = {**ENTRY_DEFAULTS, **vars(defaults)}
    placed = "position_m" in own or "radius_m" in own
    if placed and "file" not in own and defaults.file is None:
        # A user's own position outranks the loss that is the default for all users.
        inherited |= {"path_loss_db": None, "snr_db": None}
    keys = overlaid(inherited, own)
    keys.setdefault("power_dbm", cell.power_dbm)
    antennas = keys["antennas"]
    shape = (antennas, cell.tx_antennas) if direction == "downlink" else (cell.rx_antennas, antennas)
    channel = channels.make(table, keys, shape, None if placed else defaults.usual_loss_db)
    return {"channel": channel, **{name: keys.get(name) for name in PLAIN_KEYS}}
