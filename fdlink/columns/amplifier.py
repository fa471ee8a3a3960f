"""The result columns about the power amplifiers: their adjacent-band leakage, and their limited samples.

The node is the full-duplex base station, and a TX chain is the transmitter of one of its antennas. Every
column is a ratio of two sums. Each function returns the numerator and the denominator that each slot, the
scheduler's unit of time, adds to its column (`SlotSums`), or None if the column does not apply.

`SentSlots` is a batch of slots, whose `layout` gives the waveform and the hardware. An interval is a run of a
slot's symbols with one precoder, and a piece is a part of an interval so short that each channel gain is
close to a parabola in time. `sent.over_time` sums a value of each piece over a slot's data symbols. Both
columns are measured on a probe, a fixed set of test symbols that is sent with each interval's precoder and
constellations, so they need no simulated data. The probe's `sources` are those symbols, and its
`signal_chain` applies the hardware's processing steps to them. A window is one OFDM symbol, or a run of
single-carrier symbols.

ACLR is the adjacent-channel leakage ratio. A measured amplifier is a model fitted to a recording, and its
input is limited to `amplitude_limit`, which corresponds to that recording's peak. `SLOT_DRAW` selects the
test symbols that simulated slots use, and `still_pieces` makes one piece for each interval. `mix_constant`
multiplies signals by a matrix, and `transmitter_errors` is what the TX chains add to their input.
`oscillator.variance` is 0 without phase noise, and `phasors(...).whole` is exp(jφ) for that noise φ.
"""

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.columns.declaration import SlotSums
from fdlink.columns.sent_slots import SentSlots
from fdlink.hardware.memory_polynomial import amplitude_limit
from fdlink.link.probe import SLOT_DRAW, Probe, draw_probe, still_pieces
from fdlink.numerics.algebra import powers

# The FFT must span the band and an adjacent one on each side.
_BANDS_FOR_ACLR = 3


def adjacent_channel_leakage(sent: SentSlots) -> SlotSums | None:
    """The power that the node radiates in its band, over that in the worse adjacent band of that width."""
    layout = sent.layout
    waveform, hardware = layout.waveform, layout.hardware
    subcarriers = waveform.subcarriers
    # `impaired` says whether the TX chains radiate anything but their symbols. `bins` is the FFT's size.
    if not (layout.downlink_streams and hardware.impaired and waveform.bins >= _BANDS_FOR_ACLR * subcarriers):
        return None

    precoder = sent.slots.data.beamformers.precoders.downlink
    spectrum = _radiated_spectrum(_probe_of(sent), precoder)
    # The subcarriers come first, then the bins above the band, and the bins below it last.
    in_band = spectrum[:, :subcarriers].mean(axis=1)
    above = spectrum[:, subcarriers : 2 * subcarriers].mean(axis=1)
    below = spectrum[:, -subcarriers:].mean(axis=1)
    interval = sent.slots.pieces.interval
    return SlotSums(sent.over_time(in_band[interval]), sent.over_time(np.maximum(above, below)[interval]))


def limited_samples(sent: SentSlots) -> SlotSums | None:
    """The share of samples beyond the peak of a measured amplifier's recording, on the worst TX chain."""
    # The settings' amplifier is None unless it is a measured one.
    amplifier = sent.layout.configuration.resolved_settings.amplifier
    if amplifier is None or not sent.layout.downlink_streams:
        return None

    probe = _probe_of(sent)
    waveform = sent.layout.waveform
    precoder = sent.slots.data.beamformers.precoders.downlink
    drive = waveform.to_samples(probe.signal_chain.mix_constant(precoder, probe.sources))
    limited = np.count_nonzero(abs(drive) > amplitude_limit(amplifier), axis=-1)  # (windows, chains)
    # `windows.samples` counts a signal's QAM symbols per window, but the amplifier's input is oversampled.
    samples = probe.signal_chain.windows.samples * waveform.bins // waveform.subcarriers
    share = probe.mean_by_interval(limited / samples[:, None]).max(axis=1)
    return SlotSums(sent.over_time(share[sent.slots.pieces.interval]), sent.data_symbols)


def _probe_of(sent: SentSlots) -> Probe:
    """Return a probe of the node's streams in each interval."""
    layout = sent.layout
    bits = sent.slots.source_bits()[:, layout.downlink]  # each stream's bits per QAM symbol
    intervals = still_pieces(len(bits))
    return draw_probe(layout.waveform, layout.hardware, intervals, bits, layout.downlink_streams, SLOT_DRAW)


def _radiated_spectrum(probe: Probe, precoder: Complex) -> Real:
    """Return the power of all TX chains on each FFT bin, (intervals, bins), with noise and phase noise."""
    chain, sources = probe
    waveform, hardware = chain.waveform, chain.hardware
    radiated = waveform.to_all_bins(chain.mix_constant(precoder, sources))
    radiated += chain.transmitter_errors(precoder, sources, probe=True)
    if hardware.oscillator.variance:
        # A window's key is the seed of its random numbers.
        phasors = hardware.oscillator.phasors(chain.windows.keys, waveform.bins).whole
        radiated = waveform.to_subcarriers(waveform.to_samples(radiated) * phasors)

    by_window = powers(radiated[..., : waveform.bins]).sum(axis=1, dtype=float)
    # A probe leaves out the chains' white noise, which is the same on every bin.
    white_noise = hardware.noise_power(precoder).sum(axis=1, keepdims=True)
    return probe.mean_by_interval(by_window) + white_noise
