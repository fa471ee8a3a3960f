"""What a scheduler sees of its cell."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

Pair = tuple[str | None, str | None]


@dataclass(frozen=True)
class CellView:
    """One cell at the start of a slot. A scheduler takes this and returns (downlink user, uplink user).

    Users go by name, and None leaves a link silent.

    downlink, uplink: the active users that have something to send.
    queued_bits: of each of them. A full buffer counts as `queue_packets` packets.
    needed_bps_hz: the rate that would empty each one's queue in this slot; inf for a full buffer.
    mean_bps_hz: the throughput of each, averaged over about `scheduler.fairness_slots`.
    last_slot: the slot in which each was last served; negative if never.
    rates: rates(downlink user, uplink user) gives the (R_DL, R_UL) that the cell expects of a pair, in
        bit/s/Hz, or of one user and None in half duplex. With pilots it rests on estimates.
    """

    cell: str
    slot: int
    time_s: float
    downlink: tuple[str, ...]
    uplink: tuple[str, ...]
    queued_bits: Mapping[str, int]
    needed_bps_hz: Mapping[str, float]
    mean_bps_hz: Mapping[str, float]
    last_slot: Mapping[str, int]
    rates: Callable[[str | None, str | None], tuple[float, float]]
