"""The columns of the result table users.csv, which has a row for each user, in the order of writing.

Every column comes from two sums over the Monte Carlo trials, and `Sums` is a numerator with its
denominator. A column's entry gives its description for docs/columns.md, and a function that makes one trial's
sums from the user's counts, a `UserActivity`. By default a column is their ratio, with the confidence
interval of a mean, and `Statistic.SHARE` selects that of a proportion. A total is the numerator alone, with
no interval, and its denominator only shows that it was measured. A column that is not `listed` is left out
of the table, and serves other calculations.

A cell is one base station and its users, and a slot is the scheduler's unit of time. The warm-up is a trial's
first slots, which are not measured. UPT is user-perceived throughput.
"""

from fdlink.columns import files
from fdlink.columns.declaration import Statistic, Sums, UserColumn

USER_COLUMNS: dict[str, UserColumn] = {
    "throughput_bps": UserColumn(
        "The user's delivered bits, divided by the elapsed time.",
        lambda user: Sums(user.delivered_bits, user.elapsed_s),
    ),
    "scheduled_fraction": UserColumn(
        "The fraction of slots in which the user is served.",
        lambda user: Sums(user.scheduled_slots, user.slots),
        statistic=Statistic.SHARE,
    ),
    "delay_mean_s": UserColumn(
        "The mean time from a packet's arrival to the end of the slot that delivers its last bit. Only "
        "packets that are delivered within their trial are included.",
        lambda user: Sums(user.delay_s, user.packets),
    ),
    "upt_bps": UserColumn(
        "The user-perceived throughput: a file's size divided by its delay, averaged over a trial's "
        "files and then over trials. Each packet of the user's traffic counts as one file, and those "
        "that arrived during the warm-up are left out. An unfinished file contributes its delivered "
        "bits divided by its time so far, and a dropped file contributes 0.",
        files.user_upt,
    ),
    "offered_bits": UserColumn(
        "The bits that arrived, summed over trials. It is the sum of the next three columns.",
        lambda user: Sums(user.offered_bits, user.slots),
        statistic=Statistic.TOTAL,
    ),
    "delivered_bits": UserColumn(
        "The bits that were received without error.",
        lambda user: Sums(user.delivered_bits, user.slots),
        statistic=Statistic.TOTAL,
    ),
    "dropped_bits": UserColumn(
        "The bits that were dropped because the queue was full.",
        lambda user: Sums(user.dropped_bits, user.slots),
        statistic=Statistic.TOTAL,
    ),
    "queued_bits": UserColumn(
        "The bits that were still in the queue when their trial ended.",
        lambda user: Sums(user.queued_bits, user.slots),
        statistic=Statistic.TOTAL,
    ),
    # A user is passed over if it misses slots that go unused, or that go to another downlink user. This
    # column decides whether to warn that a relay's buffer was still filling after the warm-up.
    "neglected_growth_bits": UserColumn(
        "The growth of a downlink user's queue, in the trials in which the scheduler passed the user over.",
        lambda user: Sums(user.neglected_growth_bits, user.slots),
        statistic=Statistic.TOTAL,
        listed=False,
    ),
    # The fairness index leaves out the users of a cell that is switched off (inactive) in every slot.
    "cell_on_fraction": UserColumn(
        "The fraction of slots in which the user's cell is switched on.",
        lambda user: Sums(user.cell_on_slots, user.slots),
        listed=False,
    ),
}


def listed_user_columns() -> dict[str, UserColumn]:
    """Return the entries of `USER_COLUMNS` that users.csv shows."""
    return {name: column for name, column in USER_COLUMNS.items() if column.listed}
