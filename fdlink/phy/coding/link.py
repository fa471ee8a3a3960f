"""One user's coded link: blocks laid end to end on each stream, link adaptation and HARQ."""

from collections import defaultdict, deque
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from fdlink.arrays import Bits, Integer, Real, Symbols
from fdlink.phy.coding.adaptation import Choice, OuterLoop
from fdlink.phy.coding.blocks import Block, Parcel, PredictedBlock, SentBlock
from fdlink.phy.coding.decisions import count_bit_errors, noise_level
from fdlink.phy.coding.mcs import ladder
from fdlink.phy.coding.modem import random_symbols
from fdlink.qam import BITS_PER_SYMBOL
from fdlink.randomness import subkey
from fdlink.scenario.schema.operation import Coding
from fdlink.units import to_db


class Backlog(Protocol):
    """The queue that a link serves."""

    def take(self, bits: int) -> Parcel:
        """Up to that many bits from its head, or none."""

    def deliver(self, parcel: Any) -> None:
        """The parcel has arrived."""

    def restore(self, parcel: Any) -> None:
        """HARQ has given the parcel up: it goes back to the head."""


@dataclass
class BlockCounts:
    """What happened on a link.

    symbols: (streams, 5), those sent with 2, 4, 6, 8 and 10 bits, padding included.
    bit_errors: in hard decisions on those symbols, before decoding.
    blocks, block_errors: first sendings that were completed, and those of them that failed.
    ended_blocks, lost_blocks: blocks that were delivered or given up, and those given up.
    """

    symbols: Integer
    bit_errors: int = 0
    blocks: int = 0
    block_errors: int = 0
    ended_blocks: int = 0
    lost_blocks: int = 0


class _Piece(NamedTuple):
    """A block's symbols from number `first`, sent at `place` on a stream. Without a block, padding."""

    block: Any
    first: int
    stream: int
    place: int
    length: int
    bits: int


class CodedLink:
    """Both ends of a link, through one trial.

    Each slot starts with `adapt`. Each stretch of it is then one `send` and `receive`, or in analytic
    mode one `predict`. A block keeps its format to its end, in whichever slot that comes.
    """

    def __init__(self, coding: Coding, modulation: str, key: int, backlog: Backlog) -> None:
        self.modulation = modulation
        self._coding = coding
        self._key = key
        self._draws = 0
        self._backlog = backlog
        self._outer_loop = OuterLoop(coding.target_bler)
        self._believed_db: list[float] = []
        self._choices: list[Choice] = []
        # By stream, the blocks that go before new data: an unfinished one first, then retransmissions.
        self._lines: defaultdict[int, deque[Block]] = defaultdict(deque)
        # From streams that are gone. They go next on any stream whose own line is empty.
        self._displaced: deque[Block] = deque()
        # With their streams. The sender learns of these at the next slot.
        self._failed: list[tuple[int, Block]] = []
        self._counts = BlockCounts(np.zeros((0, len(BITS_PER_SYMBOL)), np.int64))

    def adapt(self, sinrs: Real) -> list[int]:
        """Choose each stream's format for new blocks, from the linear SINR that the sender believes.

        Returns their bits per symbol.
        """
        coding = self._coding
        formats = ladder(
            coding.block_bits, self.modulation, coding.rate, coding.iterations, coding.target_bler
        )
        self._outer_loop.update()
        self._believed_db = [to_db(sinr) for sinr in sinrs.tolist()]
        self._choices = [self._outer_loop.choose(formats, believed) for believed in self._believed_db]
        for stream, block in self._failed:
            self._lines[stream].append(block)
        self._failed.clear()

        counted = self._counts.symbols
        if len(counted) != len(sinrs):
            used = len(counted) if counted.any() else 0
            self._counts.symbols = np.zeros((max(len(sinrs), used), len(BITS_PER_SYMBOL)), np.int64)
            self._counts.symbols[:used] = counted[:used]
        return [choice.form.bits for choice in self._choices]

    def send(self, streams: int, count: int) -> tuple[Symbols, Bits]:
        """The next symbols, and the bits in each: both (streams, count)."""
        symbols, bits = np.empty((streams, count), np.complex64), np.empty((streams, count), np.uint8)
        pieces = self._lay_out(streams, count, SentBlock)
        for block, first, stream, place, length, size in pieces:
            where = stream, slice(place, place + length)
            bits[where] = size
            if block is None:
                symbols[where] = random_symbols(self._next_key(), length, size)
            else:
                symbols[where] = block.symbols(first, length)
        self._in_the_air = pieces, symbols, bits
        return symbols, bits

    def receive(self, equalised: Symbols, noise: Real) -> None:
        """Take in the last `send`, as unbiased symbols, with each stream's noise as estimated."""
        pieces, symbols, bits = self._in_the_air
        equalised, estimates = np.ascontiguousarray(equalised), noise.tolist()
        self._counts.bit_errors += count_bit_errors(equalised, symbols, bits)
        for block, first, stream, place, length, size in pieces:
            if block is not None:
                heard = equalised[stream, place : place + length]
                level = noise_level(heard, size, estimates[stream])
                self._outer_loop.margin.observe(self._believed_db[stream], -to_db(level), length)
                block.hear(first, heard, level)
                if first + length == block.form.symbols:
                    self._conclude(block, stream)

    def predict(self, sinrs: Real, count: int) -> None:
        """Stand in for `send` and `receive`, given each stream's true linear SINR."""
        sinrs_db = [to_db(sinr) for sinr in sinrs.tolist()]
        for block, first, stream, _, length, _ in self._lay_out(len(sinrs), count, PredictedBlock):
            if block is not None:
                self._outer_loop.margin.observe(self._believed_db[stream], sinrs_db[stream], length)
                block.hear(length, sinrs_db[stream])
                if first + length == block.form.symbols:
                    self._conclude(block, stream)

    def collect(self) -> BlockCounts:
        """The counts since the last call."""
        counts = self._counts
        self._counts = BlockCounts(np.zeros((len(self._choices), len(BITS_PER_SYMBOL)), np.int64))
        return counts

    def waiting(self) -> bool:
        """Whether a block is unfinished, or is to be sent again."""
        return bool(self._failed or self._displaced) or any(self._lines.values())

    def _lay_out(self, streams: int, count: int, kind: type[Block]) -> list[_Piece]:
        """Fill `count` symbols of each stream with blocks, and with padding once there are none."""
        for gone in [stream for stream in self._lines if stream >= streams > 0]:
            self._displaced += self._lines.pop(gone)

        pieces = []
        for stream in range(streams):
            line, place = self._lines[stream], 0
            while place < count:
                block = line.popleft() if line else self._next_block(stream, kind)
                if block is None:
                    piece = _Piece(None, 0, stream, place, count - place, self._choices[stream].form.bits)
                else:
                    length = min(block.form.symbols - block.sent, count - place)
                    piece = _Piece(block, block.sent, stream, place, length, block.form.bits)
                    block.sent += length
                    if block.sent < block.form.symbols:
                        line.appendleft(block)
                pieces.append(piece)
                place += piece.length
                self._counts.symbols[stream, piece.bits // 2 - 1] += piece.length
        return pieces

    def _next_block(self, stream: int, kind: type[Block]) -> Block | None:
        if self._displaced:
            return self._displaced.popleft()
        parcel = self._backlog.take(self._coding.block_bits)
        return kind(parcel, self._choices[stream], self._next_key()) if parcel.bits else None

    def _conclude(self, block: Block, stream: int) -> None:
        """A sending is complete: deliver the block, send it again, or give it up."""
        failed = not block.decodes(self._coding.iterations)
        if block.sending == 0:
            self._counts.blocks += 1
            self._counts.block_errors += failed
            self._outer_loop.report(block.choice, failed)

        if not failed:
            self._counts.ended_blocks += 1
            self._backlog.deliver(block.parcel)
        elif block.sending < self._coding.max_retransmissions:
            block.sending += 1
            block.sent = 0
            self._failed.append((stream, block))
        else:
            self._counts.ended_blocks += 1
            self._counts.lost_blocks += 1
            self._backlog.restore(block.parcel)

    def _next_key(self) -> int:
        self._draws += 1
        return subkey(self._key, self._draws)
