"""What a scheduler sees of its cell."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

Names = str | tuple[str, ...] | None


@dataclass(frozen=True)
class CellView:
    """One cell at the start of a slot. A scheduler takes this and returns (downlink, uplink).

    Each of those is a user's name, a tuple of names, or None to leave the link silent. A tuple may hold up to
    `scheduler.downlink_users` or `scheduler.uplink_users`.

    downlink, uplink: the active users that have something to send, and that the slot's letter allows.
    queued_bits: of each of them. A full buffer counts as `queue_packets` packets.
    needed_bps_hz: the rate that would empty each one's queue in this slot; inf for a full buffer.
    mean_bps_hz: the throughput of each, averaged over about `scheduler.fairness_slots`.
    last_slot: the slot in which each was last served; negative if never.
    rates: rates(downlink, uplink) gives the (R_DL, R_UL) that the cell expects of that choice, in bit/s/Hz,
        each summed over its direction's users. With pilots it rests on estimates.

    >>> import fdlink
    >>> def downlink_only(view: CellView):
    ...     return view.downlink[0], None
    >>> short = {"run": {"trials": 2, "slots": 2, "mode": "analytic"}}
    >>> float(fdlink.run(short, scheduler=downlink_only).summary.ul_throughput_bps_hz[0])
    0.0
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
    rates: Callable[[Names, Names], tuple[float, float]]
