"""One user's coded link: blocks laid end to end on each stream, each with an MCS of its own, and HARQ."""

from collections import defaultdict, deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fdlink.arrays import Bits, Real, Single, Symbols
from fdlink.coding.decisions import correct_noise, wrong_bits
from fdlink.coding.information import effective_db, mean_information
from fdlink.coding.mcs import McsTable, mcs_table
from fdlink.coding.modem import random_symbols
from fdlink.link.statistics import ORDERS
from fdlink.mac.blocks import Block, PredictedBlock, SentBlock
from fdlink.mac.outer_loop import OuterLoop
from fdlink.mac.outlook import Outlook, Succession
from fdlink.mac.queue import Queue
from fdlink.numerics.randomness import subkey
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


class _Run(NamedTuple):
    """A block's symbols from number `first`, sent at `place` on a stream. Without a block, padding."""

    block: Any
    first: int
    stream: int
    place: slice
    bits: int


class CodedLink:
    """Both ends of a link, through one trial.

    Each slot is a `plan`, and then `send` and `receive`, or in analytic mode `predict`. SINRs come as
    (parts of the slot, subcarriers, streams). A block keeps its MCS to its end, in whichever slot that comes.
    """

    def __init__(self, coding: Coding, analytic: bool, key: int, queue: Queue) -> None:
        self.modulation = "adaptive"
        self._coding, self._key, self._draws, self._queue = coding, key, 0, queue
        self._kind = PredictedBlock if analytic else SentBlock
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
        self._runs: list[_Run] = []
        self.counts = BlockCounts(np.zeros((len(symbols), len(ORDERS))))
        for gone in [stream for stream in self._lines if not symbols[stream : stream + 1].any()]:
            self._displaced += self._lines.pop(gone)
        for stream, count in enumerate(self._symbols):
            line, place = self._lines[stream], 0
            outlook = Outlook(levels_db[stream].tolist(), count / len(expected), self._outer_loop.backoff_db)
            while place < count:
                block = line.popleft() if line else self._next_block(outlook, table, place)
                if block is None:
                    first, length, bits = 0, count - place, outlook.choose(table, place).mcs.bits
                else:
                    first = block.sent
                    length = min(block.mcs.symbols - block.sent, count - place)
                    bits = block.mcs.bits
                    block.sent += length
                    if block.sent < block.mcs.symbols:
                        line.appendleft(block)
                self._runs.append(_Run(block, first, stream, slice(place, place + length), bits))
                self.counts.symbols[stream, bits // 2 - 1] += length
                place += length
        return ORDERS[self.counts.symbols.argmax(axis=1)].tolist()

    def send(self, symbols: Symbols, sizes: Bits) -> None:
        """Fill in the planned symbols, and the bits in each: both (streams, n)."""
        for block, first, stream, place, bits in self._runs:
            sizes[stream, place] = bits
            if block:
                block.modulate(first, symbols[stream, place])
            else:
                symbols[stream, place] = random_symbols(self._next_key(), place.stop - place.start, bits)

    def receive(self, sent: Symbols, equalised: Symbols, noise: Single) -> list[int]:
        """Take those in, with the noise estimated for each. Returns each stream's raw bit errors."""
        errors, wrong = [0] * len(sent), np.empty(2 * sent.shape[1], np.int32)
        sent_rails, rails, noise = sent.view(np.float32), equalised.view(np.float32), noise.copy()
        for run in self._runs:
            block, first, stream, place, bits = run
            own = stream, slice(2 * place.start, 2 * place.stop)
            errors[stream] += wrong_bits(sent_rails[own], rails[own], bits, wrong)
            if block:
                met_db = correct_noise(rails[own], bits, levels := noise[stream, place])
                block.hear(first, equalised[stream, place], levels)
                self._conclude(run, met_db)
        return errors

    def predict(self, met: Real) -> None:
        """Stand in for `send` and `receive`, given the SINRs that the symbols would meet."""
        information, met_db = mean_information(met).tolist(), effective_db(met).tolist()
        for run in self._runs:
            if run.block:
                parts = information[run.stream][run.bits // 2 - 1]
                size, start, stop = self._symbols[run.stream] / len(parts), run.place.start, run.place.stop
                shares = (
                    min(stop, (part + 1) * size) - max(start, part * size) for part in range(len(parts))
                )
                run.block.information += sum(
                    share * each for share, each in zip(shares, parts, strict=True) if share > 0
                )
                self._conclude(run, self._at(met_db, run.stream, run.bits, (start + stop) // 2))

    def _at(self, levels_db: list[Any], stream: int, bits: int, place: int) -> float:
        parts = levels_db[stream][bits // 2 - 1]
        return parts[min(place * len(parts) // self._symbols[stream], len(parts) - 1)]

    def _next_block(self, outlook: Outlook, table: McsTable, place: int) -> Block | None:
        if self._displaced:
            return self._displaced.popleft()
        parcel = self._queue.take(self._coding.block_bits)
        return self._kind(parcel, outlook.choose(table, place), self._next_key()) if parcel.bits else None

    def _conclude(self, run: _Run, met_db: float) -> None:
        """Learn from a run. If it ends a transmission: deliver the block, send it again, or give it up."""
        block, counts, length = run.block, self.counts, run.place.stop - run.place.start
        expected_db = self._at(self._expected_db, run.stream, run.bits, run.place.start + length // 2)
        self._outer_loop.margin.observe(expected_db, met_db, length)
        if run.first + length < block.mcs.symbols:
            return
        failed = not block.decodes(self._coding.iterations)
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

    def _next_key(self) -> int:
        self._draws += 1
        return subkey(self._key, self._draws)
