"""Link adaptation: a format for each believed SINR, and the outer loop that corrects the belief."""

import math
from bisect import bisect
from typing import NamedTuple

from fdlink.phy.coding.formats import Format
from fdlink.phy.coding.mcs import Ladder
from fdlink.units import to_db

# The back-off is KNEE_DB · sinh(level). So the steps are fine while the belief is about right, and
# grow with the back-off, which reaches tens of dB within a few slots if it has to.
KNEE_DB = 2.0
# The gain starts high, to settle within a short trial, and falls as 1 / √updates to its floor.
FIRST_GAIN, LEAST_GAIN = 1.2, 0.1
# The top format counts as a step this high, like the others.
TOP_STEP_DB = 1.0


class Choice(NamedTuple):
    """A format, and whether the corrected SINR lay below or above the whole ladder."""

    form: Format
    below: bool
    above: bool


class OuterLoop:
    """Backs off from the believed SINR until the share of first sendings that fail is `target`.

    It moves once a slot, by the failures in excess of the target, over the usual number of blocks in
    a slot: the blocks of a slot tend to fail together, so they are hardly more news than one.
    """

    def __init__(self, target: float) -> None:
        self._target = target
        self._level = 0.0
        self._updates = 0
        self._usual_blocks = 0.0
        self._blocks = 0
        self._excess = 0.0
        self._excess_past_the_ends = 0.0

    @property
    def backoff_db(self) -> float:
        return KNEE_DB * math.sinh(self._level)

    def choose(self, ladder: Ladder, sinr: float) -> Choice:
        """The fastest format that should meet the target, or else the slowest."""
        sinr_db = to_db(sinr) - self.backoff_db
        rung = bisect(ladder.needed_db, sinr_db) - 1
        return Choice(ladder.formats[max(rung, 0)], rung < 0, sinr_db > ladder.needed_db[-1] + TOP_STEP_DB)

    def report(self, choice: Choice, failed: bool) -> None:
        """Take note of how a first sending went."""
        self._blocks += 1
        if choice.below if failed else choice.above:
            self._excess_past_the_ends += failed - self._target
        else:
            self._excess += failed - self._target

    def update(self) -> None:
        """Act on the reports since the last update."""
        if not self._blocks:
            return
        self._updates += 1
        self._usual_blocks += (self._blocks - self._usual_blocks) / min(self._updates, 20)
        gain = max(FIRST_GAIN / math.sqrt(self._updates), LEAST_GAIN)
        step = gain / max(self._usual_blocks, self._blocks / 3)
        level = self._level + step * self._excess
        # Where there is no format left to move to, the loop may unwind, but never wind up.
        self._level = min(max(level + step * self._excess_past_the_ends, min(level, 0)), max(level, 0))
        self._blocks, self._excess, self._excess_past_the_ends = 0, 0.0, 0.0
