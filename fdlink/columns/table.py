"""The result columns for all users together, in the order of writing. user_table.py has those for each user.

`COLUMNS` serves summary.csv, with a row for each point of a parameter sweep, and slots.csv, with a row for
each slot, the scheduler's unit of time. Every column is a ratio of two sums.
Its entry gives its description for docs/columns.md, a function for the sums of a batch of slots
(`from_slots`), and one for the sums of a Monte Carlo trial (`from_cells`). `from_cells` receives the trial's
activity and each cell's total of `from_slots`. Without it, those totals are added up. docs/extending.md has
an example.

The `Statistic` selects the confidence interval: that of a mean, of a share, of a random event's relative
frequency, of a power ratio shown in dB, or none for a total. `error_rate` is set for a column that counts
errors. These cluster in fades, so its interval is marked as unreliable if it is wide. `when_empty` is the
value if nothing was measured, and a column that is not `listed` is left out of the tables, and only decides
whether to warn.

A cell is one node, the full-duplex base station, and its users. It is active while it is switched on. Nodes
on one mast are the sectors of a site. dl, ul and fd are the downlink, the uplink and both. A stream is a
spatial layer, and an RX chain is one antenna's receiver. A design sets the taps of the node's analog
self-interference (SI) canceller, its precoder V and its combiner, from channel state information (CSI). A
reconfiguration estimates the channels and designs again. Residual SI is what the analog canceller leaves at
the analog-to-digital converters (ADCs). The formula is the closed-form SINR with ideal hardware, and the
extended formula adds the impairments: distortion, transmitter noise, quantisation and phase noise. H is the
downlink channel and R the covariance of its noise and interference. Desense is desensitisation, and MCS is
modulation and coding scheme. A file is one packet of a user's traffic, and UPT is user-perceived throughput.
The warm-up is a trial's first slots, which are not measured. A relayed bit goes from an uplink user through
the node to a downlink user. Guard symbols are silent symbols at the end of a downlink slot.

A link is the downlink or the uplink. A block is a code block, or without coding a run of bits that is
delivered whole or not at all. A retune sets the taps again. `run.outage_sinr_db` is the user's outage
threshold. The feedback delay is the time that downlink CSI takes to reach the node.

Full-duplex time is the time in which the node both transmits and receives. In analytic mode results come from
formulas, and no symbols are sent. A measured amplifier is a model fitted to a recording of a real one. `Sums`
is a numerator with its denominator.
"""

from collections.abc import Callable, Sequence
from functools import partial

from fdlink.columns import amplifier, band_edges, files, link_quality, noise_rise, self_interference, timeline
from fdlink.columns.activity import TrialActivity
from fdlink.columns.declaration import Column, Percentile, SlotSums, Statistic, Sums
from fdlink.columns.sent_slots import LINKS, Link, SentSlots


def each_link(
    name: str,
    meaning: str,
    from_slots: Callable[[SentSlots, Link], SlotSums | None] | None = None,
    from_cells: Callable[[TrialActivity, Sequence[Sums], Link], Sums] | None = None,
    *,
    statistic: Statistic = Statistic.MEAN,
    error_rate: bool = False,
    listed: bool = True,
) -> dict[str, Column]:
    """Declare the columns dl_<name> and ul_<name>, whose functions take the link as the argument `link`."""
    return {
        f"{link}_{name}": Column(
            meaning,
            partial(from_slots, link=link) if from_slots else None,  # type: ignore[call-arg]
            partial(from_cells, link=link) if from_cells else None,  # type: ignore[call-arg]
            statistic=statistic,
            error_rate=error_rate,
            listed=listed,
        )
        for link in LINKS
    }


def _bit_counts(link: Link) -> dict[str, Column]:
    """Declare the totals behind a link's bit error rate (BER)."""
    return {
        f"{link}_bits": Column(
            "The number of received bits that were compared with the transmitted ones to find the BER.",
            partial(link_quality.bits_compared, link=link),
            statistic=Statistic.TOTAL,
        ),
        f"{link}_bit_errors": Column(
            "The number of those bits that were wrong.",
            partial(link_quality.bit_errors, link=link),
            statistic=Statistic.TOTAL,
        ),
    }


def _upt_columns(link: Link) -> dict[str, Column]:
    """Declare the mean and the percentiles of a link's user-perceived throughput."""
    mean = Column(
        "The mean user-perceived throughput (UPT). It is `upt_bps` of users.csv, averaged over the "
        "link's users and the trials.",
        from_cells=partial(files.mean_upt, link=link),
    )
    percentiles = {
        f"{link}_upt_p{percent}_bps": Column(
            "The 5th, 50th and 95th percentiles of the UPT over the users of all trials, to four "
            "significant figures. `_ci95` is the longer side of the interval, and is empty with too few "
            "users or trials.",
            from_cells=partial(files.upt_percentile, link=link, percent=percent),
            percentile=Percentile(link, percent),
        )
        for percent in (5, 50, 95)
    }
    return {f"{link}_upt_bps": mean, **percentiles}


def _noise_rise_part(source: str, cause: str) -> dict[str, Column]:
    """Declare one source's part of the uplink's noise rise, an interference-to-noise ratio (INR)."""
    return {
        f"ul_inr_{source}_db": Column(
            f"The interference-to-noise ratio within `ul_noise_rise_db` that is caused by {cause}.",
            partial(noise_rise.interference_to_noise, source=source),
            statistic=Statistic.POWER_RATIO,
        )
    }


COLUMNS: dict[str, Column] = {
    "dl_rate_bps_hz": Column(
        "The downlink's Shannon rate log2 det(I + H V Vᴴ Hᴴ R⁻¹), for the true channel H, the precoder "
        "V in use, and the covariance R of noise and interference. Each cell averages it over the "
        "time that is left for data after the overhead (see `overhead_fraction`), with the rate 0 while "
        "the link is silent. The cells' averages are then summed.",
        partial(link_quality.rate, link="dl"),
        timeline.rate_over_data_time,
    ),
    "ul_rate_bps_hz": Column(
        "The uplink's Shannon rate, log2(1 + SINR) summed over its streams. It is averaged like "
        "`dl_rate_bps_hz`.",
        partial(link_quality.rate, link="ul"),
        timeline.rate_over_data_time,
    ),
    "fd_rate_bps_hz": Column(
        "The sum of the downlink and uplink rates.",
        link_quality.sum_rate,
        timeline.rate_over_data_time,
    ),
    "dl_rate_linear_bps_hz": Column(
        "The downlink's Shannon rate if each stream is decoded separately after the user's linear minimum "
        "mean square error (MMSE) equaliser. It is the sum of log2(1 + SINR) over the streams.",
        link_quality.linear_downlink_rate,
        timeline.rate_over_data_time,
    ),
    "fd_net_rate_bps_hz": Column(
        "The sum rate after overhead: `fd_rate_bps_hz` × (1 − `overhead_fraction`), computed for each "
        "cell and summed.",
        link_quality.sum_rate,
        timeline.rate_over_all_time,
    ),
    **each_link(
        "sinr_db",
        "The SINR by the formula for ideal hardware. It is averaged in dB over the streams and slots "
        "that carry data, weighted by their numbers of symbols.",
        link_quality.formula_sinr,
    ),
    **each_link(
        "sinr_hardware_db",
        "The SINR by the extended formula, which uses the receiver's actual equaliser, and treats the "
        "hardware's impairments and the error in the equaliser's gain as noise. It is averaged like "
        "`dl_sinr_db`.",
        link_quality.extended_sinr,
    ),
    **each_link(
        "sinr_measured_db",
        "The SINR measured by comparing the equalised symbols with the transmitted ones. It is "
        "averaged like `dl_sinr_db`.",
        link_quality.measured_sinr,
    ),
    **each_link(
        "ber",
        "The measured bit error rate (BER), before any channel decoding.",
        link_quality.bit_errors,
        statistic=Statistic.EVENT_SHARE,
        error_rate=True,
    ),
    **each_link(
        "ber_theory",
        "The theoretical BER of Gray-coded quadrature amplitude modulation in Gaussian noise, at each "
        "slot's SINR for ideal hardware. The slots are weighted by their numbers of bits.",
        link_quality.formula_ber,
        statistic=Statistic.SHARE,
        error_rate=True,
    ),
    "ul_ber_hardware": Column(
        "The uplink's theoretical BER at each slot's SINR by the extended formula. The slots are "
        "weighted by their numbers of bits.",
        link_quality.extended_uplink_ber,
        statistic=Statistic.SHARE,
        error_rate=True,
    ),
    **each_link(
        "bler",
        "The block error rate: the fraction of blocks whose first transmission fails.",
        link_quality.block_errors,
        statistic=Statistic.EVENT_SHARE,
        error_rate=True,
    ),
    **each_link(
        "residual_bler",
        "The fraction of blocks that still fail after their last allowed retransmission.",
        link_quality.lost_blocks,
        statistic=Statistic.EVENT_SHARE,
        error_rate=True,
    ),
    **each_link(
        "throughput_bps_hz",
        "The delivered bits, divided by the elapsed time and the bandwidth. The bandwidth is the "
        "symbol rate, or under OFDM the number of subcarriers times their spacing.",
        from_cells=timeline.throughput,
    ),
    "fd_throughput_bps_hz": Column(
        "The sum of the downlink and uplink throughputs. A bit that the node relays crosses both links, "
        "but is included once, when it reaches its destination.",
        from_cells=timeline.sum_throughput,
    ),
    "si_ok_fraction": Column(
        "The fraction of the full-duplex time in which the mean residual SI on every RX chain is "
        "within `design.analog_threshold_dbm`. It is 1 if there is no full-duplex time.",
        self_interference.within_threshold,
        statistic=Statistic.EVENT_SHARE,
        when_empty=1.0,
    ),
    "si_dbm": Column(
        "The residual SI after the analog canceller, on the RX chain that has the most. It is averaged "
        "in dB.",
        self_interference.residual_level,
    ),
    "adc_clip_fraction": Column(
        "The fraction of samples that the node's analog-to-digital converters (ADCs) clip.",
        self_interference.clipped_samples,
        statistic=Statistic.EVENT_SHARE,
    ),
    "aclr_db": Column(
        "The node's adjacent-channel leakage ratio: the power that it radiates in its band, divided by "
        "the power in the worse adjacent band of the same width. It includes the transmitter's "
        "impairments, but not the sidelobes of OFDM. It is empty with an ideal transmitter, or if "
        "`waveform.oversampling` is below 3.",
        amplifier.adjacent_channel_leakage,
        statistic=Statistic.POWER_RATIO,
    ),
    "overhead_fraction": Column(
        "The fraction of time that is spent on reconfigurations, pilots, guard symbols and cyclic "
        "prefixes. A cell's time counts while it is switched on, whether or not it has data to send.",
        from_cells=timeline.overhead,
        statistic=Statistic.SHARE,
    ),
    "reconfigurations_per_s": Column(
        "The number of reconfigurations per second in each active cell. It includes each trial's first "
        "design, unless that is made before the counted slots begin, as in a warm-up.",
        from_cells=timeline.reconfigurations,
    ),
    "retunes_per_s": Column(
        "How many times per second each active cell sets the taps of its analog canceller.",
        from_cells=timeline.retunes,
    ),
    **each_link(
        "streams", "The mean number of spatial streams while the link transmits.", link_quality.stream_count
    ),
    "ul_desense_db": Column(
        "The desensitisation: the rise in the uplink's noise floor after the combiner that the node's "
        "own transmitter and receiver cause. It includes the RX chains' quantisation and distortion of "
        "every signal, also those of other cells, but not those cells' interference itself. It is "
        "averaged in dB over the full-duplex time, and is 0 if there is none.",
        self_interference.desense,
        when_empty=0.0,
    ),
    "ul_loss_db": Column(
        "The SINR that the uplink loses to full duplex. It is the SINR with the node's transmitter off "
        "and a combiner designed for that, minus the actual SINR, both by the extended formula. Unlike "
        "`ul_desense_db`, it includes the array gain that the combiner gives up to null the SI. It is "
        "averaged in the same way.",
        self_interference.uplink_loss,
        when_empty=0.0,
    ),
    "ul_noise_rise_db": Column(
        "With several cells, the noise rise: the power of noise and interference on an RX chain, "
        "divided by its thermal noise. The powers are taken before the combiner, and averaged in mW "
        "over the uplink's band and time.",
        noise_rise.noise_rise,
        statistic=Statistic.POWER_RATIO,
    ),
    **_noise_rise_part("si", "the node's own transmission, after both cancellers"),
    **_noise_rise_part("sectors", "the other sectors of the node's site"),
    **_noise_rise_part("sites", "the nodes of other sites"),
    **_noise_rise_part("users", "the users of other cells"),
    **_noise_rise_part(
        "receiver",
        "the quantisation, distortion and phase noise that the RX chains would add with no "
        "self-interference. What the self-interference adds to those errors is in `ul_inr_si_db`",
    ),
    **each_link(
        "outage",
        "The outage probability: the fraction of streams and slots whose SINR by the extended formula "
        "is below `run.outage_sinr_db`, if that key is set. A scheduled user that is given no stream "
        "is one stream in outage. Slots without data are left out. Under OFDM, a slot's SINR is the "
        "mean in dB over the subcarriers.",
        link_quality.outage,
        timeline.outage_with_silent_slots,
        statistic=Statistic.EVENT_SHARE,
        error_rate=True,
    ),
    **each_link(
        "csi_error_db",
        "The mean squared error of the channel estimate from which a design is computed, relative to "
        "the channel's mean power. The estimate is compared with the true channel at the time of the "
        "design. The column is empty if the channels are known perfectly and without delay.",
        link_quality.csi_error,
        statistic=Statistic.POWER_RATIO,
    ),
    "si_csi_error_db": Column(
        "The mean squared error of the estimate of the residual SI channel, relative to that channel's "
        "power.",
        # This function accepts the SI channel in place of a link.
        partial(link_quality.csi_error, link="si"),
        statistic=Statistic.POWER_RATIO,
    ),
    **_upt_columns("dl"),
    **_upt_columns("ul"),
    **each_link(
        "unfinished_fraction",
        "The fraction of files that were still in a queue when their trial ended. Each packet of a "
        "user's traffic counts as one file, and those that arrived during the warm-up are left out.",
        from_cells=files.unfinished_files,
        statistic=Statistic.SHARE,
    ),
    **each_link(
        "utilisation",
        "The fraction of the link's resources that is given to users. The resources are the slots and "
        "subcarriers that `scheduler.pattern` allows the link, or all of them if there is no pattern. "
        "In half duplex with no pattern, two links that always have data take turns, so each has 0.5. "
        "A slot is fully used however few bits it carries, but uplink users that divide the band use "
        "only their own resource blocks.",
        link_quality.band_in_use,
        timeline.utilisation,
        statistic=Statistic.SHARE,
    ),
    **_bit_counts("dl"),
    **_bit_counts("ul"),
    **each_link(
        "undecodable_fraction",
        "Share of blocks that would fail even without noise.",
        link_quality.undecodable_blocks,
        listed=False,
    ),
    **each_link(
        "weak_slot_fraction",
        "Share of a coded link's slots in which a stream is mostly below the SINR that the lowest MCS needs.",
        link_quality.weak_slots,
        listed=False,
    ),
    **each_link(
        "short_slot_fraction",
        "Share of a coded link's slots that are too short for the MCS that a stream's SINR calls for.",
        link_quality.short_slots,
        listed=False,
    ),
    **each_link(
        "unsteady_slot_fraction",
        "Share of a coded link's slots in which the SINR changes by over 10 dB, in analytic mode.",
        link_quality.unsteady_slots,
        listed=False,
    ),
    **each_link(
        "edge_error_fraction",
        "Share of an uncoded OFDM link's expected bit errors that fall on the edges of its band.",
        band_edges.edge_errors,
        listed=False,
    ),
    **each_link(
        "overloaded_fraction",
        "Share of the cells with packet traffic whose queues grow or overflow.",
        from_cells=files.overloaded_cells,
        listed=False,
    ),
    "rare_clipping_fraction": Column(
        "Share of the uplink's time in which clipping OFDM's rare peaks raises the noise by 1 dB or more.",
        self_interference.rare_clipping_time,
        listed=False,
    ),
    "amplifier_limit_fraction": Column(
        "Share of the samples that a measured amplifier limits to its recording's peak, on the worst chain.",
        amplifier.limited_samples,
        listed=False,
    ),
    "coarse_adc_fraction": Column(
        "Share of the uplink's time in which an ADC's rounding error is over half the noise and not white.",
        self_interference.coarse_adc_time,
        listed=False,
    ),
}


def listed_columns() -> list[str]:
    """Return the names in `COLUMNS` that the tables show."""
    return [name for name, column in COLUMNS.items() if column.listed]


def metrics() -> list[str]:
    """Return the listed columns that have a confidence interval.

    The user's stopping rule, the `[stop]` settings, can end a simulation once the interval of such a column
    is narrow enough.
    """
    return [name for name in listed_columns() if COLUMNS[name].has_interval]
