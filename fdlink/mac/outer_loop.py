"""The outer loop of link adaptation, which corrects the SINR that a sender believes."""

import math
from statistics import NormalDist
from typing import NamedTuple

from fdlink.coding.scheme import Mcs

# The trim is KNEE_DB · sinh(level). So its steps are fine while it is small, and grow with it.
KNEE_DB = 2.0
# The gain starts high, to settle within a short trial, and falls as 1 / √updates to its floor.
FIRST_GAIN, LEAST_GAIN = 0.8, 0.1
# An SINR this far over what the fastest MCS needs counts as above the table.
TOP_STEP_DB = 1.0
# Running means forget over this many slots. The margin's memory starts at a share of the slots so far,
# since a sender's first beliefs are its worst: it has yet to learn how the SINR falls.
MEMORY_SLOTS, EARLY_MEMORY = 50, 0.5
# A block says nothing of the trim if the margin has risen by this much since its MCS was chosen.
OUTDATED_DB = 2.0
# The most that one slot can say a belief was out by.
LARGEST_MISS_DB = 30.0
# The share of the normal quantile that the margin takes. The table's steps and the slope of each
# BLER curve provide the rest. Found by trial, over fading, noisy and biased beliefs.
QUANTILE_SHARE = 0.7


class McsChoice(NamedTuple):
    """An MCS, and whether the corrected SINR lay below or above the whole table.

    backoff_db: what had been taken off the believed SINR.
    """

    mcs: Mcs
    below: bool
    above: bool
    backoff_db: float


class Margin:
    """What to take off a believed SINR, going by the mean and spread of its recent misses in dB."""

    def __init__(self, target: float) -> None:
        self.db = 0.0
        self._deviations = -QUANTILE_SHARE * NormalDist().inv_cdf(target)
        self._symbols = self._sum = self._sum_of_squares = 0.0
        self._updates = 0

    def observe(self, believed_db: float, met_db: float, symbols: int) -> None:
        """Take note of the SINR that some symbols met, by the receiver's measurement."""
        miss_db = believed_db - met_db
        if math.isfinite(miss_db):
            miss_db = min(max(miss_db, -LARGEST_MISS_DB), LARGEST_MISS_DB)
            self._symbols += symbols
            self._sum += symbols * miss_db
            self._sum_of_squares += symbols * miss_db**2

    def update(self) -> None:
        """Act on the observations so far, and let them age by a slot."""
        if self._symbols > 1:
            mean = self._sum / self._symbols
            variance = max(self._sum_of_squares / self._symbols - mean**2, 0)
            self.db = mean + self._deviations * math.sqrt(variance)
            kept = 1 - 1 / min(1 + EARLY_MEMORY * self._updates, MEMORY_SLOTS)
            self._updates += 1
            self._symbols *= kept
            self._sum *= kept
            self._sum_of_squares *= kept


class OuterLoop:
    """Backs off from the believed SINR until the share of first transmissions that fail is `target`.

    The margin finds most of the back-off within a slot or two. A trim, driven by the failures alone,
    makes up for what the margin gets wrong. It moves once a slot, by the failures in excess of the target
    over the usual number of blocks in a slot: those tend to fail together, so are hardly more news than one.

    A sender that always believes 3 dB too much learns to take that off:

    >>> loop = OuterLoop(target=0.1)
    >>> loop.margin.observe(believed_db=13, met_db=10, symbols=1000)
    >>> loop.update()
    >>> loop.backoff_db
    3.0
    """

    def __init__(self, target: float) -> None:
        self.margin = Margin(target)
        self._target = target
        self._level = 0.0
        self._updates = 0
        self._usual_blocks = 0.0
        self._reports: list[tuple[McsChoice, bool]] = []

    @property
    def backoff_db(self) -> float:
        return self.margin.db + KNEE_DB * math.sinh(self._level)

    def report(self, choice: McsChoice, failed: bool) -> None:
        """Take note of how a first transmission went."""
        self._reports.append((choice, failed))

    def update(self) -> None:
        """Act on the reports since the last update."""
        self.margin.update()
        least_db, blocks, excess, excess_past_the_ends = self.backoff_db - OUTDATED_DB, 0, 0.0, 0.0
        for choice, failed in self._reports:
            if choice.backoff_db < least_db:
                continue
            blocks += 1
            if choice.below if failed else choice.above:
                excess_past_the_ends += failed - self._target
            else:
                excess += failed - self._target
        self._reports.clear()
        if not blocks:
            return
        self._updates += 1
        self._usual_blocks += (blocks - self._usual_blocks) / min(self._updates, MEMORY_SLOTS)
        gain = max(FIRST_GAIN / math.sqrt(self._updates), LEAST_GAIN)
        step = gain / max(self._usual_blocks, blocks / 3)
        level = self._level + step * excess
        # Where there is no MCS left to move to, the trim may unwind, but never wind up.
        lowest, highest = min(level, 0), max(level, 0)
        self._level = min(max(level + step * excess_past_the_ends, lowest), highest)
