"""The SINR that a coded block will meet from its first symbol to its last, in whichever slot that comes.

Old settings give a low SINR and new ones a high one, so the next slot may be unlike this one. A sender
remembers what followed the earlier slots whose settings were as old, and expects the same again.
"""

from bisect import bisect
from functools import cache
from itertools import accumulate

import numpy as np

from fdlink.arrays import Real
from fdlink.coding.information import bit_information, mean_information
from fdlink.coding.mcs import McsTable
from fdlink.link.slots import PARTS
from fdlink.mac.outer_loop import TOP_STEP_DB, Choice

SLOTS_AHEAD = 8  # beyond these, the SINR is taken to hold
OLDEST = 32 * PARTS  # Settings that last longer are replaced too seldom to matter to a block.
MEMORY = 0.7  # the share of an expected step that outlasts each new one
_SILENT_DB = -100.0
_needed = cache(bit_information)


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
            step = np.where(np.minimum(levels_db, last_db) > _SILENT_DB, levels_db - last_db, 0)
            if before in self._next and self._next[before][0] == state:
                step += MEMORY * (self._next[before][1] - step)
            self._next[before] = state, step
        self._last = state, levels_db[..., -1:]
        ahead = [levels_db]
        while state in self._next and len(ahead) <= min(slots, SLOTS_AHEAD):
            state, step = self._next[state]
            ahead.append(ahead[-1][..., -1:] + step)
        return np.concatenate(ahead, axis=-1)


class Outlook:
    """What one stream expects.

    levels_db: (orders, parts), from the slot's start. part: its length in symbols.
    backoff_db: what the outer loop takes off every level.
    """

    def __init__(self, levels_db: list[list[float]], part: float, backoff_db: float) -> None:
        self._levels_db, self._part, self._backoff_db = levels_db, part, backoff_db
        self._sums: dict[int, tuple[list[float], list[float]]] = {}
        self._highest_db = max(map(max, levels_db)) - backoff_db

    def choose(self, table: McsTable, place: int) -> Choice:
        """The fastest MCS that should meet the target in a block that starts here, or else the slowest."""
        fastest = bisect(table.needed_db, self._highest_db) - 1
        for index in range(fastest, -1, -1):
            mcs, needed_db = table.entries[index], table.needed_db[index]
            if self._reaches(mcs.bits, place, mcs.symbols, needed_db):
                top = index == len(table.entries) - 1
                above = top and self._reaches(mcs.bits, place, mcs.symbols, needed_db + TOP_STEP_DB)
                return Choice(mcs, False, above, self._backoff_db)
        return Choice(table.entries[0], True, False, self._backoff_db)

    def _reaches(self, bits: int, place: int, symbols: int, needed_db: float) -> bool:
        """Whether the mean mutual information over some symbols is at least that at an SINR."""
        levels_db, start, stop = (
            self._levels_db[bits // 2 - 1],
            place / self._part,
            (place + symbols) / self._part,
        )
        first, last = min(int(start), len(levels_db) - 1), min(int(stop), len(levels_db) - 1)
        met_db = levels_db[first : last + 1]
        if (enough := min(met_db) - self._backoff_db >= needed_db) or max(
            met_db
        ) - self._backoff_db < needed_db:
            return enough
        if bits not in self._sums:
            sinrs = 10 ** ((np.array(levels_db)[:, None, None] - self._backoff_db) / 10)
            each = mean_information(sinrs)[0, bits // 2 - 1].tolist()
            self._sums[bits] = each, list(accumulate(each, initial=0.0))
        each, sums = self._sums[bits]
        total = sums[last] + (stop - last) * each[last] - sums[first] - (start - first) * each[first]
        return total >= (stop - start) * _needed(bits, needed_db)
