"""The columns of the result tables about self-interference (SI): its residual, and what it costs the uplink.

The node is the full-duplex base station, and an RX or TX chain is the receiver or transmitter of one of its
antennas. Every column is a ratio of two sums. Each function returns the numerator and the denominator that
each slot adds to its column (`SlotSums`), or None if the node does not send and listen at once. In their
docstrings, "A over B" means that A is summed in the numerator and B in the denominator.

A slot is the scheduler's unit of time, and `SentSlots` is a batch of them after transmission. Their `layout`
gives the antennas, spatial streams and hardware that they share. `sent.counts` holds what was measured on the
symbols, and is None if none were simulated. A design is one setting of the node's SI canceller and
beamformers. An interval is a run of data symbols under one design and one equaliser update, and a piece is a
part of an interval in which no channel jumps or drifts far. `slots.weights` is the number of symbols in each
piece, and `slots.slot` is the index of the slot that the piece lies in.

The extended formula (`extended`) is the closed-form SINR with the hardware's noise and distortion. It works
on sources, the columns of the effective channel, each of which is a stream or a noise. λ_A is the most
residual SI that is allowed before the analog-to-digital converters (ADCs). LNA is low-noise amplifier.

`sent.streams("ul")` and `sent.streams("dl")` are the slices of the uplink's and the downlink's streams.
`sent.over_time` sums a value of each piece over a slot's data symbols. `sum_by` adds up entries with the same
index, and `row_powers` sums |x|² over the last axis. `slots.by_chunks` applies a function to the slots, a few
pieces at a time if they are very large.
"""

import numpy as np

from fdlink.analysis.rates import noise_after
from fdlink.arrays import Complex, Flags, Real
from fdlink.columns.declaration import SlotSums
from fdlink.columns.sent_slots import SentSlots, decibels
from fdlink.link.data_channel import counted_ici
from fdlink.link.silent_node import with_node_silent
from fdlink.link.slots import Slots
from fdlink.numerics.algebra import mean, product, row_powers, total
from fdlink.numerics.batches import sum_by

_ROUNDING = 1e-9  # A design may put the SI exactly at λ_A, and floating-point error must not fail it.
_ONE_DB_OF_NOISE = 0.26  # An error of this share of the noise costs 1 dB.
# Thermal noise dithers an ADC, which makes its rounding error white, if that error is under this share of the
# noise. A weak signal's noise and error together then exceed the white model by at most 0.5 dB. At a share of
# 1 they exceed it by 1.8 dB.
_DITHERED_ROUNDING = 0.5


def _is_full_duplex(sent: SentSlots) -> bool:
    return bool(sent.layout.downlink_streams and sent.layout.uplink_streams)


def _node_sends(slots: Slots) -> Flags:
    """Return whether any downlink stream is sent in each piece, (pieces,)."""
    return slots.subcarriers_used[slots.pieces.interval, : slots.layout.downlink_streams].sum(axis=1) > 0


def within_threshold(sent: SentSlots) -> SlotSums | None:
    """The time in which every RX chain's residual SI is within λ_A, over the time in full duplex."""
    if not _is_full_duplex(sent):
        return None
    # `worst_residual` is the SI on the worst RX chain in mW, (pieces, instants), at evenly spaced instants in
    # each piece. The threshold is λ_A.
    within = sent.worst_residual <= sent.layout.configuration.analog_threshold * (1 + _ROUNDING)
    sending = _node_sends(sent.slots).astype(float)
    return SlotSums(sent.over_time(sending * within.mean(axis=1)), sent.over_time(sending))


def residual_level(sent: SentSlots) -> SlotSums | None:
    """The worst RX chain's residual SI in dBm, over the time in which there is any."""
    if not _is_full_duplex(sent):
        return None
    present = sent.worst_residual > 0
    level_dbm = np.where(present, decibels(sent.worst_residual), 0.0)
    return SlotSums(sent.over_time(mean(level_dbm, axis=1)), sent.over_time(present.mean(axis=1)))


def clipped_samples(sent: SentSlots) -> SlotSums | None:
    """The ADCs' samples that clipped, over all their samples. Half duplex is included."""
    if not sent.counts:
        return None
    samples_per_symbol = sent.layout.rx_chains * sent.layout.waveform.bins  # `bins` is the FFT size.
    return SlotSums(sent.counts.clipped.astype(float), samples_per_symbol * sent.data_symbols)


def rare_clipping_time(sent: SentSlots) -> SlotSums | None:
    """The time in which clipping OFDM's rare peaks raises the noise by 1 dB, over the uplink's time."""
    slots, layout = sent.slots, sent.layout
    # `gaussian` says whether the ADC's input is Gaussian, as OFDM is.
    if not (layout.uplink_streams and layout.hardware.adc.gaussian):
        return None
    # This is the power of the clipping error, from the mean power that each RX chain receives in the slot.
    clipping = layout.hardware.adc.clipping(slots.chain_power).mean(axis=1)
    noise = slots.channel.noise[:, layout.node_rx_slice].mean(axis=1)
    matters = clipping[slots.slot] > _ONE_DB_OF_NOISE * noise
    return SlotSums(sent.over_time(matters.astype(float)), sent.data_symbols)


def coarse_adc_time(sent: SentSlots) -> SlotSums | None:
    """The time in which an ADC's rounding is over half the noise and not white, over the uplink's time."""
    slots, layout = sent.slots, sent.layout
    if not layout.uplink_streams:
        return None
    adc = layout.hardware.adc
    power = slots.chain_power[slots.slot]
    noise = slots.channel.noise[:, layout.node_rx_slice]
    is_undithered = adc.noise(power) > _DITHERED_ROUNDING * noise
    matters = (is_undithered & adc.is_coarse(power)).any(axis=1)
    return SlotSums(sent.over_time(matters.astype(float)), sent.data_symbols)


def uplink_loss(sent: SentSlots) -> SlotSums | None:
    """The uplink's SINR with the node silent minus its actual SINR, in dB, over its symbols."""
    if not _is_full_duplex(sent):
        return None
    uplink = sent.streams("ul")
    silent = with_node_silent(sent.slots)
    # A stream's gain after the equaliser should be 1. This SINR counts any departure from 1 as noise.
    reference = silent.slot_powers(silent.extended).sinr_with_gain_error
    loss_db = decibels(reference) - decibels(sent.extended.sinr_with_gain_error[..., uplink])

    # `slots.symbols` counts the data symbols sent, (slots, subcarriers, streams).
    node_sends = sent.slots.symbols[..., sent.streams("dl")].any(axis=(1, 2), keepdims=True)
    symbols = np.where(node_sends & (reference > 0), sent.slots.symbols[..., uplink], 0.0)
    return SlotSums(_stream_total(symbols * loss_db), _stream_total(symbols))


def desense(sent: SentSlots) -> SlotSums | None:
    """Desensitisation, the rise of the noise floor, 10 log10(1 + own / thermal), over the uplink's symbols.

    Both powers are taken after the receive combiner. `own` is the residual SI, the errors of the TX chains,
    and what the LNA, the oscillator and the ADC add, whichever signal drives them.
    """
    if not _is_full_duplex(sent):
        return None
    slots = sent.slots
    thermal, own = _noise_after_combiner(sent)
    desense_db = decibels(1 + own / np.where(thermal > 0, thermal, np.inf))

    counted = _node_sends(slots)[:, None, None] & (thermal > 0)
    symbols = np.where(counted, slots.weights[..., sent.streams("ul")], 0.0)
    return SlotSums(
        sum_by(slots.slot, _stream_total(symbols * desense_db)), sum_by(slots.slot, _stream_total(symbols))
    )


def _noise_after_combiner(sent: SentSlots) -> tuple[Real, Real]:
    """Return the thermal noise, and the power that the node itself adds: (pieces, subcarriers, streams)."""
    slots, layout = sent.slots, sent.layout
    channel, extended = slots.channel, slots.extended
    uplink, rx_chains = sent.streams("ul"), layout.node_rx_slice
    combiner = slots.equaliser[..., uplink, rx_chains]
    if slots.measurement.response:  # RX chains that compress or filter the signal scale the noise too.
        combiner = combiner * _rx_gain(slots).mT
    # `own_noise` is the part of the white noise that the node's own transmission causes.
    thermal = noise_after(combiner, (channel.noise[:, rx_chains] - channel.own_noise)[:, None])

    background = thermal + slots.by_chunks(_ici_from_others)
    if layout.configuration.several_cells:  # The white noise from other cells is not thermal.
        thermal = thermal - noise_after(combiner, channel.inter_cell_noise[:, None])

    linear_si = extended.powers.residual_si[..., uplink]
    if sent.counts and layout.hardware.tracking:  # A digital canceller that adapts during the data.
        linear_si = (sent.counts.tracking_residual / np.maximum(slots.symbols, 1))[slots.slot, :, uplink]
    # The extended formula appends each TX chain's added noise as a source. `outputs` holds the gain from
    # every source to each equalised stream, and `floor` the power of the other noise and distortion there.
    transmitter_noise = row_powers(extended.outputs[..., uplink, channel.gains.shape[-1] :]).sum(axis=1)
    distortion = np.maximum(extended.floor[..., uplink] - background, 0)
    return thermal, linear_si + transmitter_noise + distortion


def _rx_gain(slots: Slots) -> Complex:
    """Return the RX chains' linear gain, (pieces, subcarriers or 1, RX chains, 1).

    It is measured by passing a fixed set of pseudo-random symbols through the simulated hardware.
    `slots.span` gives each piece's row of that measurement.
    """
    response = slots.measurement.response
    assert response is not None, "RX chains that may filter are always measured"
    return response.gain[slots.span, :, :, None]


def _ici_from_others(slots: Slots) -> Real:
    """Return other senders' inter-carrier interference after the combiner, (pieces, subcarriers, streams).

    That interference would be there if the node were silent too.
    """
    layout = slots.layout
    combiner = slots.equaliser[..., layout.uplink, layout.node_rx_slice]
    other_gains = slots.channel.gains[..., layout.node_rx_slice, layout.downlink_streams :]
    # This is the inter-carrier interference (ICI) from Doppler shifts, where the SINR formulas include it.
    doppler_ici = counted_ici(layout, slots.channel, other_gains)
    mean_gains = other_gains[:, 0]  # the constant term of the gains' polynomial in time
    if layout.hardware.rx_filters:  # The caller's own `receiver=` function acts before the oscillator.
        doppler_ici = _rx_gain(slots) * doppler_ici
        mean_gains = _rx_gain(slots) * mean_gains

    power = row_powers(product(combiner, doppler_ici))
    # The oscillator has phase noise if this variance is not zero.
    if layout.hardware.oscillator.variance:
        power += row_powers(combiner @ layout.hardware.oscillator.ici(mean_gains))
    return power


def _stream_total(values: Real) -> Real:
    """Add up the streams and average over the band: (n, subcarriers, streams) to (n,)."""
    return mean(total(values, axis=2), axis=1)
