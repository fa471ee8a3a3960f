"""The columns of the result tables that depend on elapsed time: rates, throughput, overhead and outage.

Every column is a ratio, whose numerator and denominator form a `Sums`. Each function returns it for one Monte
Carlo trial. It takes what each cell has summed over its slots, where a cell is one full-duplex base station
and its users, and a slot is the scheduler's unit of time. It also takes a `TrialActivity`, which counts for
each cell, and summed over the cells in `total`, the time in symbols (all that `elapsed`, and the part for
`data`) and the bits delivered. Its `prefix_factor` is a symbol's duration with the cyclic prefix over that
without. `elapsed_symbols` is the trial's duration in symbols, and `active_symbols` the sum over the cells of
the time for which each was switched on. A link is the downlink ("dl") or the uplink ("ul"). A rate is the
Shannon rate while data is sent, a net rate also counts the time lost to overhead, and a throughput counts the
bits delivered in error-free blocks.
"""

from collections.abc import Sequence

from fdlink.columns.activity import TrialActivity
from fdlink.columns.declaration import Sums
from fdlink.columns.sent_slots import Link


def rate_over_data_time(trial: TrialActivity, cells: Sequence[Sums]) -> Sums:
    """The sum of the cells' rates. Each is a mean over that cell's time for data.

    That time includes any in which the cell was switched on but served nobody. A cell's rate counts for the
    share of the trial in which it was switched on.
    """
    if not trial.active_symbols:
        return Sums(0, trial.elapsed_symbols)
    rate = 0.0
    for sums, activity in zip(cells, trial.cells, strict=True):
        if activity.data:
            active_share = 1 - activity.switched_off / activity.elapsed
            # The numerator is the cell's Shannon rate in bit/s/Hz, summed over its data symbols.
            rate += sums.numerator / activity.data * active_share
    mean_active_cells = trial.active_symbols / trial.elapsed_symbols
    data_symbols = trial.total.data / mean_active_cells
    return Sums(rate * data_symbols, data_symbols)


def rate_over_all_time(trial: TrialActivity, cells: Sequence[Sums]) -> Sums:
    """The sum of the cells' rates, each a mean over all the elapsed time.

    That time includes pilots, cyclic prefixes and the silent guard symbols that may end a downlink slot.
    """
    return Sums(sum(sums.numerator for sums in cells), trial.elapsed_symbols * trial.prefix_factor)


def throughput(trial: TrialActivity, _: Sequence[Sums], link: Link) -> Sums:
    """A link's delivered bits, over seconds times hertz."""
    bits = trial.total.dl_delivered if link == "dl" else trial.total.ul_delivered
    return Sums(bits, _seconds_times_hertz(trial))


def sum_throughput(trial: TrialActivity, _: Sequence[Sums]) -> Sums:
    """Both links' delivered bits, over seconds times hertz.

    A bit that the base station relays from an uplink user to a downlink user counts on the downlink alone.
    """
    total = trial.total
    return Sums(total.dl_delivered + total.ul_delivered - total.ul_relayed, _seconds_times_hertz(trial))


def _seconds_times_hertz(trial: TrialActivity) -> float:
    """Return a trial's duration in seconds times its bandwidth in hertz."""
    configuration = trial.configuration
    # `slot_uses` is the duration of one slot times the bandwidth.
    return trial.elapsed_symbols * configuration.slot_uses / configuration.settings.run.slot_symbols


def utilisation(trial: TrialActivity, cells: Sequence[Sums], link: Link) -> Sums:
    """The resources given to a link's users, over those that the link may use. Both are summed over cells.

    Resources are subcarriers times symbols, and the `occupied` ones are those that were given to users.

    cells: for each cell, the share of the link's band that its users fill while they send. Where that was not
        measured, they fill all of it.
    """
    in_use = 0.0
    for band, activity in zip(cells, trial.cells, strict=True):
        occupied = activity.dl_occupied if link == "dl" else activity.ul_occupied
        in_use += occupied * (band.numerator / band.denominator if band.denominator else 1)
    return Sums(in_use, trial.total.dl_resources if link == "dl" else trial.total.ul_resources)


def overhead(trial: TrialActivity, _: Sequence[Sums]) -> Sums:
    """The time that carries no data, over the elapsed time. Both are summed over the switched-on cells."""
    return Sums(trial.active_symbols - trial.total.data / trial.prefix_factor, trial.active_symbols)


def reconfigurations(trial: TrialActivity, _: Sequence[Sums]) -> Sums:
    """How often the channels were estimated and the beamformers designed anew, over the elapsed seconds.

    Both are summed over the switched-on cells.
    """
    return Sums(trial.total.reconfigurations, trial.active_symbols / trial.configuration.symbol_rate)


def retunes(trial: TrialActivity, _: Sequence[Sums]) -> Sums:
    """How often the analog self-interference canceller was set, over the elapsed seconds.

    Both are summed over the switched-on cells.
    """
    return Sums(trial.total.retunes, trial.active_symbols / trial.configuration.symbol_rate)


def outage_with_silent_slots(trial: TrialActivity, cells: Sequence[Sums], link: Link) -> Sums:
    """The cells' outage, with one more stream in outage for each user of a slot that sent nothing.

    A spatial stream is in outage if its SINR is under the simulation's setting `run.outage_sinr_db`.
    """
    if trial.configuration.settings.run.outage_sinr_db is None:
        return Sums(0, 0)
    # These count the users who were scheduled in a slot whose precoders sent no stream at all.
    unserved = trial.total.dl_unserved if link == "dl" else trial.total.ul_unserved
    in_outage = sum(sums.numerator for sums in cells)
    streams = sum(sums.denominator for sums in cells)
    return Sums(in_outage + unserved, streams + unserved)
