"""One user's coded link: link adaptation, and hybrid automatic repeat request (HARQ).

Each stream gets one modulation and coding scheme (MCS) for a slot. A code block that fails is sent again in
the user's next slot, with the next redundancy version, and the receiver combines all its transmissions.

A slot is the scheduler's unit of time, and its parts are equal spans of it. A stream is one spatial layer. A
run is the consecutive QAM symbols of a stream that carry one block, or that are padding, which fills the
symbols that no block needs. Its effective SINR is the constant SINR that would give the same mutual
information. A `Grant` is a stream's number of symbols and its MCS for the slot. An MCS is faster or slower by
its spectral efficiency, and a choice is `below_table` if the SINR is too low for the slowest. A block is
speculative if it began on a stream too weak for any MCS, beside a usable one.

Each stream's outer loop subtracts an offset from the expected SINR, to keep the block error rate (BLER) at
its target. In analytic mode no symbols are sent, and each block's fate is drawn from a BLER curve. A trial is
one Monte Carlo realisation, and its warm-up is its first slots, which are left out of every result.
`SILENT_DB` is the SINR that marks a stream as not sent, or as one whose SINR the receiver has not yet
reported to the sender, and LLRs are log-likelihood ratios.

The `Queue` holds the user's data that is not yet delivered. A `CodedStream` keeps one stream's outer loop and
its `waiting` blocks, which are partly sent or due for retransmission. A `CodeBlock` counts its `transmission`
from 0, and its `warmup_bits` are the coded bits that it sent during the warm-up. Its `format` is the code,
modulation and length of the transmission under way, `first_format` is that of its first, and `is_sent` says
that the transmission is complete. `Symbols`, `Single` and `Bits` are arrays of complex64, float32 and uint8.

`coding.iterations` is the most iterations that the decoder may run. A block is given up when it has failed
`coding.max_retransmissions` retransmissions, and its data then returns to the queue.
"""

import itertools
import math
from collections import deque
from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Bits, Integer, Real, Single, Symbols
from fdlink.coding.information import SILENT_DB, effective_db, effective_db_between, information_curves
from fdlink.coding.runs import Records, as_records, receive, send
from fdlink.mac.blocks import CodeBlock
from fdlink.mac.mcs_selection import McsSelector
from fdlink.mac.outer_loop import McsChoice
from fdlink.mac.queue import Queue
from fdlink.mac.stream import CodedStream, Grant, PlannedRun
from fdlink.numerics.compiling import compiled_in_place
from fdlink.scenario.schema.operation import Coding

# Below this SINR a stream is blocked, as by its receiver's self-interference, and no MCS comes near decoding.
BLOCKED_DB = -20.0


@dataclass(slots=True)
class BlockCounts:
    """What happened on a link in a slot.

    delivered_bits: the data bits that are included in the throughput.
    blocks, block_errors: first transmissions that were completed, and those of them that failed.
    ended_blocks, lost_blocks: blocks that were delivered or given up, and those given up.
    undecodable_blocks: first transmissions that would have failed even without noise.
    coded_slots: 1 if the link had any symbols. weak_slots: 1 if most of some stream's symbols were measured
        below the SINR that the slowest MCS needs. short_slots: 1 if they were above that, but below what the
        slowest MCS whose block fits in the slot's symbols needs.
    """

    delivered_bits: int = 0
    blocks: int = 0
    block_errors: int = 0
    ended_blocks: int = 0
    lost_blocks: int = 0
    undecodable_blocks: int = 0
    coded_slots: int = 0
    weak_slots: int = 0
    short_slots: int = 0


# The counts that are summed over slots for the table of results.
BLOCK_COUNTS = tuple(each.name for each in fields(BlockCounts) if each.name != "delivered_bits")


@dataclass(slots=True)
class _Feedback:
    """What the receiver learnt of one stream in one slot, for the outer loop.

    sinr_errors: for each run, the expected less the measured SINR in dB, and the run's symbols.
    outcomes: for each first transmission, its MCS and whether it failed.
    """

    sinr_errors: list[tuple[float, int]] = field(default_factory=list)
    outcomes: list[tuple[McsChoice, bool]] = field(default_factory=list)


class FeedbackTiming(NamedTuple):
    """The times, in symbols, that decide which feedback a slot's MCS may use.

    deadline: only what was measured by then has reached the sender.
    measured_at: when the receiver will have measured the slot itself.
    """

    deadline: float
    measured_at: float


INSTANT_FEEDBACK = FeedbackTiming(deadline=math.inf, measured_at=0.0)


class CodedLink:
    """Both ends of a link, through one trial.

    Each slot is a call to `plan`, and then to `send` and `receive`, or in analytic mode to `predict`.
    All SINRs that these take are linear, with the shape (parts of the slot, subcarriers, streams).

    coding: the user's settings for the code. key: the seed of the link's random numbers.
    modulation: the name of the user's modulation, or "adaptive". It may change between slots.
    counts: what happened in the last slot.
    """

    def __init__(self, coding: Coding, key: int, queue: Queue) -> None:
        self.modulation = "adaptive"
        self.counts = BlockCounts()
        self._coding = coding
        self._key = key
        self._queue = queue
        self._in_warmup = not queue.warmup_ended
        self._block_numbers = itertools.count(1)
        self._streams: list[CodedStream] = []
        self._selector: McsSelector | None = None
        # For each slot, when it is measured and each stream's feedback.
        self._feedback_in_transit: deque[tuple[float, dict[int, _Feedback]]] = deque()

    @property
    def selector(self) -> McsSelector:
        """The MCS table of the modulation in force."""
        if self._selector is None or self._selector.modulation != self.modulation:
            self._selector = McsSelector(self._coding, self.modulation)
        return self._selector

    def plan(self, expected: Real, symbols: Real, timing: FeedbackTiming = INSTANT_FEEDBACK) -> list[int]:
        """Choose each stream's MCS, and fill its symbols with blocks. Return each stream's modulation order.

        A modulation order is the number of bits in a QAM symbol.

        expected: the SINRs that the sender expects, or 0 where it has no report. symbols: (streams,).
        """
        self.counts = BlockCounts()
        self._notice_end_of_warmup()
        self._apply_feedback(timing.deadline)
        self._expected_db = _effective_db_while_sent(expected)
        self._stream_symbols = symbols.astype(np.int64)
        self._symbols: list[int] = self._stream_symbols.tolist()
        for index in range(len(self._streams), len(self._symbols)):
            self._streams.append(
                CodedStream(index, self._queue, self._block_numbers, self._coding.target_bler)
            )

        grants = self._grants()
        self._move_blocks_off_silent_streams(grants)
        self._plan: list[PlannedRun] = []
        for index, grant in grants.items():
            self._plan += self._streams[index].fill(grant, self.selector)
        # The runs become one NumPy record array, which compiled loops can read.
        self._records = as_records([run for run, _ in self._plan])

        # A stream that has not been reported yet gets the slowest MCS, which says nothing about the offset.
        # Any one modulation order and part shows whether a stream has been reported.
        is_reported = self._expected_db[:, 0, 0] > SILENT_DB
        self._feedback = {index: _Feedback() for index in grants if is_reported[index]}
        self._feedback_in_transit.append((timing.measured_at, self._feedback))

        slowest_mcs = self.selector.table.entries[0]
        orders = [slowest_mcs.modulation_order] * len(self._symbols)
        for index, grant in grants.items():
            orders[index] = grant.choice.mcs.modulation_order
        return orders

    def send(self, symbols: Symbols, modulation_orders: Bits) -> None:
        """Fill in the planned symbols and the modulation order of each, both (streams, symbols)."""
        send(self._records, self._key, symbols, modulation_orders)

    def receive(self, sent: Symbols, equalised: Symbols, noise: Single) -> list[int]:
        """Decode a slot, and return each stream's bit errors before decoding.

        sent, equalised, noise: (streams, symbols), the symbols and the estimated noise power of each.
        """
        blocks = [block for _, block in self._plan]
        longest = max((block.format.code.length for block in blocks if block), default=0)
        llrs = np.empty((len(blocks), longest), np.float32)
        for row, block in enumerate(blocks):
            if block and block.llrs is not None:
                llrs[row, : len(block.llrs)] = block.llrs

        found = receive(self._records, self._key, self._coding.iterations, sent, equalised, noise, llrs)
        measured_db = found.measured_db.tolist()
        self._measure(measured_db)
        for row, ((run, block), decoded) in enumerate(zip(self._plan, found.decoded.tolist(), strict=True)):
            if block and not decoded:
                block.llrs = llrs[row, : block.format.code.length].copy()
                # The block remembers the mutual information that it has received so far.
                block.accumulate(run, measured_db[row])
            if block and block.is_sent:
                self._conclude(self._streams[run.stream], block, decoded)
        return found.bit_errors.tolist()

    def predict(self, effective: Real) -> None:
        """Stand in for `send` and `receive` in analytic mode, given the SINRs that the symbols would meet."""
        measured_db = self._runs_db(_effective_db_while_sent(effective))
        self._measure(measured_db)
        for (run, block), sinr_db in zip(self._plan, measured_db, strict=True):
            if block is None:
                continue
            block.accumulate(run, sinr_db)
            if block.is_sent:
                decoded = block.would_decode(self._key, self._coding.iterations)
                self._conclude(self._streams[run.stream], block, decoded)

    def credit_unfinished_blocks(self) -> int:
        """At the end of a trial, count the sent part of each unfinished block as delivered. Return its bits.

        A block spans slots only if the user has set the code rate to a number, so that its length cannot be
        fitted to the slot. Its fate is unknown, so it is weighted by the share of its stream's transmissions
        that were decoded.
        """
        self._notice_end_of_warmup()
        bits = 0
        for stream in self._streams:
            sent = sum(block.data_bits_in(block.sent_bits - block.warmup_bits) for block in stream.waiting)
            bits += sent * stream.decoded // max(stream.transmissions, 1)
        self._queue.credit(bits)  # adds them to the queue's delivered bits
        return bits

    def _notice_end_of_warmup(self) -> None:
        """Once the warm-up has ended, record how many bits each unfinished block had sent during it."""
        if not (self._in_warmup and self._queue.warmup_ended):
            return
        self._in_warmup = False
        for stream in self._streams:
            for block in stream.waiting:
                block.warmup_bits = block.sent_bits

    def _apply_feedback(self, deadline: float) -> None:
        """Update the outer loops with each slot that the receiver had measured by the deadline."""
        while self._feedback_in_transit and self._feedback_in_transit[0][0] <= deadline:
            _, by_stream = self._feedback_in_transit.popleft()
            for index, feedback in by_stream.items():
                outer_loop = self._streams[index].outer_loop
                # The offset is a margin for the errors of the expected SINR, plus a term that follows the
                # decoding outcomes.
                for error_db, symbols in feedback.sinr_errors:
                    outer_loop.margin.observe(error_db, symbols)
                for choice, failed in feedback.outcomes:
                    outer_loop.acknowledge(choice, failed)
                outer_loop.update()

    def _grants(self) -> dict[int, Grant]:
        """Choose the MCS of each stream that has symbols. The fastest comes first, and so gets data first."""
        selector = self.selector
        choices = {
            stream.index: selector.choose(
                self._expected_db[stream.index], symbols, stream.outer_loop.offset_db
            )
            for stream, symbols in zip(self._streams, self._symbols, strict=False)
            if symbols
        }
        # The selector `adapts` if it has more than one MCS to choose from.
        has_usable_stream = selector.adapts and not all(choice.below_table for choice in choices.values())
        fastest_first = sorted(
            choices.items(), key=lambda item: (item[1].below_table, -item[1].mcs.efficiency)
        )
        return {
            index: Grant(self._symbols[index], choice, speculative=has_usable_stream and choice.below_table)
            for index, choice in fastest_first
        }

    def _move_blocks_off_silent_streams(self, grants: dict[int, Grant]) -> None:
        """Hand the waiting blocks of streams that are not sent in this slot to the fastest one that is.

        A speculative block is given up instead. The receiver holds almost nothing of it, so completing it
        would cost the good stream more than sending its data afresh.
        """
        if not grants:
            return
        fastest = self._streams[next(iter(grants))]
        for stream in self._streams:
            while stream.waiting and stream.index not in grants:
                block = stream.waiting.popleft()
                if not block.speculative:
                    fastest.waiting.append(block)
                    continue
                if block.transmission == 0:
                    self.counts.blocks += 1
                    self.counts.block_errors += 1
                self._give_up(block)

    def _runs_db(self, levels_db: Real) -> list[float]:
        """The effective SINR of each planned run. levels_db: (streams, modulation orders, parts)."""
        runs_db = np.empty(len(self._records))
        # Each curve is a modulation's mutual information against the SINR.
        _average_over_runs(self._records, self._stream_symbols, information_curves(), levels_db, runs_db)
        return runs_db.tolist()

    def _measure(self, measured_db: list[float]) -> None:
        """Record the measured SINR of each planned run, for the outer loop and the counts of slots."""
        lowest_usable_db = self.selector.table.required_db[0]
        weak_symbols = [0] * len(self._symbols)
        short_symbols = [0] * len(self._symbols)
        runs_db = self._runs_db(self._expected_db)
        for (run, _), expected_db, sinr_db in zip(self._plan, runs_db, measured_db, strict=True):
            # Pilots cannot resolve the SINR of a blocked stream, so its error may be tens of dB. If the
            # stream was known to be unusable, that error must not lower the MCS of its usable slots.
            is_known_blocked = expected_db < lowest_usable_db and sinr_db < BLOCKED_DB
            if run.stream in self._feedback and not is_known_blocked:
                self._feedback[run.stream].sinr_errors.append((expected_db - sinr_db, run.length))
            if sinr_db < lowest_usable_db:
                weak_symbols[run.stream] += run.length
            elif sinr_db < self.selector.lowest_usable_db(self._symbols[run.stream]):
                short_symbols[run.stream] += run.length

        if self._plan:
            self.counts.coded_slots = 1
        for weak, short, symbols in zip(weak_symbols, short_symbols, self._symbols, strict=True):
            if weak > symbols / 2:
                self.counts.weak_slots = 1
            if short > symbols / 2:
                self.counts.short_slots = 1

    def _conclude(self, stream: CodedStream, block: CodeBlock, decoded: bool) -> None:
        """After a complete transmission, deliver the block, queue its retransmission, or give it up."""
        stream.transmissions += 1
        if block.transmission == 0:
            self.counts.blocks += 1
            if not decoded:
                self.counts.block_errors += 1
                if not block.first_format.is_decodable(self._coding.iterations):
                    self.counts.undecodable_blocks += 1
            if stream.index in self._feedback:
                self._feedback[stream.index].outcomes.append((block.choice, not decoded))

        if decoded:
            stream.decoded += 1
            counted_bits = block.data_bits_in(block.coded_bits - block.warmup_bits)
            self._queue.deliver(block.data, warmup_bits=block.data.bits - counted_bits)
            self.counts.delivered_bits += counted_bits
            self.counts.ended_blocks += 1
        elif block.transmission < self._coding.max_retransmissions:
            block.prepare_retransmission()
            stream.waiting.append(block)
        else:
            self._give_up(block)

    def _give_up(self, block: CodeBlock) -> None:
        """Count a block as lost, and return its data to the queue."""
        self.counts.ended_blocks += 1
        self.counts.lost_blocks += 1
        self._queue.restore(block.data)


@compiled_in_place
def _average_over_runs(runs: Records, symbols: Integer, curves: Real, levels_db: Real, runs_db: Real) -> None:
    """Fill in each run's effective SINR, in a loop that numba compiles. symbols: each stream's count."""
    for index in range(len(runs)):
        run = runs[index]
        row = run.modulation_order // 2 - 1  # The orders 2, 4, 6, … have the rows 0, 1, 2, …
        start = run.start / symbols[run.stream]
        stop = (run.start + run.length) / symbols[run.stream]
        runs_db[index] = effective_db_between(curves[row], levels_db[run.stream, row], start, stop)


def _effective_db_while_sent(sinrs: Real) -> Real:
    """The effective SINR along each stream's own symbols, (streams, modulation orders, parts), in dB.

    A new precoder within a slot can switch a stream on or off. The parts in which the stream is sent are then
    stretched over all the parts, since its symbols lie in those alone.
    """
    levels_db = effective_db(sinrs)
    if levels_db.min() > SILENT_DB:
        return levels_db
    parts = levels_db.shape[-1]
    for stream_db in levels_db:
        sent = np.flatnonzero(stream_db[0] > SILENT_DB)
        if 0 < len(sent) < parts:
            stream_db[:] = stream_db[:, sent[np.arange(parts) * len(sent) // parts]]
    return levels_db
