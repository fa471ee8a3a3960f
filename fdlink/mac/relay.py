"""Decode-and-forward relaying: the bits that an uplink user delivers join a downlink user's queue.

The uplink user is the source, the base station is the relay, and the downlink user is the destination. The
source's queue holds what has yet to cross the first hop, and the destination's queue is the relay's buffer. A
slot is the scheduler's unit of time. The relay forwards what it has decoded when the slot ends, and does not
wait for the rest of a packet. A packet keeps its time of arrival at the source, so the destination's delay is
from end to end, and its dropped bits include those that the source drops. The source does not know how much
room the relay has, so a relay with none drops what it has decoded.

A "full buffer" (`saturated`) is a source that always has data, and its bits belong to no packet. A `Fragment`
is a number of bits with their packet, or with None for such bits. A queue's `files` records what becomes of
each packet, for the statistics. Its `reserve` gives a packet a place if one is free, and `turn_away` counts
bits as dropped.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from fdlink.mac.files import Packet
from fdlink.mac.queue import BlockData, Fragment, Queue


@dataclass(slots=True)
class _Transit:
    """A packet that has not wholly crossed the first hop.

    onward: its copy for the second hop.
    is_admitted: whether the relay had room for it when its first bits came, or None until then.
    """

    onward: Packet
    is_admitted: bool | None = None


class SourceQueue(Queue):
    """The queue of a relay's source, which passes on what it delivers to the destination's queue.

    >>> destination = Queue(saturated=False)
    >>> source = SourceQueue(saturated=False, destination=destination)
    >>> source.offer(bits=1500, now=0, limit=10)
    >>> source.serve(now=0, slot_end=1000)
    >>> source.deliver(source.take(1000))
    >>> destination.queued_bits
    0
    >>> source.forward(limit=10, packet_bits=1500)
    >>> destination.queued_bits
    1000
    """

    def __init__(self, saturated: bool, destination: Queue) -> None:
        super().__init__(saturated)
        self._destination = destination
        self._in_transit: dict[Packet, _Transit] = {}
        self._decoded: list[Fragment] = []  # what the relay has decoded in the current slot

    def admit(self, packet: Packet, limit: int) -> bool:
        """Queue a packet and return True, or drop it if the source already holds `limit` packets.

        Either way, the packet counts in the destination's statistics from now on.
        """
        onward = Packet(packet.arrival, packet.bits, missing_bits=packet.bits)
        self._destination.files.add(onward)
        is_admitted = super().admit(packet, limit)
        if is_admitted:
            self._in_transit[packet] = _Transit(onward)
        else:
            self._destination.files.drop(onward)
            self._destination.turn_away(packet.bits)
        return is_admitted

    def deliver(self, data: BlockData, warmup_bits: int = 0) -> None:
        """Record that the relay has decoded a block of bits, and keep its data until `forward` is called.

        warmup_bits: how many of its bits were sent before the statistics began, and so are not counted.
        """
        super().deliver(data, warmup_bits)
        self._decoded += data.fragments

    def send_uncoded(self, good_bits: int, blocks: Iterable[tuple[int, bool]]) -> int:
        """Send one slot's uncoded blocks to the relay, and return the bits that it received.

        blocks: the size in bits of each block, which is sent without channel coding and is delivered or lost
            whole, and whether it arrives without error.
        good_bits: the total size of those that do.
        """
        # For a full buffer with nothing waiting ahead of its data, `Queue` only counts the bits, and does not
        # call `deliver`.
        if self.has_only_endless_data:
            self._decoded.append((None, good_bits))
        return super().send_uncoded(good_bits, blocks)

    def forward(self, limit: int, packet_bits: int) -> None:
        """At the end of a slot, move what the relay has decoded into the destination's queue.

        limit: the packets that the relay can hold. It keeps or drops a packet whole.
        packet_bits: the size of a packet, by which that limit applies to the bits of a full buffer.
        """
        destination = self._destination
        for packet, bits in self._decoded:
            if packet is None:
                room = max(limit * packet_bits - destination.queued_bits, 0)
                kept_bits = min(bits, room)
                destination.append(None, kept_bits)
                destination.turn_away(bits - kept_bits)
                continue

            transit = self._in_transit[packet]
            if transit.is_admitted is None:
                transit.is_admitted = destination.reserve(transit.onward, limit)
            if transit.is_admitted:
                destination.append(transit.onward, bits)
            else:
                destination.turn_away(bits)

        for packet, _ in self._decoded:
            if packet and not packet.missing_bits:
                self._in_transit.pop(packet, None)
        self._decoded.clear()
