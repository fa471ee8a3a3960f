"""A user's queue of packets, which slots cut into parcels of bits."""

import math
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(slots=True)
class Packet:
    """arrival: in symbols. missing: its bits not yet delivered."""

    arrival: float
    missing: int


class Parcel(NamedTuple):
    """Bits taken for one block, as (packet, bits) in order. A full buffer's belong to no packet."""

    bits: int
    parts: list[tuple[Packet | None, int]]


class Queue:
    """First in, first out. Bits on their way count as queued, and their packets against the limit.

    saturated: whether it is a full buffer, which makes up bits as they are asked for.
    delays: how many packets took each time, in symbols, from arrival to the end of their last slot.

    >>> queue = Queue(saturated=False)
    >>> queue.offer(bits=1500, now=0, limit=10)
    >>> queue.serve(now=0, slot_end=1000)
    >>> queue.deliver(queue.take(1000))
    >>> queue.delivered_bits, queue.queued_bits
    (1000, 500)
    """

    def __init__(self, saturated: bool) -> None:
        self.saturated = saturated
        self.offered_bits = self.delivered_bits = self.dropped_bits = self.queued_bits = 0
        self.packets = 0
        self.total_delay = 0.0
        self.delays: Counter[float] = Counter()
        self._waiting: deque[tuple[Packet | None, int]] = deque()
        self._opened = self._closes = 0

    @property
    def busy(self) -> bool:
        return self.saturated or self.queued_bits > 0

    def start_counting(self) -> None:
        """Forget what has gone by. Bits that are still queued count as offered."""
        self.offered_bits, self.delivered_bits, self.dropped_bits = self.queued_bits, 0, 0
        self.total_delay, self.delays = 0.0, Counter()

    def offer(self, bits: int, now: float, limit: int) -> None:
        """A packet arrives, and is dropped if `limit` packets are there already."""
        self.offered_bits += bits
        if self.packets >= limit:
            self.dropped_bits += bits
        else:
            self.packets += 1
            self.queued_bits += bits
            self._waiting.append((Packet(now, bits), bits))

    def serve(self, now: int, slot_end: int) -> None:
        """The user is given the slot. Packets that arrive from now on wait for a later one."""
        self._opened, self._closes = now, slot_end

    def take(self, bits: int) -> Parcel:
        parts, wanted = [], bits
        while wanted and self._waiting:
            packet, held = self._waiting[0]
            if packet and packet.arrival > self._opened:
                break
            if held > wanted:
                self._waiting[0] = packet, held - wanted
            else:
                self._waiting.popleft()
            parts.append((packet, min(held, wanted)))
            wanted -= min(held, wanted)
        if wanted and self.saturated:
            self.offered_bits += wanted
            self.queued_bits += wanted
            parts.append((None, wanted))
            wanted = 0
        return Parcel(bits - wanted, parts)

    def deliver(self, parcel: Parcel) -> None:
        self.delivered_bits += parcel.bits
        self.queued_bits -= parcel.bits
        for packet, bits in parcel.parts:
            if packet:
                packet.missing -= bits
                if not packet.missing:
                    self.packets -= 1
                    self.total_delay += self._closes - packet.arrival
                    self.delays[_rounded(self._closes - packet.arrival)] += 1

    def restore(self, parcel: Parcel) -> None:
        """Put a failed block's bits back at the head, to be sent again."""
        self._waiting.extendleft(reversed(parcel.parts))

    def carry(self, good_bits: int, blocks: Iterable[tuple[int, bool]]) -> int:
        """Send one slot's uncoded blocks, each (bits, whether it arrives). Returns the bits delivered."""
        if self.saturated and not self._waiting:
            self.offered_bits += good_bits
            self.delivered_bits += good_bits
            return good_bits
        failures, before = [], self.delivered_bits
        for bits, arrived in blocks:
            parcel = self.take(bits)
            if arrived:
                self.deliver(parcel)
            else:
                failures.append(parcel)
            if parcel.bits < bits:
                break
        for parcel in reversed(failures):
            self.restore(parcel)
        return self.delivered_bits - before


def _rounded(delay: float) -> float:
    """To four significant figures, which keeps the count of delays small however many packets pass."""
    return round(delay, 3 - math.floor(math.log10(delay)))
