"""Slot patterns and duplex modes: which of them each cell follows, and the checks of their settings (keys).

A cell is one base station and its users, and a slot is the scheduler's unit of time. A direction is
"downlink" or "uplink". A pattern is a repeating string with a letter for each slot:

    D   the downlink alone
    S   the special slot: the downlink alone, and then `scheduler.guard_symbols` of silence
    U   the uplink alone
    F   full duplex: both directions, on the whole band
    X   sub-band full duplex: both directions, each on its own subcarriers

Without a pattern every slot is an F, in which the duplex mode ("full", "half" or "hybrid") says whether both
directions do send. "hybrid" chooses between full and half duplex in each slot. The table `[scheduler]` gives
the pattern or the mode of every cell that has neither of its own. A mistake is an error message that refuses
the settings.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

from fdlink.scenario.radios import Cell, User
from fdlink.scenario.schema.network import Scheduler
from fdlink.scenario.schema.settings import Settings

# The letters whose slots carry each direction.
LETTERS = {"downlink": "DSFX", "uplink": "UFX"}
# This stands for the letter of every slot of an inactive cell. It carries neither direction.
OFF = "-"


def follows_scheduler(cell: Cell) -> bool:
    """Return whether a cell takes its pattern or duplex mode from `[scheduler]`."""
    return cell.pattern is None and cell.duplex is None


def scheduler_of(settings: Settings, cell: Cell) -> Scheduler:
    """Return the keys of `[scheduler]` as they apply in one cell, with its own pattern or duplex mode."""
    if follows_scheduler(cell):
        return settings.scheduler
    return settings.scheduler.model_copy(update={"pattern": cell.pattern, "duplex": cell.duplex or "full"})


def pattern_of(settings: Settings, cell: Cell) -> str:
    """Return the letters that a cell's slots repeat, which are F if it has no pattern, or OFF if inactive."""
    if not cell.active:
        return OFF
    pattern = settings.scheduler.pattern if follows_scheduler(cell) else cell.pattern
    return pattern or "F"


def pattern_key(cell: Cell) -> str:
    """Return the dotted name of the key that sets a cell's pattern, for messages."""
    return "scheduler.pattern" if follows_scheduler(cell) else f"cells.{cell.name}.pattern"


def has_letter(settings: Settings, cells: Sequence[Cell], letter: str) -> bool:
    """Return whether the pattern of any active cell has this letter."""
    return any(letter in pattern_of(settings, cell) for cell in cells)


def simultaneous_letters(settings: Settings, cells: Sequence[Cell]) -> set[tuple[str, str]]:
    """Return each pair of letters that two different active cells have in some slot, in both orders."""
    patterns = [pattern_of(settings, cell) for cell in cells if cell.active]
    pairs: set[tuple[str, str]] = set()
    for first, second in set(combinations(patterns, 2)):
        period = math.lcm(len(first), len(second))
        pairs.update((first[slot % len(first)], second[slot % len(second)]) for slot in range(period))
    return pairs | {(second, first) for first, second in pairs}


def allows_both_ways(settings: Settings, cells: Sequence[Cell]) -> bool:
    """Return whether any active cell may carry its downlink and its uplink at once."""
    return any(cell.active and scheduler_of(settings, cell).allows_both_ways for cell in cells)


def has_hybrid_duplex(settings: Settings, cells: Sequence[Cell]) -> bool:
    """Return whether any cell chooses between full and half duplex in each slot."""
    return any(scheduler_of(settings, cell).duplex == "hybrid" for cell in cells)


def without_guard(letters: str) -> str:
    """Return letters with D in place of S, because the two kinds of slot serve the same users."""
    return letters.replace("S", "D")


def check_patterns(settings: Settings, cells: Sequence[Cell], users: Sequence[User]) -> Iterator[str]:
    """Yield the mistakes in the pattern of `[scheduler]`, and in those of single cells."""
    tables: dict[str, Scheduler | Cell] = {"scheduler": settings.scheduler}
    tables |= {f"cells.{cell.name}": cell for cell in cells}
    for name, table in tables.items():
        if not table.pattern:
            continue
        if table.duplex not in (None, "full"):
            yield f'{name}.pattern takes the place of {name}.duplex, which is "{table.duplex}". Keep one.'
        if "S" in table.pattern:
            yield from _check_guard(settings, f"{name}.pattern")
        if "X" in table.pattern:
            yield from _check_subbands(settings, f"{name}.pattern", table.pattern)

    followers = [user for user in users if follows_scheduler(cells[user.cell])]
    yield from _check_users_have_slots(settings, cells, followers)


def check_first_patterns(settings: Settings, cells: Sequence[Cell], users: Sequence[User]) -> Iterator[str]:
    """Refuse a cell whose own pattern, as a trial starts, has no slot for one of its users.

    A trial is one Monte Carlo realisation. Later in it such a pattern is allowed, so that a script that
    drives the simulation can choose a cell's letter slot by slot.
    """
    others = [user for user in users if not follows_scheduler(cells[user.cell])]
    return _check_users_have_slots(settings, cells, others)


def _check_users_have_slots(settings: Settings, cells: Sequence[Cell], users: list[User]) -> Iterator[str]:
    """Name the first active user in each direction for which its cell's pattern has no slot."""
    patterns = [pattern_of(settings, cell) for cell in cells]
    for direction, letters in LETTERS.items():
        lacks_slot = [set(pattern).isdisjoint(letters) for pattern in patterns]
        for user in users:
            if user.active and user.direction == direction and lacks_slot[user.cell]:
                yield (
                    f'{pattern_key(cells[user.cell])} is "{patterns[user.cell]}", which has no slot for the '
                    f'{direction} user "{user.name}". Add a {letters[0]}, F or X, or set '
                    f"users.{user.name}.active = false."
                )
                break


def _check_guard(settings: Settings, key: str) -> Iterator[str]:
    """Check that the guard leaves the downlink some of an S slot. `key` names the pattern that has one."""
    guard_symbols = settings.scheduler.guard_symbols
    if guard_symbols >= settings.run.slot_symbols:
        yield (
            f"scheduler.guard_symbols is {guard_symbols}, which leaves the downlink none of "
            f"run.slot_symbols = {settings.run.slot_symbols} in an S slot of {key}. Shorten the guard."
        )


def _check_subbands(settings: Settings, key: str, pattern: str) -> Iterator[str]:
    """Check that the sub-bands of an X slot fit the waveform. `key` names the pattern that has one."""
    waveform = settings.waveform
    uplink_and_guards = waveform.uplink_subcarriers + 2 * waveform.guard_subcarriers
    if not waveform.is_ofdm:
        yield (
            f'{key} is "{pattern}", but an X slot splits the subcarriers, and waveform.kind is '
            f'"{waveform.kind}". Set waveform.kind = "ofdm", or use D, S, U and F alone.'
        )
    elif uplink_and_guards >= waveform.subcarriers:
        yield (
            f"waveform.uplink_subcarriers and twice waveform.guard_subcarriers come to {uplink_and_guards}, "
            f"which leaves the downlink none of waveform.subcarriers = {waveform.subcarriers} in an X slot "
            f"of {key}. Narrow the sub-band, or widen the band."
        )
