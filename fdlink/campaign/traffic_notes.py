"""Warnings, called notes, on a row of summary.csv whose packet traffic makes its results doubtful.

A file is one packet, and its user-perceived throughput (UPT) is its size over the time from its arrival to
its last bit. A percentile of the users' UPTs rests on unfinished files if many of the users who rank near
that percentile had many files still under way when their trial ended.

A row reports one point, or combination of swept settings, and `PointStatistics` holds its sums over Monte
Carlo trials. A cell is a base station with its users, and dl and ul are the downlink and the uplink.
"""

from collections.abc import Iterator

from fdlink.campaign.statistics import PointStatistics
from fdlink.columns.table import COLUMNS

# A network gets a note if more than this share of its cells, over all trials, could not keep up.
_OVERLOADED_SHARE = 0.2


def traffic_notes(statistics: PointStatistics) -> Iterator[str]:
    """Yield a note for each overloaded direction, and one for percentiles that rest on unfinished files."""
    for link, direction in (("dl", "downlink"), ("ul", "uplink")):
        if statistics.estimate(f"{link}_overloaded_fraction").value > _OVERLOADED_SHARE:
            yield (
                f"The {direction} is overloaded: packets arrive faster than they are delivered, so queues "
                "grow until they hold queue_packets and then drop packets. The delay and the UPT depend on "
                "that limit and on run.slots. Lower packets_per_s or packet_bits."
            )

    # Only a column that reports a percentile of the UPTs has a `percentile`, such as ("dl", 5).
    doubtful = [
        name
        for name, column in COLUMNS.items()
        if column.percentile and statistics.upts.rests_on_unfinished_files(*column.percentile)
    ]
    if doubtful:
        yield (
            f"Files that were unfinished when their trial ended decide {', '.join(doubtful)}, "
            "which may therefore read high or low. Raise run.slots."
        )
