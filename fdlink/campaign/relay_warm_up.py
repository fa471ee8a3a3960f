"""Recognise from a run's results that a relay's buffer was still filling, and that this biased them.

A relay is a base station that decodes an uplink user, the source, and queues the bits for a downlink user,
the destination. The scheduler "max_weight" favours the longest queue, and takes a source that always has data
(a full buffer) for a full queue. It therefore neglects the second hop until the relay's buffer has filled,
which may outlast the warm-up: the first time slots of a trial, which are not counted.

A `Point` is the user's settings, and `PointStatistics` holds its sums over Monte Carlo trials. A cell is a
base station with its users.
"""

from fdlink.campaign.statistics import PointStatistics
from fdlink.scenario import Point
from fdlink.scenario.relays import relay_destinations

# A buffer is still filling if it keeps more than this share of the bits that the first hop delivers.
_FILLING_SHARE = 0.05


def slots_to_fill_relays(point: Point, statistics: PointStatistics) -> float:
    """Return the slots, with the warm-up, that the slowest neglected relay takes to fill. It is 0 if none."""
    if point.settings.scheduler.policy != "max_weight":
        return 0.0
    indices = {user.name: index for index, user in enumerate(point.users)}
    longest_slots = 0.0
    for source_name, destination_name in relay_destinations(point.users).items():
        source = indices[source_name]
        destination = indices[destination_name]
        if point.users[source].traffic == "full_buffer":
            longest_slots = max(longest_slots, _slots_to_fill(point, statistics, source, destination))
    return longest_slots


def _slots_to_fill(point: Point, statistics: PointStatistics, source: int, destination: int) -> float:
    """Return the slots until a relay's buffer is full at its present growth, or 0 if it hardly grows."""

    def bits_per_trial(column: str, user: int) -> float:
        return statistics.user_sums(column, user).numerator / statistics.trials

    # This is the growth of the destination's queue after the warm-up. It counts only in trials where that
    # user missed slots that went unused or went to another downlink user.
    growth_bits = bits_per_trial("neglected_growth_bits", destination)
    if growth_bits <= _FILLING_SHARE * bits_per_trial("delivered_bits", source):
        return 0.0

    user = point.users[destination]
    # `queue_packets` is the buffer's capacity, and "queued_bits" is what it holds when a trial ends.
    room_bits = max(user.queue_packets * user.packet_bits - bits_per_trial("queued_bits", destination), 0)
    run = point.settings.run
    return run.warmup_slots + run.slots + run.slots * room_bits / growth_bits
