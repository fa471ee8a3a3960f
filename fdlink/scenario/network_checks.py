"""Mistakes in the names, directions and places of cells and users."""

from collections.abc import Iterator

from fdlink.scenario.mistakes import repeated
from fdlink.scenario.radios import Cell, User
from fdlink.scenario.schema.settings import Settings

DIRECTION_OF = {"noise_dbm": "downlink", "power_dbm": "uplink"}


def check_network(settings: Settings, cells: tuple[Cell, ...], users: tuple[User, ...]) -> Iterator[str]:
    yield from _names(settings, cells, users)
    yield from _directions(settings)
    yield from _places(settings, cells, users)


def _names(settings: Settings, cells: tuple[Cell, ...], users: tuple[User, ...]) -> Iterator[str]:
    if settings.layout and settings.cells:
        yield "there are both [layout] and [[cells]]. Keep one."
    for name in repeated(cell.name for cell in cells):
        yield f'cells: the name "{name}" is repeated. Give each cell its own.'
    groups = [entry.name or entry.direction for entry in settings.users]
    for name in repeated(groups) + repeated(user.name for user in users):
        yield f'users: the name "{name}" is repeated. Give each entry its own, or use count for a group.'
    if settings.users and not any(entry.count for entry in settings.users):
        yield "users: every count is 0. There must be at least one user."


def _directions(settings: Settings) -> Iterator[str]:
    for entry in settings.users:
        for keys in (entry, *entry.members.values()):
            for key, direction in DIRECTION_OF.items():
                if key in keys.model_fields_set and entry.direction != direction:
                    yield (
                        f"users.{entry.name or entry.direction}.{key} is for {direction} users, "
                        "and this one's "
                        f'direction is "{entry.direction}". The cell\'s own is node.{key}.'
                    )


def _places(settings: Settings, cells: tuple[Cell, ...], users: tuple[User, ...]) -> Iterator[str]:
    radios: tuple[Cell | User, ...] = (*cells, *users)
    first_at: dict[tuple[float, float], Cell | User] = {}
    for radio in radios:
        if radio.position_m and (first := first_at.setdefault(radio.position_m, radio)) is not radio:
            yield (
                f'"{first.name}" and "{radio.name}" are both at position_m = {list(radio.position_m)}. '
                "Move one, or drop users at random with radius_m."
            )
    floor_m = settings.propagation.min_distance_m
    if cramped := next((user for user in users if user.radius_m and user.radius_m < floor_m), None):
        yield f"users.{cramped.name}.radius_m must be at least propagation.min_distance_m, {floor_m:g}."
    if len(cells) == 1:
        return
    for cell in cells:
        if cell.position_m is None:
            yield (
                f"cells.{cell.name} needs position_m: with several cells, positions decide the interference."
            )
    if not settings.users:
        yield "several cells need [[users]], each with a cell, and position_m or radius_m."
    elif lost := next((user for user in users if not user.position_m and not user.radius_m), None):
        yield (
            f"users.{lost.name} needs position_m or radius_m: with several cells, "
            "positions decide the interference."
        )
