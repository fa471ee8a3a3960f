"""One user's coded link: blocks laid end to end on each stream, each with an MCS of its own, and HARQ."""

import itertools
from collections import defaultdict, deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdlink.arrays import Bits, Real, Single, Symbols
from fdlink.coding.information import effective_db, mean_information
from fdlink.coding.mcs import McsTable, mcs_table
from fdlink.coding.runs import PADDING, BlockRun, as_records, codes, receive, send
from fdlink.link.statistics import ORDERS
from fdlink.mac.blocks import Block
from fdlink.mac.outer_loop import OuterLoop
from fdlink.mac.outlook import Outlook, Succession
from fdlink.mac.queue import Queue
from fdlink.scenario.schema.operation import Coding


@dataclass
class BlockCounts:
    """What happened on a link in a slot.

    symbols: (streams, ORDERS), those sent with each number of bits, padding included. delivered: in bits.
    blocks, block_errors: first transmissions that were completed, and those of them that failed.
    ended_blocks, lost_blocks: blocks that were delivered or given up, and those given up.
    """

    symbols: Real
    delivered: int = 0
    blocks: int = 0
    block_errors: int = 0
    ended_blocks: int = 0
    lost_blocks: int = 0


class CodedLink:
    """Both ends of a link, through one trial.

    Each slot is a `plan`, and then `send` and `receive`, or in analytic mode `predict`. SINRs come as
    (parts of the slot, subcarriers, streams). A block keeps its MCS to its end, in whichever slot that comes.
    """

    def __init__(self, coding: Coding, key: int, queue: Queue) -> None:
        self.modulation = "adaptive"
        self._coding, self._key, self._numbers, self._queue = coding, key, itertools.count(1), queue
        self._outer_loop = OuterLoop(coding.target_bler)
        self._succession = Succession()
        # By stream, the blocks that go before new data: an unfinished one first, then retransmissions.
        self._lines: defaultdict[int, deque[Block]] = defaultdict(deque)
        # From streams that are gone. They go next on any stream whose own line is empty.
        self._displaced: deque[Block] = deque()

    def plan(self, expected: Real, symbols: Real, age: int | None = None) -> list[int]:
        """Fill so many symbols of each stream with blocks, and with padding once there are none.

        expected: the SINRs that the sender expects. age: of the settings in parts of a slot, if they drift.
        Returns each stream's commonest bits per symbol.
        """
        self._outer_loop.update()
        coding, levels_db = self._coding, effective_db(expected)
        table = mcs_table(
            coding.block_bits, self.modulation, coding.rate, coding.iterations, coding.target_bler
        )
        self._expected_db, self._symbols = levels_db.tolist(), symbols.astype(int).tolist()
        if age is not None:
            slots = table.entries[0].symbols // max(*self._symbols, 1) + 1
            levels_db = self._succession.extend(levels_db, age, slots)
        self._runs: list[BlockRun] = []
        self._blocks: list[Block | None] = []  # of each run, unless it is padding
        for gone in [stream for stream in self._lines if not any(self._symbols[stream : stream + 1])]:
            self._displaced += self._lines.pop(gone)
        backoff_db = self._outer_loop.backoff_db
        by_order = [
            self._fill(stream, Outlook(levels_db[stream], count / len(expected), backoff_db), table)
            for stream, count in enumerate(self._symbols)
        ]
        self.counts = BlockCounts(np.array(by_order, float))
        return [2 + 2 * each.index(max(each)) for each in by_order]

    def send(self, symbols: Symbols, sizes: Bits) -> None:
        """Fill in the planned symbols, and the bits in each: both (streams, n)."""
        self._records = as_records(self._runs)
        send(self._records, self._key, self._coding.block_bits, symbols, sizes)

    def receive(self, sent: Symbols, equalised: Symbols, noise: Single) -> list[int]:
        """Take those in, with the noise estimated for each. Returns each stream's raw bit errors."""
        size, iterations = self._coding.block_bits, self._coding.iterations
        llrs = np.empty((len(self._runs), max(code.length for code in codes(size))), np.float32)
        for index, block in enumerate(self._blocks):
            if block and block.llrs is not None:
                llrs[index] = block.llrs
        found = receive(self._records, self._key, size, iterations, (sent, equalised, noise), llrs)
        for index, (block, met_db, decoded) in enumerate(
            zip(self._blocks, found.met_db.tolist(), found.decoded.tolist(), strict=True)
        ):
            if block:
                block.llrs = None if decoded else llrs[index].copy()
                self._conclude(self._runs[index], block, met_db, decoded)
        return found.bit_errors.tolist()

    def predict(self, met: Real) -> None:
        """Stand in for `send` and `receive`, given the SINRs that the symbols would meet."""
        information, met_db = mean_information(met).tolist(), effective_db(met).tolist()
        for run, block in zip(self._runs, self._blocks, strict=True):
            if block:
                parts = information[run.stream][run.bits // 2 - 1]
                size, start, stop = self._symbols[run.stream] / len(parts), run.place, run.place + run.length
                for part in range(int(start / size), min(int(stop / size) + 1, len(parts))):
                    overlap = min(stop, (part + 1) * size) - max(start, part * size)
                    block.information += overlap * parts[part]
                ends = run.first + run.length == run.symbols
                decoded = ends and block.would_decode(self._key, self._coding.iterations)
                self._conclude(run, block, self._at(met_db, run), decoded)

    def _fill(self, stream: int, outlook: Outlook, table: McsTable) -> list[int]:
        """Lay one stream's runs. Returns how many of its symbols have each order."""
        line, count, place, by_order = self._lines[stream], self._symbols[stream], 0, [0] * len(ORDERS)
        while place < count:
            if block := line.popleft() if line else self._next_block(outlook, table, place):
                mcs, first = block.choice.mcs, block.sent
                length, graph = min(mcs.symbols - first, count - place), mcs.code.graph
                run = BlockRun(
                    stream,
                    place,
                    length,
                    first,
                    block.number,
                    graph,
                    mcs.bits,
                    mcs.symbols,
                    block.transmission,
                )
                block.sent += length
                if block.sent < mcs.symbols:
                    line.appendleft(block)
            else:
                bits = outlook.choose(table, place).mcs.bits
                run = BlockRun(stream, place, count - place, 0, next(self._numbers), PADDING, bits, 0, 0)
            self._runs.append(run)
            self._blocks.append(block)
            by_order[run.bits // 2 - 1] += run.length
            place += run.length
        return by_order

    def _at(self, levels_db: list[Any], run: BlockRun) -> float:
        """The level in the middle of a run."""
        parts = levels_db[run.stream][run.bits // 2 - 1]
        return parts[(run.place + run.length // 2) * len(parts) // self._symbols[run.stream]]

    def _next_block(self, outlook: Outlook, table: McsTable, place: int) -> Block | None:
        if self._displaced:
            return self._displaced.popleft()
        parcel = self._queue.take(self._coding.block_bits)
        return Block(parcel, outlook.choose(table, place), next(self._numbers)) if parcel.bits else None

    def _conclude(self, run: BlockRun, block: Block, met_db: float, decoded: bool) -> None:
        """Learn from a run. If it ends a transmission: deliver the block, send it again, or give it up."""
        counts, failed = self.counts, not decoded
        self._outer_loop.margin.observe(self._at(self._expected_db, run), met_db, run.length)
        if run.first + run.length < run.symbols:
            return
        if block.transmission == 0:
            counts.blocks += 1
            counts.block_errors += failed
            self._outer_loop.report(block.choice, failed)
        if failed and block.transmission < self._coding.max_retransmissions:
            block.transmission, block.sent = block.transmission + 1, 0
            self._lines[run.stream].append(block)  # for the next slot, when the sender has learnt of it
            return
        counts.ended_blocks += 1
        counts.lost_blocks += failed
        counts.delivered += 0 if failed else block.parcel.bits
        (self._queue.restore if failed else self._queue.deliver)(block.parcel)
