"""The SINR that a coded block will meet from its first symbol to its last, in whichever slot that comes.

Old settings give a low SINR and new ones a high one, so the next slot may be unlike this one. A sender
remembers what followed the earlier slots whose settings were as old, and expects the same again.
"""

from typing import Any

import numpy as np

from fdlink.arrays import Real
from fdlink.coding.information import curves, value_at
from fdlink.coding.mcs import McsTable
from fdlink.link.slots import PARTS
from fdlink.mac.outer_loop import TOP_STEP_DB, McsChoice
from fdlink.numerics.compiling import compiled_in_place

SLOTS_AHEAD = 8  # beyond these, the SINR is taken to hold
OLDEST = 32 * PARTS  # Settings that last longer are replaced too seldom to matter to a block.
MEMORY = 0.7  # the share of an expected step that outlasts each new one
_SILENT_DB = -100.0


class Succession:
    """For each age of the settings: the next slot's age, and its SINRs in dB against this slot's last."""

    def __init__(self) -> None:
        self._next: dict[tuple[int, int], tuple[tuple[int, int], Real]] = {}
        self._last: tuple[tuple[int, int], Real] | None = None

    def extend(self, levels_db: Real, age: int, slots: int) -> Real:
        """Take note of a slot's SINRs, (streams, orders, PARTS), and add those of up to so many more.

        age: of the settings at the slot's start, in parts of a slot.
        """
        state = age, len(levels_db)
        if self._last and self._last[0][0] < OLDEST and self._last[0][1] == len(levels_db):
            before, last_db = self._last
            follows = before in self._next and self._next[before][0] == state
            if not follows:
                self._next[before] = state, np.zeros(levels_db.shape)
            _learn_step(last_db, levels_db, MEMORY * follows, self._next[before][1])
        self._last = state, levels_db
        steps = [levels_db]
        while state in self._next and len(steps) <= min(slots, SLOTS_AHEAD):
            state, step = self._next[state]
            steps.append(step)
        _add_up(ahead := np.concatenate(steps, axis=-1))
        return ahead


@compiled_in_place
def _learn_step(before_db: Real, levels_db: Real, memory: float, step: Real) -> None:
    for stream, order, part in np.ndindex(step.shape):
        last_db, level_db = before_db[stream, order, -1], levels_db[stream, order, part]
        new = level_db - last_db if min(level_db, last_db) > _SILENT_DB else 0.0
        step[stream, order, part] = new + memory * (step[stream, order, part] - new)


@compiled_in_place
def _add_up(levels_db: Real) -> None:
    """Turn each later slot's steps into levels."""
    for stream, order, part in np.ndindex(levels_db.shape):
        if part >= PARTS:
            levels_db[stream, order, part] += levels_db[stream, order, part - part % PARTS - 1]


class Outlook:
    """What one stream expects.

    levels_db: (orders, parts), from the slot's start. part: its length in symbols.
    backoff_db: what the outer loop takes off every level.
    """

    def __init__(self, levels_db: Real, part: float, backoff_db: float) -> None:
        self._levels_db, self._part, self._backoff_db = np.subtract(levels_db, backoff_db), part, backoff_db

    def choose(self, table: McsTable, place: int) -> McsChoice:
        """The fastest MCS that should meet the target in a block that starts here, or else the slowest."""
        index = _fastest(self._levels_db, self._part, place, table.records, curves())
        top = len(table.entries) - 1
        return McsChoice(table.entries[min(max(index, 0), top)], index < 0, index > top, self._backoff_db)


@compiled_in_place
def _fastest(levels_db: Real, part: float, place: int, table: Any, curves: Real) -> int:
    """Its place in the table: −1 below the slowest, and one past the fastest if that has room to spare."""
    for index in range(len(table), -1, -1):
        mcs, spare_db = table[min(index, len(table) - 1)], TOP_STEP_DB * (index == len(table))
        order, start, stop = mcs.bits // 2 - 1, place / part, (place + mcs.symbols) / part
        if _reaches(levels_db[order], start, stop, mcs.needed_db + spare_db, curves[order]):
            return index
    return -1


@compiled_in_place
def _reaches(levels_db: Real, start: float, stop: float, needed_db: float, curve: Real) -> bool:
    """Whether the mean mutual information between two times, in parts, is at least that at an SINR."""
    first, last = min(int(start), len(levels_db) - 1), min(int(stop), len(levels_db) - 1)
    total, enough = 0.0, 0
    for part in range(first, last + 1):
        enough += levels_db[part] >= needed_db
    if enough == 0 or enough > last - first:
        return enough > 0
    for part in range(first, last + 1):
        total += ((stop if part == last else part + 1) - max(start, part)) * value_at(curve, levels_db[part])
    return total >= (stop - start) * value_at(curve, needed_db)
