"""Training: pilots that pass through the same channels and hardware as data, and the estimates from them.

A cell is a full-duplex base station, called the node, and its users. The node's TX and RX chains are the
transmit and receive paths of its antennas. The cell sends three kinds of pilots:

| Pilots | Sent from | What they estimate |
|---|---|---|
| "antennas" | each antenna, with no precoder | the channel H, to choose precoders (`estimate_channels`) |
| "beams" | the node's streams | its self-interference (SI) through its precoder (link/design.py) |
| "slot" | every stream | the effective channel G, for the equalisers (`estimate_from_dmrs`) |

The last are the demodulation pilots (DMRS) of a slot, the scheduler's unit of time. G includes the precoders,
and has a column for each source: each of the cell's spatial streams, and each signal of another cell. H has
one for each input, or transmitting antenna. A `PilotPattern` places the pilots, and fits the channel to them
by least squares. A `Chain` passes them through the hardware and the channel.

`Cells` is a batch in which each row is one cell in one Monte Carlo trial. The rows share a `layout`, which
names the blocks of their matrices with slices. A row's interval is the time in which its pilots are sent. It
consists of `segments`, each of which ends when another cell changes what it sends. A segment is cut into
pieces wherever a channel jumps to a new realisation, and often enough that within a piece the channel is a
polynomial in time of degree 2 at most. Its coefficients are called terms. A window is one OFDM symbol or a
run of single-carrier symbols, padded to the width n.

`Precoders` holds the analog canceller's tap gains (`canceller`), and the `downlink` and `uplink` precoders.
The layout's `has_si` says whether the node both sends and listens. `band_powers` averages each row's squared
norm over the subcarriers. `firsts` finds each interval's first piece, and `sum_by` adds over its segments.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.cancellers.weights import CancellerWeights
from fdlink.link.calibration import common_response
from fdlink.link.chain import Chain
from fdlink.link.effective import EffectiveChannel, Precoders, effective_channel
from fdlink.link.inter_cell import Segments
from fdlink.link.layout import Layout
from fdlink.link.medium import Cells
from fdlink.link.power_control import uplink_grant
from fdlink.numerics.algebra import band_powers, diagonal, padded, side_by_side
from fdlink.numerics.batches import firsts, sum_by
from fdlink.waveform.estimation.denoising import denoised
from fdlink.waveform.estimation.protocol import PilotPattern, Purpose
from fdlink.waveform.modem import draw_symbols

_CONSTANT = 0  # the index of the constant among the terms of a polynomial in time
_SMALL_SIGNAL = 1e-3  # the share of its full power at which an amplifier no longer compresses
_TINY = 1e-300  # stands in for a denominator of zero


class PilotObservation(NamedTuple):
    """Pilots as they were sent and received.

    sources: (windows, sources, n), the pilots and then whatever other cells sent meanwhile.
    received: (windows, antennas, n), at the output of the node's RX chains and at the users' antennas.
    at_node: the node's part of `received`, plus any FFT bins outside the band, whose power also reaches its
        amplifiers and ADCs.
    """

    channel: EffectiveChannel
    signal_chain: Chain
    placement: PilotPattern
    sources: Symbols
    received: Symbols
    at_node: Symbols


class ReceiverEstimate(NamedTuple):
    """What a slot's DMRS tell the receivers.

    gains: G, as the coefficients of a polynomial in time, (rows, terms, subcarriers, antennas, sources). The
        gains from other cells' sources are not estimated, but are taken as known.
    residual_factor: the Cholesky factor of the covariance of the fit's residual, which measures noise and
        interference, (rows, subcarriers or 1, antennas, antennas). It is None if it was not asked for.
    middle: (rows,), the time, in symbol periods, at which the polynomial's time variable is 0.
    pilots: (rows, any), the times of the pilots that lie among the slot's data symbols. Times far in the past
        pad the rows to one length.
    """

    gains: Complex
    residual_factor: Complex | None
    middle: Real
    pilots: Integer


def send_pilots(
    cells: Cells,
    precoders: Precoders,
    segments: Segments,
    live: tuple[bool, ...],
    keys: Integer,
    purpose: Purpose = "beams",
    digital: CancellerWeights | None = None,
) -> PilotObservation:
    """Send orthogonal pilots through the precoders. They last equally long in every row.

    live: whether each stream sends pilots. keys: (rows,), random seeds for the noise and other cells.
    digital: the digital canceller that acts on what the node receives, if any.
    """
    layout = cells.layout
    waveform = layout.waveform
    duration = sum_by(segments.interval, segments.end - segments.start).item(0)
    channel = effective_channel(cells, precoders, segments, longest=duration)
    pieces = channel.pieces

    node_streams = precoders.downlink.shape[-1]
    # `subbands` gives the uplink's and the downlink's subcarriers, if they do not share the whole band.
    placement = layout.estimator.pilots(live, duration, purpose, node_streams, layout.rules.subbands)
    windows = waveform.pilot_windows(pieces, keys, placement.symbols)
    chain = Chain(waveform, layout.hardware, pieces, windows)
    sources = _pilot_sources(chain, channel, placement)

    node, users, _ = chain.propagate(channel, precoders.downlink, sources)
    if node.size:
        node, _ = chain.digitise(node, power=None)  # Automatic gain control follows the pilots.
    if digital:
        # `blocks` pairs what the node sent with what it heard, and `cancel` subtracts the SI from the latter.
        chain.cancel(digital, chain.blocks(precoders.downlink, sources, node))
    node_in_band = node[..., : users.shape[2]]
    received = np.concatenate([node_in_band, users], axis=1)
    return PilotObservation(channel, chain, placement, sources, received, node)


def _pilot_sources(chain: Chain, channel: EffectiveChannel, placement: PilotPattern) -> Symbols:
    """Return the pilots of the cell's streams, and random symbols of other cells, (windows, sources, n)."""
    windows = chain.windows
    windows_per_row, streams, width = placement.sent.shape
    bits = np.zeros((len(windows.keys), channel.gains.shape[-1]), np.int64)
    # These are the bits per QAM symbol of the other cells' sources.
    bits[:, streams:] = channel.inter_cell_bits[windows.interval]
    sources = draw_symbols(bits, windows.samples, windows.keys, chain.waveform.width(windows))

    by_row = sources.reshape(-1, windows_per_row, *sources.shape[1:])
    by_row[..., :streams, :width] = placement.sent
    return sources


def antenna_precoders(cells: Cells, tap_gains: Complex | None, symbols: Integer) -> Precoders:
    """Return diagonal precoders, under which each antenna sends pilots with an even share of the power.

    tap_gains: the complex gains of the analog canceller's taps, or None if it is switched off.
    symbols: (rows,), the time at which the pilots start, in symbol periods.
    """
    layout = cells.layout
    rows = len(symbols)
    if tap_gains is None:
        # The tuner is the analog canceller's hardware. Its depth is the number of gains on an antenna pair:
        # one for each tap delay, or one for each subcarrier.
        tap_gains = np.zeros(
            (rows, layout.hardware.analog_canceller.depth, layout.rx_chains, layout.tx_chains), complex
        )

    # The grant gives each uplink user's transmit power after power control, (rows, users).
    sender_powers = list(uplink_grant(cells).power.T)
    if layout.tx_chains:
        sender_powers.insert(0, cells.node_power)
    powers = np.empty((rows, 1, layout.all_tx_antennas))
    # Each transmitting radio has a slice of the inputs.
    for power, (_, inputs) in zip(sender_powers, layout.senders, strict=True):
        powers[..., inputs] = power[:, None, None] / (inputs.stop - inputs.start)
    if layout.has_si:
        powers = np.minimum(powers, _si_pilot_limit(cells, tap_gains, symbols)[:, None, None])

    amplitudes = diagonal(np.sqrt(powers)).repeat(layout.waveform.subcarriers, axis=1)
    downlink = amplitudes[..., layout.node_tx_slice, layout.node_tx_slice]
    uplink = amplitudes[..., layout.users_tx_slice, layout.users_tx_slice]
    return Precoders(tap_gains, downlink, uplink)


def _si_pilot_limit(cells: Cells, tap_gains: Complex, symbols: Integer) -> Real:
    """Return the power per antenna, (rows,), at which the strongest RX chain gets the most allowed.

    The setting `training.si_pilot_dbm` gives that limit on the received pilot power. A node that measures its
    own SI channel lowers its pilots to this power, so that it does not saturate its receivers.
    """
    layout = cells.layout
    si = cells.medium.channels(cells, cells, symbols)[:, 0]  # the only instant
    residual = si + layout.hardware.analog_canceller.response(tap_gains)
    largest_gain = band_powers(residual).max(axis=1)
    return layout.csi.si_pilot_power / np.maximum(largest_gain, _TINY)


def estimate_channels(cells: Cells, precoders: Precoders, segments: Segments, keys: Integer) -> Complex:
    """Send pilots through `antenna_precoders`, and return Ĥ, (rows, subcarriers, antennas, inputs).

    The analog canceller's response is subtracted, so the SI block estimates the whole SI channel.
    """
    layout = cells.layout
    si_block = np.s_[..., layout.node_rx_slice, layout.node_tx_slice]
    pilots = send_pilots(cells, precoders, segments, (True,) * layout.all_tx_antennas, keys, "antennas")
    placement = pilots.placement
    has_wideband_si = layout.has_si and layout.waveform.subcarriers > 1
    fit = placement.fit(pilots.received, cells.noise, with_residual=has_wideband_si)

    gains = fit.gains[:, _CONSTANT]
    node_amplitudes = precoders.downlink[:, :1].diagonal(axis1=-2, axis2=-1)
    _calibrate(layout, gains, node_amplitudes, pilots.channel)
    if fit.residual_factor is not None:
        # The fit's residual shows the noise with any interference, if there are more pilots than
        # `parameters`, the unknowns that are fitted across the band for each antenna pair.
        noise = np.maximum(cells.noise, band_powers(fit.residual_factor))[:, layout.node_rx_slice]
        # The estimate is replaced by the smoothest frequency response that explains it within the noise.
        gains[si_block] = denoised(gains[si_block], noise / len(placement.symbols), placement.parameters)

    user_amplitudes = precoders.uplink[:, :1].diagonal(axis1=-2, axis2=-1)
    amplitudes = side_by_side(node_amplitudes, user_amplitudes)[..., None, :]
    channels = gains * (1 / amplitudes).repeat(layout.all_rx_antennas, axis=-2)
    if np.count_nonzero(precoders.canceller):
        channels[si_block] -= layout.hardware.analog_canceller.response(precoders.canceller)
    return channels


def _calibrate(
    layout: Layout, channels: Complex, node_amplitudes: Complex, arriving: EffectiveChannel
) -> None:
    """Divide the linear response that the node's chains have in common out of estimated channels, in place.

    node_amplitudes: those of the pilots, (rows, 1, TX chains). arriving: the channel that the pilots met.
    """
    waveform, hardware = layout.waveform, layout.hardware
    # These flags say whether the chains have such a response, as a measured amplifier does.
    if hardware.tx_filters and layout.tx_chains:
        power = abs(node_amplitudes[:, 0, 0]) ** 2
        # A node that is not listening sends its pilots at full power. The response is then measured at a low
        # power, so that the amplifiers' compression stays in the estimate.
        if not layout.has_si:
            power = _SMALL_SIGNAL * power
        response = common_response(waveform, hardware, "tx", layout.tx_chains, power)
        channels[..., layout.node_tx_slice] /= response[..., None, None]
    if hardware.rx_filters and layout.rx_chains:
        first_pieces = firsts(arriving.pieces.interval)
        signal_power = band_powers(arriving.gains[first_pieces, _CONSTANT, :, layout.node_rx_slice])
        power = (signal_power + arriving.noise[first_pieces, layout.node_rx_slice]).mean(axis=1)
        response = common_response(waveform, hardware, "rx", layout.rx_chains, power)
        channels[..., layout.node_rx_slice, :] /= response[..., None, None]


def estimate_from_dmrs(
    cells: Cells,
    precoders: Precoders,
    segments: Segments,
    live: tuple[bool, ...],
    keys: Integer,
    digital: CancellerWeights | None,
    expected_si: Complex | None = None,
    with_residual: bool = True,
) -> ReceiverEstimate:
    """Send a slot's DMRS, and return the receivers' estimate of the effective channel.

    expected_si: the gains that the node expects of its own streams, (rows, subcarriers, RX chains, streams).
        It then fits only the change from them, which is smoother in frequency.
    with_residual: whether to compute `ReceiverEstimate.residual_factor`.
    """
    at_node = cells.layout.node_rx_slice
    pilots = send_pilots(cells, precoders, segments, live, keys, "slot", digital)
    if expected_si is not None and expected_si.size:
        # `mix_constant` multiplies the pilots by gains that are constant in time.
        pilots.received[:, at_node] -= pilots.signal_chain.mix_constant(expected_si, pilots.sources)
        gains, residual_factor = pilots.placement.fit(pilots.received, cells.noise, with_residual)
        gains[:, _CONSTANT, :, at_node, cells.layout.downlink] += expected_si.astype(gains.dtype)
    else:
        gains, residual_factor = pilots.placement.fit(pilots.received, cells.noise, with_residual)

    channel = pilots.channel
    first_pieces = firsts(channel.pieces.interval)
    streams = len(live)
    sources = channel.gains.shape[-1]
    if sources > streams:
        gains = padded(gains, sources)
        gains[:, _CONSTANT, ..., streams:] = channel.gains[first_pieces, _CONSTANT, ..., streams:]

    start = channel.pieces.start[first_pieces]
    middle = start + pilots.placement.middle
    return ReceiverEstimate(gains, residual_factor, middle, start[:, None] + pilots.placement.times_in_data)
