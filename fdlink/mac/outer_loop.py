"""Outer-loop link adaptation (OLLA): the offset that a sender subtracts from the SINR that it expects.

A block is a group of data bits that is encoded and decoded as one. Classic OLLA raises the offset by (1 −
target) steps for each failed block and lowers it by `target` steps for each decoded one, so that it settles
where the block error rate (BLER) equals the target. That takes hundreds of blocks to settle, and a Monte
Carlo trial is often shorter. So the offset here has two terms:

    offset = SINR margin + ACK offset

The SINR margin comes from the error between the expected and the measured SINR, and settles within a slot
or two. The ACK offset is the classic loop, and makes up for what the margin gets wrong.

Each spatial stream has its own loop, which is updated once in each slot, the scheduler's unit of time. ACK
and NACK are the receiver's word that a block was or was not decoded. The sender looks up the SINR, less the
offset, in a table of modulation and coding schemes (MCS).
"""

import math
from statistics import NormalDist
from typing import NamedTuple

from fdlink.coding.mcs import Mcs

# The classic loop moves a state, and the ACK offset is ACK_SCALE_DB · sinh(state). So its steps are fine
# while it is small, and grow with it.
ACK_SCALE_DB = 2.0
# The step size starts large, to settle within a short trial, and falls as 1 / √updates to its floor.
FIRST_STEP_SIZE = 0.8
SMALLEST_STEP_SIZE = 0.1
# Running means forget over this many slots.
MEMORY_SLOTS = 50
# Until then, the margin remembers this share of the slots so far. A sender's first predictions are its
# worst, because it has yet to learn how fast the SINR falls after the pilots, as the channel moves away
# from the estimate that the precoder and the equaliser were computed from.
EARLY_MEMORY = 0.5
# A slot with unusually many blocks moves the ACK state by at most this many step sizes.
MOST_STEPS_PER_SLOT = 3
# A block's outcome is ignored if the offset has risen by this much since its MCS was chosen.
OUTDATED_DB = 2.0
# A larger error in the expected SINR is clipped to this.
LARGEST_ERROR_DB = 30.0
# A Gaussian error exceeds its mean by z standard deviations with the probability of the target BLER. The
# margin takes this share of z. The SINR gaps between the table's schemes, and the slope of each curve of BLER
# against SINR, provide the rest. The share was found by experiment, over fading, noisy and biased
# predictions.
QUANTILE_SHARE = 0.7


class McsChoice(NamedTuple):
    """The modulation and coding scheme (MCS) of one stream in one slot, and how it was arrived at.

    below_table: even the MCS with the lowest spectral efficiency was expected to miss the target BLER.
    above_table: the MCS with the highest spectral efficiency was expected to meet it even at an SINR that
        is 1 dB lower (`ABOVE_TABLE_DB` in mcs_selection.py).
    offset_db: the OLLA offset at the time.
    """

    mcs: Mcs
    below_table: bool
    above_table: bool
    offset_db: float


class SinrMargin:
    """The mean of the recent errors in the expected SINR, plus a multiple of their standard deviation."""

    def __init__(self, target_bler: float) -> None:
        self.db = 0.0
        self._deviations = -QUANTILE_SHARE * NormalDist().inv_cdf(target_bler)
        self._symbols = 0.0
        self._error_sum = 0.0
        self._squared_error_sum = 0.0
        self._updates = 0

    def observe(self, error_db: float, symbols: int) -> None:
        """Record by how much the expected SINR of so many QAM symbols exceeded the measured one."""
        if abs(error_db) > LARGEST_ERROR_DB:
            error_db = math.copysign(LARGEST_ERROR_DB, error_db)
        self._symbols += symbols
        self._error_sum += symbols * error_db
        self._squared_error_sum += symbols * error_db**2

    def update(self) -> None:
        """Set the margin from the errors so far, and let those age by one slot."""
        if self._symbols <= 1:
            return
        mean = self._error_sum / self._symbols
        variance = max(self._squared_error_sum / self._symbols - mean**2, 0)
        self.db = mean + self._deviations * math.sqrt(variance)

        memory_slots = min(1 + EARLY_MEMORY * self._updates, MEMORY_SLOTS)
        forgetting_factor = 1 - 1 / memory_slots
        self._updates += 1
        self._symbols *= forgetting_factor
        self._error_sum *= forgetting_factor
        self._squared_error_sum *= forgetting_factor


class OuterLoop:
    """The OLLA of one stream, which keeps the BLER of first transmissions at `target_bler`.

    A sender that always expects 3 dB too much learns to subtract that:

    >>> loop = OuterLoop(target_bler=0.1)
    >>> loop.margin.observe(error_db=3, symbols=1000)
    >>> loop.update()
    >>> loop.offset_db
    3.0
    """

    def __init__(self, target_bler: float) -> None:
        self.margin = SinrMargin(target_bler)
        self._target_bler = target_bler
        self._ack_state = 0.0
        self._updates = 0
        self._mean_blocks_per_slot = 0.0
        self._outcomes: list[tuple[McsChoice, bool]] = []

    @property
    def offset_db(self) -> float:
        """The amount to subtract from the expected SINR: the SINR margin plus the ACK offset."""
        return self.margin.db + ACK_SCALE_DB * math.sinh(self._ack_state)

    def acknowledge(self, choice: McsChoice, failed: bool) -> None:
        """Record the ACK or NACK of a block's first transmission."""
        self._outcomes.append((choice, failed))

    def update(self) -> None:
        """Move the offset once, by all that was recorded of one slot."""
        self.margin.update()
        lowest_offset_db = self.offset_db - OUTDATED_DB
        blocks = 0
        excess_failures = 0.0
        excess_beyond_table = 0.0
        for choice, failed in self._outcomes:
            if choice.offset_db < lowest_offset_db:
                continue
            blocks += 1
            excess = 1 - self._target_bler if failed else -self._target_bler
            no_mcs_to_move_to = choice.below_table if failed else choice.above_table
            if no_mcs_to_move_to:
                excess_beyond_table += excess
            else:
                excess_failures += excess
        self._outcomes.clear()
        if not blocks:
            return

        step = self._next_step(blocks)
        state = self._ack_state + step * excess_failures
        # With no MCS left to move to, the state may move towards zero but not away from it. Otherwise it
        # would grow without bound, which control engineers call windup.
        lowest_state = min(state, 0)
        highest_state = max(state, 0)
        self._ack_state = min(max(state + step * excess_beyond_table, lowest_state), highest_state)

    def _next_step(self, blocks: int) -> float:
        """Count an update with so many blocks, and return the step for each block.

        The blocks of a slot tend to fail together, and tell hardly more than one does. So the step size is
        shared among the blocks of an average slot, and an unusually full slot moves by three steps at most.
        """
        self._updates += 1
        self._mean_blocks_per_slot += (blocks - self._mean_blocks_per_slot) / min(self._updates, MEMORY_SLOTS)
        step_size = max(FIRST_STEP_SIZE / math.sqrt(self._updates), SMALLEST_STEP_SIZE)
        return step_size / max(self._mean_blocks_per_slot, blocks / MOST_STEPS_PER_SLOT)
