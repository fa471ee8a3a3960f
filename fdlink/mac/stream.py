"""One spatial stream of a coded link: which code blocks take its symbols in a slot.

A slot is the scheduler's unit of time. In each, a stream has one modulation and coding scheme (MCS), which an
`McsSelector` picks from the link's MCS table. The stream's `OuterLoop` corrects the SINR estimate that this
choice uses, from the successes and failures of earlier blocks. A `BlockFormat` gives a block's size in bits
and in QAM symbols, and to rate-match a block is to select as many of its coded bits as fill a given number of
symbols.

Retransmissions go first, then new data, and then padding. All use the modulation order of the slot.

With an adaptive code rate, every transmission ends with its slot, as in 5G NR. The new data is a transport
block (a set of code blocks) that fills the symbols that the retransmissions leave. If the user's settings fix
`coding.rate`, every block has exactly `coding.block_bits`, so a transmission may run on into the user's next
slot.

A link is one user's downlink or uplink. `selector.full_block` is the format of a block of the largest size at
an MCS, and `selector.blocks` divides some symbols into pairs of a format and a count. `selector.adapts` says
whether there is more than one MCS to choose from. `coding.rate` is the code rate, and `coding.block_bits` the
information bits in a block. BLER is the block error rate.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from fdlink.coding.mcs import Mcs
from fdlink.coding.runs import BlockRun
from fdlink.coding.scheme import BlockFormat
from fdlink.mac.blocks import CodeBlock
from fdlink.mac.mcs_selection import McsSelector
from fdlink.mac.outer_loop import McsChoice, OuterLoop
from fdlink.mac.queue import Queue

# A retransmission that does not fit the rest of a slot is shortened, but to no less than this share.
SHORTEST_RETRANSMISSION = 0.5
# New data needs at least this share of the slot's usual block length. Shorter blocks would fail too often.
SHORTEST_NEW_BLOCK = 0.25


class PlannedRun(NamedTuple):
    """Consecutive symbols of a stream, and the block that they carry. Padding carries none."""

    run: BlockRun
    block: CodeBlock | None


class Grant(NamedTuple):
    """What a stream may send in a slot.

    symbols: how many QAM symbols.
    choice: its MCS, whose `below_table` says whether even the most robust MCS is expected to fail too often.
    speculative: whether the stream is too weak for any MCS, while another stream of its user is not.
    """

    symbols: int
    choice: McsChoice
    speculative: bool


class CodedStream:
    """The state of one stream through a Monte Carlo trial.

    index: its place among the user's streams. numbers: the link's serial numbers, which seed blocks' bits.
    waiting: the blocks that go before new data. An unfinished transmission is first, then retransmissions.
    transmissions, decoded: how many transmissions were completed, and how many of those succeeded.
    """

    def __init__(self, index: int, queue: Queue, numbers: Iterator[int], target_bler: float) -> None:
        self.index = index
        self.outer_loop = OuterLoop(target_bler)
        self.waiting: deque[CodeBlock] = deque()
        self.transmissions = 0
        self.decoded = 0
        self._queue = queue
        self._numbers = numbers

    def fill(self, grant: Grant, selector: McsSelector) -> list[PlannedRun]:
        """Plan all the stream's symbols in a slot. New data is taken from the queue."""
        if selector.fixed_rate:
            blocks = self._blocks_of_fixed_size(grant, selector)
        else:
            blocks = self._blocks_that_end_with_the_slot(grant, selector)

        modulation_order = grant.choice.mcs.modulation_order
        plan = []
        start = 0
        expects_success = selector.adapts and not grant.choice.below_table
        for block in blocks:
            # `transmission` counts from 0, so this is a retransmission of which nothing has been sent yet.
            if block.transmission and not block.sent_bits and expects_success:
                # If the receiver has gained little mutual information so far, go back to the first redundancy
                # version, since the others hold mostly parity bits.
                block.restart_if_missed()
            run = block.send(self.index, start, grant.symbols - start, modulation_order)
            plan.append(PlannedRun(run, block))
            start += run.length
            if not block.is_sent:
                self.waiting.appendleft(block)
            if start == grant.symbols:
                return plan

        padding = BlockRun(self.index, start, grant.symbols - start, modulation_order, next(self._numbers))
        return [*plan, PlannedRun(padding, None)]

    def _blocks_of_fixed_size(self, grant: Grant, selector: McsSelector) -> Iterator[CodeBlock]:
        """Yield the waiting blocks and then new ones, for as long as the caller asks and there is data."""
        full_block = selector.full_block(grant.choice.mcs)
        while self.waiting:
            block = self.waiting.popleft()
            if not block.sent_bits:
                block.rate_match(full_block.modulation_order, full_block.symbols)
            yield block
        while new_block := self._new_block(full_block, grant):
            yield new_block

    def _blocks_that_end_with_the_slot(self, grant: Grant, selector: McsSelector) -> Iterator[CodeBlock]:
        """Yield the retransmissions that fit the slot, and then the code blocks of a new transport block."""
        mcs = grant.choice.mcs
        # The table's last entry is the fastest MCS, the one with the highest spectral efficiency.
        retransmissions = self._take_retransmissions(grant.symbols, mcs, selector.table.entries[-1])
        room = grant.symbols - sum(block.format.symbols for block in retransmissions)
        formats = selector.blocks(mcs, room)

        if retransmissions and room:
            usual_length = min(selector.full_block(mcs).symbols, grant.symbols)
            # Some very short blocks are not decodable even without noise.
            too_short = room < SHORTEST_NEW_BLOCK * usual_length or not selector.is_decodable(formats)
            if too_short or self.waiting:
                last = retransmissions[-1]
                last.rate_match(mcs.modulation_order, last.format.symbols + room)
                formats = []
        yield from retransmissions

        for block_format, count in formats:
            for _ in range(count):
                block = self._new_block(block_format, grant)
                if block is None:
                    return
                yield block

    def _take_retransmissions(self, symbols: int, mcs: Mcs, fastest_mcs: Mcs) -> list[CodeBlock]:
        """Take the waiting blocks that fit so many symbols, and rate-match each to its share of them.

        A retransmission gets the symbols that its data would need at the slot's MCS. It gets no more than its
        first transmission had, since the receiver has stored that one.
        """
        blocks: list[CodeBlock] = []
        room = symbols
        while self.waiting and room:
            first_format = self.waiting[0].first_format
            wanted = min(mcs.symbols_for(first_format.block_bits), first_format.symbols)
            # The second bound keeps a slot from delivering more than the fastest MCS carries.
            shortest = max(SHORTEST_RETRANSMISSION * wanted, fastest_mcs.symbols_for(first_format.block_bits))
            if blocks and room < min(shortest, wanted):
                break
            block = self.waiting.popleft()
            block.rate_match(mcs.modulation_order, min(wanted, room))
            blocks.append(block)
            room -= block.format.symbols
        return blocks

    def _new_block(self, block_format: BlockFormat, grant: Grant) -> CodeBlock | None:
        """Take the data for a block from the queue. Return None if there is none for this stream.

        A stream that is expected to fail would delay packets that the user's better streams could deliver.
        So it takes data only from a full buffer: a saturated queue with endless data and no packets to delay.
        """
        if grant.speculative and not self._queue.saturated:
            return None
        data = self._queue.take(block_format.block_bits)
        if not data.bits:
            return None
        # A block keeps the formats of its first and of its current transmission, which start out equal.
        return CodeBlock(
            data, next(self._numbers), block_format, block_format, grant.choice, grant.speculative
        )
