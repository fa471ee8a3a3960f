"""Convert the Monte Carlo sums that releases up to 0.3.0 stored on disk to today's format.

Each column of a result table is a ratio of two sums over trials. The store, a subfolder of the results, keeps
those sums for each batch of consecutive trials, with the sums of their squares and products (the moments) for
confidence intervals. For trials that are correlated, because they replay a measured channel, it also keeps a
series: the sums over successive blocks of trials.

The old releases named each sum by itself, and several columns shared one. The tables below give each column's
numerator and denominator by those old names. They describe files that exist, so a new column never belongs in
them. A new simulation does not reuse such sums, since stored files are named by the code's version.

In the names, dl is the downlink, ul the uplink, fd both together (full duplex), si self-interference, csi
channel state information, and ber and bler the bit and block error rates. A link's rate is its Shannon rate
while it sends data, a net rate also counts the time lost to overhead, and a throughput counts the bits
delivered in error-free blocks.

`Series` holds such a series, with `block_trials` trials in a block and the sums on the last axis of `parts`.
`PointStatistics` is today's record of the sums for one combination of settings, and has an `Accumulator` for
each of two tables: the summary, and the results for each radio user.
"""

from typing import Any

from fdlink.campaign.series import Series

# The order matters, since a stored series has its sums in the order in which they first appear here.
_SUMMARY = {
    # Each entry is column: (numerator, denominator).
    # Shannon rates, over the time spent on data or over all the elapsed time. "dl_rate" decodes a user's
    # streams jointly, and "dl_rate_linear" decodes each separately after a linear equaliser.
    "dl_rate_bps_hz": ("dl_rate", "data"),
    "ul_rate_bps_hz": ("ul_rate", "data"),
    "fd_rate_bps_hz": ("fd_rate", "data"),
    "dl_rate_linear_bps_hz": ("dl_rate_linear", "data"),
    "fd_net_rate_bps_hz": ("fd_rate", "elapsed"),
    # SINRs by the formula for ideal hardware, by that with impairments, and measured from simulated symbols.
    # "symbols" counts the data symbols of all streams. The impairments are those such as amplifier
    # distortion.
    "dl_sinr_db": ("dl_sinr_db", "dl_symbols"),
    "ul_sinr_db": ("ul_sinr_db", "ul_symbols"),
    "ul_sinr_hardware_db": ("ul_sinr_hardware_db", "ul_symbols"),
    "dl_sinr_measured_db": ("dl_sinr_measured_db", "dl_measured_symbols"),
    "ul_sinr_measured_db": ("ul_sinr_measured_db", "ul_measured_symbols"),
    # Error rates: counted, or expected from the SINR by formula. The residual BLER is after retransmissions.
    # "ended_blocks" are the code blocks that were delivered or given up, and "lost_blocks" those given up.
    "dl_ber": ("dl_bit_errors", "dl_bits"),
    "ul_ber": ("ul_bit_errors", "ul_bits"),
    "dl_ber_theory": ("dl_expected_errors", "dl_sent_bits"),
    "ul_ber_theory": ("ul_expected_errors", "ul_sent_bits"),
    "ul_ber_hardware": ("ul_expected_errors_hardware", "ul_sent_bits"),
    "dl_bler": ("dl_block_errors", "dl_blocks"),
    "ul_bler": ("ul_block_errors", "ul_blocks"),
    "dl_residual_bler": ("dl_lost_blocks", "dl_ended_blocks"),
    "ul_residual_bler": ("ul_lost_blocks", "ul_ended_blocks"),
    # Delivered bits for each channel use, which "uses" counts.
    "dl_throughput_bps_hz": ("dl_delivered", "uses"),
    "ul_throughput_bps_hz": ("ul_delivered", "uses"),
    "fd_throughput_bps_hz": ("fd_delivered", "uses"),
    # The share of full-duplex time with the SI within the limit set for the receiver's input, the SI's power,
    # and the share of clipped samples.
    "si_ok_fraction": ("si_ok", "duplex"),
    "si_dbm": ("si_dbm", "si_symbols"),
    "adc_clip_fraction": ("clipped", "adc_samples"),
    # The time lost to training, and how often a base station designs its beamformers (a reconfiguration) or
    # sets the taps of its analog SI canceller (a retune).
    # "cell_elapsed" is the elapsed time summed over the base stations, in symbols or (_s) in seconds.
    "overhead_fraction": ("overhead", "cell_elapsed"),
    "reconfigurations_per_s": ("reconfigurations", "cell_elapsed_s"),
    "retunes_per_s": ("retunes", "cell_elapsed_s"),
    # The mean number of streams, the rise of the noise floor by residual SI, and the share of slots in outage
    # (with an SINR below a set limit). "sending" is the time in which that link carried data, and
    # "stream_slots" counts each stream in each slot.
    "dl_streams": ("dl_symbols", "dl_sending"),
    "ul_streams": ("ul_symbols", "ul_sending"),
    "ul_desense_db": ("desense_db", "desense_symbols"),
    "dl_outage": ("dl_outages", "dl_stream_slots"),
    "ul_outage": ("ul_outages", "ul_stream_slots"),
    # The errors of the channel estimates.
    "dl_csi_error_db": ("dl_csi_error", "dl_csi_symbols"),
    "ul_csi_error_db": ("ul_csi_error", "ul_csi_symbols"),
    "si_csi_error_db": ("si_csi_error", "si_csi_symbols"),
    # Totals, whose denominator only shows that they were measured.
    "dl_bits": ("dl_bits", "dl_bits"),
    "dl_bit_errors": ("dl_bit_errors", "dl_bits"),
    "ul_bits": ("ul_bits", "ul_bits"),
    "ul_bit_errors": ("ul_bit_errors", "ul_bits"),
}
# Each user's throughput, share of the time slots, packet delay, and totals of its queue. "delay_s" is the sum
# of the packets' delays, and offered bits are those that arrived in the queue.
_USERS = {
    "throughput_bps": ("delivered_bits", "elapsed_s"),
    "scheduled_fraction": ("scheduled_slots", "slots"),
    "delay_mean_s": ("delay_s", "packets"),
    "offered_bits": ("offered_bits", "slots"),
    "delivered_bits": ("delivered_bits", "slots"),
    "dropped_bits": ("dropped_bits", "slots"),
    "queued_bits": ("queued_bits", "slots"),
}
# In a stored series, each user has these sums, after the summary's.
_USER_SUMS = (
    *("elapsed_s", "slots", "scheduled_slots", "offered_bits", "delivered_bits"),
    *("dropped_bits", "queued_bits", "packets", "delay_s"),
)


def in_current_format(stored: dict[str, Any], users: int) -> dict[str, Any]:
    """Return a stored batch as `PointStatistics.to_json` writes it. The argument is not changed."""
    if "sums" not in stored:
        return stored
    prefixes = [f"{user}." for user in range(users)]
    series_order = list(dict.fromkeys(name for pair in _SUMMARY.values() for name in pair))
    series_order += [prefix + name for prefix in prefixes for name in _USER_SUMS]
    return stored | {
        "summary": _accumulator(stored, _SUMMARY, [""], series_order),
        "users": _accumulator(stored, _USERS, prefixes, series_order),
    }


def _accumulator(
    stored: dict[str, Any], columns: dict[str, tuple[str, str]], prefixes: list[str], series_order: list[str]
) -> dict[str, Any]:
    """Return one table's sums as `Accumulator.to_json` writes them.

    prefixes: for each row of the table, the start of its sums' old names, such as "0." for the first user.
    """
    moments = {}
    for column, (top, bottom) in columns.items():
        # The two sums, their three second moments, and the number of trials with a denominator above 0.
        names = (top, bottom, f"{top}*{top}", f"{top}*{bottom}", f"{bottom}*{bottom}", f"{bottom}>0")
        # Each sum is stored as a list of floats that add up to it. Sums of 0 were left out.
        moments[column] = [stored["sums"].get(prefix + name, []) for prefix in prefixes for name in names]
    if "series" not in stored:
        return {"moments": moments, "series": None}

    series = Series.from_json(stored["series"])
    wanted = [prefix + name for prefix in prefixes for pair in columns.values() for name in pair]
    places = [series_order.index(name) for name in wanted]
    return {"moments": moments, "series": Series(series.block_trials, series.parts[..., places]).to_json()}
