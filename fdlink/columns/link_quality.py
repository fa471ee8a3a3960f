"""The columns of the result tables about a link: rates, SINRs, error rates, outage and channel estimates.

Every column is a ratio of two sums. Each function returns the numerator and the denominator that each slot
adds to its column (`SlotSums`), or None if it adds nothing. In their docstrings, "A over B" means that A is
summed in the numerator and B in the denominator. A slot is the scheduler's unit of time, and `SentSlots` is a
batch of them after transmission, whose `layout` holds the array shapes and the settings that they share. A
link is the downlink ("dl") or the uplink ("ul"), and a stream is one of its spatial layers. `sent.counts`
holds the measured errors, and is None if no symbols were simulated. `sent.blocks` counts the blocks of data,
each of which arrives whole or not at all.

There are two closed forms of the SINR. `formula` is that of the paper by Alexandropoulos and Duarte
(arXiv:1705.05148), which takes the hardware for ideal. `extended` adds the hardware's impairments, such as
amplifier distortion, transmitter noise and quantisation.

A design is one setting of the base station's self-interference ("si") canceller and beamformers, made from
channel state information (CSI). An interval is a run of data symbols under one design and one equaliser
update, and a piece is a part of an interval in which no channel jumps or drifts far. `slots.bits` gives the
streams' modulation orders.

`sent.symbols` counts the data symbols, (slots, subcarriers, streams), and `sent.stream_symbols` and
`sent.bits` each stream's symbols and bits. `sent.link_total` adds up one link's streams, and `sent.over_time`
sums a value of each piece over the slot's data symbols. `sent.rates.linear` is log2(1 + SINR) behind a linear
equaliser. `sent.rates.best` is the same in the uplink, and the rate of joint decoding in the downlink.
`total` and `mean` are the sum and the mean along an axis.
"""

import numpy as np

from fdlink.analysis.ber import bit_error_rate
from fdlink.arrays import Real
from fdlink.columns.declaration import SlotSums
from fdlink.columns.sent_slots import Link, SentSlots, decibels
from fdlink.link.csi import CSI_CHANNELS
from fdlink.numerics.algebra import mean, total

_UNSTEADY_RATIO = 10  # of a slot's highest SINR to its lowest


def _link_sums(sent: SentSlots, link: Link, numerator: Real, denominator: Real) -> SlotSums:
    """Add up a link's streams in two arrays of (slots, streams)."""
    return SlotSums(sent.link_total(numerator, link), sent.link_total(denominator, link))


def rate(sent: SentSlots, link: Link) -> SlotSums:
    """A link's achievable rate in bit/s/Hz, over the time for data."""
    return SlotSums(sent.link_total(sent.rates.best, link), sent.data_symbols)


def sum_rate(sent: SentSlots) -> SlotSums:
    """The achievable rate of both links together."""
    return SlotSums(sent.rates.best.sum(axis=1), sent.data_symbols)


def linear_downlink_rate(sent: SentSlots) -> SlotSums:
    """The downlink's rate with each stream decoded separately after the user's linear equaliser."""
    return SlotSums(sent.link_total(sent.rates.linear, "dl"), sent.data_symbols)


def formula_sinr(sent: SentSlots, link: Link) -> SlotSums:
    """The paper's SINR in dB, over the link's symbols."""
    return _link_sums(sent, link, sent.formula_sinr_sums, sent.stream_symbols)


def extended_sinr(sent: SentSlots, link: Link) -> SlotSums:
    """The SINR with the hardware in dB, over the link's symbols."""
    return _link_sums(sent, link, sent.extended_sinr_sums, sent.stream_symbols)


def measured_sinr(sent: SentSlots, link: Link) -> SlotSums | None:
    """The SINR Σ |g|² / Σ |z − s|² in dB, for sent symbols s, equalised symbols z and the equaliser's gain g.

    An equaliser from noisy pilots shrinks signal and noise alike, so its true gain stands in the numerator.
    That gain is measured on the symbols if a digital canceller may have changed it.
    """
    if not sent.counts:
        return None
    streams = sent.streams(link)
    symbols = sent.symbols[..., streams]
    is_measured = link == "ul" and sent.counts.uplink_signal.size > 0
    signal_db = decibels(sent.counts.uplink_signal if is_measured else sent.extended.signal[..., streams])
    error_db = decibels(sent.counts.error_power[..., streams])
    sinr_db = signal_db - error_db - _small_sample_bias_db(symbols)
    return SlotSums(mean(symbols * sinr_db, axis=1).sum(axis=1), sent.link_total(sent.stream_symbols, link))


def _small_sample_bias_db(symbols: Real) -> Real:
    """Return how far an SINR reads high when its noise is measured on n symbols: 4.343 (ln n − ψ(n)) dB.

    The asymptotic series of the digamma function ψ is within 0.003 dB from two symbols on.
    """
    n = np.maximum(symbols, 1)
    series = (1 / 2 + (1 / 12 - 1 / (120 * n**2)) / n) / n  # 1 / 2n + 1 / 12n² − 1 / 120n⁴
    return 10 / np.log(10) * np.where(n > 1, series, np.euler_gamma)


def bit_errors(sent: SentSlots, link: Link) -> SlotSums | None:
    """The errors in hard decisions, over the bits compared."""
    if not sent.counts:
        return None
    errors = np.where(sent.bits > 0, sent.counts.bit_errors, 0.0)
    return _link_sums(sent, link, errors, sent.bits.round())


def bits_compared(sent: SentSlots, link: Link) -> SlotSums | None:
    """The denominator of `bit_errors`, as a total of its own."""
    if not sent.counts:
        return None
    bits = sent.link_total(sent.bits.round(), link)
    return SlotSums(bits, bits)


def formula_ber(sent: SentSlots, link: Link) -> SlotSums:
    """The bit errors that the paper's SINR predicts, over the bits sent."""
    return _expected_errors(sent, link, sent.formula.sinr)


def extended_uplink_ber(sent: SentSlots) -> SlotSums:
    """The uplink's bit errors that the SINR with the hardware predicts, over the bits sent."""
    # `decision_sinr` is the extended SINR, with the error in the equaliser's gain included.
    return _expected_errors(sent, "ul", sent.decision_sinr)


def _expected_errors(sent: SentSlots, link: Link, sinr: Real) -> SlotSums:
    """Return the errors of Gray QAM in Gaussian noise, at SINRs of (slots, subcarriers, streams)."""
    streams = sent.streams(link)
    modulation_orders = sent.slots.bits[:, None, streams]
    bits = sent.symbols[..., streams] * modulation_orders
    errors = total(bits * bit_error_rate(modulation_orders, sinr[..., streams]), axis=1)
    return SlotSums(errors.sum(axis=1), sent.link_total(sent.bits, link))


def block_errors(sent: SentSlots, link: Link) -> SlotSums | None:
    """The blocks in error at their first transmission, over the blocks sent."""
    return _link_sums(sent, link, sent.blocks.block_errors, sent.blocks.blocks) if sent.blocks else None


def lost_blocks(sent: SentSlots, link: Link) -> SlotSums | None:
    """The blocks that are in error after their last retransmission, over the blocks that have ended.

    A block has ended once it is decoded, or has used its last retransmission.
    """
    if not sent.blocks:
        return None
    return _link_sums(sent, link, sent.blocks.lost_blocks, sent.blocks.ended_blocks)


def undecodable_blocks(sent: SentSlots, link: Link) -> SlotSums | None:
    """The blocks that would fail even without noise, over the blocks sent."""
    if not sent.blocks:
        return None
    return _link_sums(sent, link, sent.blocks.undecodable_blocks, sent.blocks.blocks)


def weak_slots(sent: SentSlots, link: Link) -> SlotSums | None:
    """The slots in which a user has a stream whose SINR is too low for every modulation and code rate.

    The denominator counts the slots in which the user's link carries coded data.
    """
    return _link_sums(sent, link, sent.blocks.weak_slots, sent.blocks.coded_slots) if sent.blocks else None


def short_slots(sent: SentSlots, link: Link) -> SlotSums | None:
    """The slots too short for the code rate that a stream's SINR calls for, over those with coded data.

    A code rate fits a slot if the slot holds at least one block, and its blocks decode without noise.
    """
    return _link_sums(sent, link, sent.blocks.short_slots, sent.blocks.coded_slots) if sent.blocks else None


def unsteady_slots(sent: SentSlots, link: Link) -> SlotSums | None:
    """The streams whose SINR changes by over 10 dB within a slot, over the streams sent, on a coded link."""
    # Only channels with a Doppler spread are checked, and only if no symbols are simulated.
    if not sent.blocks or not sent.layout.channels_vary_continuously or sent.layout.sends_symbols:
        return None
    # The true SINR is sampled at a fixed number of times in each slot: (slots, times, subcarriers, streams).
    sinr = sent.slots.effective_sinr
    highest = sinr.max(axis=1)
    lowest = np.where(sinr > 0, sinr, highest[:, None]).min(axis=1)  # A time with no symbols has 0.
    subcarriers = np.count_nonzero(highest, axis=1)
    unsteady_subcarriers = np.count_nonzero(highest > _UNSTEADY_RATIO * lowest, axis=1)
    is_unsteady = unsteady_subcarriers > subcarriers / 2
    return _link_sums(sent, link, is_unsteady.astype(float), (subcarriers > 0).astype(float))


def stream_count(sent: SentSlots, link: Link) -> SlotSums:
    """The symbols of all a link's streams, over the time in which it sends any."""
    slots = sent.slots
    in_use = slots.band_in_use(sent.streams(link))
    return SlotSums(sent.link_total(sent.stream_symbols, link), sent.over_time(in_use[slots.pieces.interval]))


def band_in_use(sent: SentSlots, link: Link) -> SlotSums | None:
    """The part of the band that a link's users fill, over the part that the link may use.

    Only uplink users on resource blocks of their own leave a part of it unallocated.
    """
    layout = sent.layout
    if link == "dl" or not layout.shares_blocks:
        return None
    in_use = sent.slots.band_in_use(layout.uplink)[sent.slots.pieces.interval]
    # If the two links use separate sub-bands, the comb (the frequencies that are evaluated) has each link's
    # share of the subcarriers.
    available = layout.comb.shares.uplink if layout.subband else 1
    return SlotSums(sent.over_time(in_use), available * sent.data_symbols)


def outage(sent: SentSlots, link: Link) -> SlotSums | None:
    """The streams whose SINR is under the setting `run.outage_sinr_db`, over the streams sent.

    A user that is scheduled but gets no stream adds one to both sums.
    """
    level_db = sent.layout.configuration.settings.run.outage_sinr_db
    if level_db is None:
        return None
    received = sent.stream_symbols > 0
    first_streams = [streams.start for streams in sent.layout.user_streams]
    unserved = np.zeros_like(received)
    unserved[:, first_streams] = ~np.logical_or.reduceat(received, first_streams, axis=1)

    in_outage = (sent.stream_sinr_db < level_db) | unserved
    return _link_sums(sent, link, in_outage.astype(float), (received | unserved).astype(float))


def csi_error(sent: SentSlots, link: str) -> SlotSums | None:
    """The normalised mean square error of the channel estimate behind the design in force, over time.

    link: "dl", "ul" or "si". A design marks a channel that is absent or exactly known with NaN.
    """
    if sent.layout.csi.is_exact:
        return None
    slots = sent.slots
    # `CSI_CHANNELS` lists those three names in the order of this array's columns.
    errors = slots.data.beamformers.csi_errors[slots.pieces.interval, CSI_CHANNELS.index(link)]
    estimated = ~np.isnan(errors)
    return SlotSums(sent.over_time(np.where(estimated, errors, 0.0)), sent.over_time(estimated.astype(float)))
