"""The link budget of one time slot: each cause of interference and noise, after each stage of cancellation.

The full-duplex base station is called the node. Its TX and RX chains are the transmit and receive paths of
its antennas, and its self-interference (SI) is its own signal at its RX chains. The stages are:

| Stage | The power |
|---|---|
| `transmit` | that all the TX chains send together |
| `antenna` | per RX chain after the SI channel, on average, if the TX chains sent independent signals |
| `taps` | after the analog canceller, on the same assumption |
| `precoder` | with the actual precoder. This is the input of the low-noise amplifier (LNA). |
| `digital` | after the RX chains, the analog-to-digital converters (ADCs) and any digital canceller |
| `combiner` | per uplink stream after the combiner, on average, with its rows scaled to unit norm |

Under OFDM a level is a mean over subcarriers, scaled to the width of the whole band. The combiner's levels,
and the wanted signal's at every stage, are means over only the subcarriers that the uplink uses.

The powers are those of the hardware model's `Terms`, so after the combiner they add up to the interference
and noise of the extended formula, which is the SINR with the hardware's impairments.

`Slots` is a batch of simulated slots. A slot consists of intervals, each under one precoder. An interval is
cut into pieces, short enough for the complex gain from each source to each antenna to be a parabola in time,
which is stored as its coefficients (terms) on orthonormal Legendre polynomials. A source is a column of the
gains: a downlink spatial stream, an uplink stream, or another cell's signal, in that order. `powers` is |·|²,
and `row_powers` sums that over the last axis.
"""

import math
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.hardware.impairments import Terms
from fdlink.link.slots import Slots
from fdlink.link.tx_impairments import into_oscillator
from fdlink.numerics.algebra import powers, row_powers
from fdlink.units import from_db, to_db
from fdlink.waveform.modem import ErrorCounts

# The LNA's gain, 1 − P / IIP3 in amplitude, has fallen by 1 dB at this level relative to its third-order
# intercept point IIP3. It is −9.6 dB.
_COMPRESSION_FROM_IIP3_DB = to_db(1 - 10 ** (-1 / 20))
# The index of a gain's constant Legendre term, which is its mean over the piece.
_MEAN_TERM = 0
_DECIMALS = 4  # of the saved levels in dBm


class Causes(NamedTuple):
    """The power of each cause in mW. Each is a number, or an array over pieces, subcarriers and outputs.

    si: the linear SI. ici_isi: inter-carrier and inter-symbol interference. noise: thermal noise.
    selectivity: the noise that the RX chains take in from the node's own signal in the downlink's sub-band.
    other_streams: the cell's other uplink streams. gain_error: from a stream's equalised gain not being 1.
    signal: the wanted uplink, which alone is no part of the total.
    """

    si: Real | float = 0.0
    distortion: Real | float = 0.0
    transmitter_noise: Real | float = 0.0
    phase_noise: Real | float = 0.0
    quantisation: Real | float = 0.0
    selectivity: Real | float = 0.0
    ici_isi: Real | float = 0.0
    other_streams: Real | float = 0.0
    other_cells: Real | float = 0.0
    gain_error: Real | float = 0.0
    noise: Real | float = 0.0
    signal: Real | float = 0.0


class _PieceSums(NamedTuple):
    """The causes at each stage, summed over each piece's data symbols, (pieces, causes).

    chain_symbols, stream_symbols: (pieces,), what divides the sums before and after the combiner.
    """

    transmit: Real
    precoder: Real
    digital: Real
    combiner: Real
    chain_symbols: Real
    stream_symbols: Real


def budget_terms(
    slots: Slots, slot: int, counts: ErrorCounts | None, totals_dbm: dict[str, float]
) -> list[dict[str, str | float]]:
    """Return a row for each stage that the node has, with the slot's mean powers and three limits in dBm.

    The limits are the LNA's compression point, the ADCs' full scale, and `threshold_dbm`, which is the most
    SI that the settings allow after the analog canceller.

    counts: the errors measured on the slots' symbols, or None if none were sent.
    totals_dbm: the slot's total SI after each stage, which gives the loss of the antennas and of the taps.
        It also holds `threshold_dbm`.
    """
    hardware = slots.layout.hardware
    alone = slots.alone(slot)
    # `by_chunks` gives the function a few pieces at a time if the slot is very large.
    sums = _PieceSums(*(field.sum(axis=0) for field in alone.by_chunks(_piece_sums)))
    if not sums.chain_symbols:
        return []

    transmit = Causes(*sums.transmit / sums.chain_symbols)
    precoder = Causes(*sums.precoder / sums.chain_symbols)
    stages = {"transmit": transmit}
    for stage in ("antenna", "taps"):
        gain_db = totals_dbm[f"{stage}_dbm"] - totals_dbm["transmit_dbm"]
        if not math.isnan(gain_db):
            stages[stage] = _attenuated(transmit, gain_db, precoder)
    stages["precoder"] = precoder
    if hardware.analog_canceller.auxiliary and "taps" in stages:
        # This analog canceller has auxiliary transmitters, which feed the RX chains, in place of taps. They
        # send only the symbols, so they do not cancel the TX chains' distortion and noise.
        stages["taps"] = stages["antenna"]._replace(si=stages["taps"].si)

    # No formula says what a time-domain digital canceller leaves, and a silent uplink has no combiner.
    if sums.stream_symbols and not hardware.time_domain:
        stages["digital"] = Causes(*sums.digital / sums.chain_symbols)
        stages["combiner"] = Causes(*sums.combiner / sums.stream_symbols)
        if counts and hardware.tracking:
            # What a canceller that adapts during the data leaves is measured on the symbols, after the
            # combiner. The same power is taken for each RX chain.
            residual = _tracking_residual(alone, counts.tracking_residual[slot]) / float(sums.stream_symbols)
            for stage in ("digital", "combiner"):
                stages[stage] = stages[stage]._replace(si=residual)

    limits = _limits_dbm(alone) | {"threshold_dbm": totals_dbm["threshold_dbm"]}
    return [{"stage": stage, **_levels_dbm(causes), **limits} for stage, causes in stages.items()]


def _attenuated(transmit: Causes, gain_db: float, at_lna: Causes) -> Causes:
    """Return the transmitted causes after a gain, beside those at the LNA that the node does not send."""
    causes = Causes(*(from_db(gain_db) * power for power in transmit))
    return causes._replace(other_cells=at_lna.other_cells, noise=at_lna.noise, signal=at_lna.signal)


def _piece_sums(slots: Slots) -> _PieceSums:
    """Evaluate the hardware's model on some pieces of a slot, and add up each cause over their symbols."""
    layout = slots.layout
    hardware = layout.hardware
    span = slots.span  # each piece's row of the hardware's measurement
    # The model's `arriving` is at the LNA's input, and its `all_received()` is at the stage `digital`.
    model = slots.evaluation()
    each_chain = np.eye(layout.rx_chains, dtype=complex)[None, None]
    combiner = slots.equaliser[..., layout.uplink, layout.node_rx_slice]

    sent = model.measurement.transmission
    transmit = Causes(
        si=row_powers(sent.linear)[span],
        distortion=_column_sum(sent.distortion)[span],
        transmitter_noise=hardware.noise_power(sent.precoder)[span, None],
    )
    precoder = _causes(slots, model.arriving, each_chain)
    if hardware.oscillator.variance:
        # The model has the phase noise only after the RX mixer. Ahead of it, the TX oscillator's alone acts.
        phase_noise = hardware.oscillator.ici(into_oscillator(hardware, sent))[span]
        path = slots.channel.path[:, _MEAN_TERM, : layout.waveform.subcarriers, layout.node_rx_slice]
        transmit = transmit._replace(phase_noise=row_powers(phase_noise))
        precoder = precoder._replace(phase_noise=row_powers(path @ phase_noise))

    received = model.all_received()
    digital = _causes(slots, received, each_chain)
    combined = _with_streams_apart(slots, _causes(slots, received, combiner), received, combiner)

    symbols = slots.pieces.symbols.astype(float)
    per_subcarrier = symbols[:, None, None] / layout.waveform.subcarriers
    on_tx_chains = np.broadcast_to(per_subcarrier, np.shape(transmit.si))
    on_rx_chains = np.broadcast_to(per_subcarrier / layout.rx_chains, np.shape(digital.si))
    square_norms = row_powers(combiner)
    # `slots.weights` counts the data symbols of each piece, for each subcarrier and stream.
    on_streams = np.where(square_norms > 0, slots.weights[..., layout.uplink], 0.0)
    # The signal is a mean over the uplink's own subcarriers, as it is after the combiner.
    uplink_subcarriers = np.count_nonzero(square_norms.any(axis=-1), axis=-1)
    to_own_band = layout.waveform.subcarriers / np.maximum(uplink_subcarriers, 1)[:, None, None]
    precoder = precoder._replace(signal=precoder.signal * to_own_band)
    digital = digital._replace(signal=digital.signal * to_own_band)
    return _PieceSums(
        transmit=_weighted_sums(transmit, on_tx_chains),
        precoder=_weighted_sums(precoder, on_rx_chains),
        digital=_weighted_sums(digital, on_rx_chains),
        combiner=_weighted_sums(combined, on_streams / np.where(square_norms > 0, square_norms, 1)),
        chain_symbols=symbols,
        stream_symbols=on_streams.sum(axis=(1, 2)),
    )


def _causes(slots: Slots, terms: Terms, weights: Complex) -> Causes:
    """Return the terms' powers at some outputs, (pieces, subcarriers, outputs).

    All the uplink streams count as `signal` at every output.

    weights: (pieces or 1, subcarriers or 1, outputs, RX chains), which combine the RX chains.
    """
    layout = slots.layout
    at_node = layout.node_rx_slice
    weight_powers = powers(weights)

    def moving(gains: Complex) -> Real:
        """Return the mean power of gains that vary in time, and so have an axis of Legendre terms."""
        return _column_sum(weights[:, None] @ gains[..., at_node, :]).sum(axis=1)

    def constant(gains: Complex) -> Real:
        return _column_sum(weights @ gains[..., at_node, :])

    def white(power: Real) -> Real:
        """Return the power of a noise that is independent between the RX chains, (pieces, RX chains)."""
        return (weight_powers * power[:, None, None, :]).sum(axis=-1)

    # `Terms.noise` is thermal noise, auxiliary transmitters' noise, what comes in from the other sub-band
    # (the intake, whose `own` part is from the node's signal), and ISI, all with the RX chains' gain.
    chain_gain = terms.noise[:, at_node] / slots.channel.noise[:, at_node]
    thermal = slots.data.cells.node_noise[slots.pieces.interval, None]
    auxiliary: Real = np.zeros(chain_gain.shape)
    if layout.hardware.analog_canceller.auxiliary and layout.hardware.relative_tx_noise:
        precoders = slots.data.beamformers.precoders
        by_interval = layout.hardware.auxiliary_noise_power(precoders.canceller @ precoders.downlink)
        auxiliary = by_interval[slots.pieces.interval]
    own_intake = slots.channel.intake.own if slots.channel.intake else np.zeros(chain_gain.shape)
    other_cells = slots.channel.inter_cell_noise
    isi = np.maximum(slots.channel.noise[:, at_node] - (thermal + auxiliary + own_intake + other_cells), 0)

    return Causes(
        si=moving(terms.linear[..., layout.downlink]),
        distortion=constant(terms.distortion),
        transmitter_noise=moving(terms.transmitter_noise) + white(chain_gain * auxiliary),
        phase_noise=constant(terms.phase_noise),
        quantisation=white(terms.quantisation[:, at_node]),
        selectivity=white(chain_gain * own_intake),
        ici_isi=constant(terms.doppler_ici) + white(chain_gain * isi),
        other_cells=moving(terms.linear[..., layout.streams :]) + white(chain_gain * other_cells),
        noise=white(chain_gain * thermal),
        signal=moving(terms.linear[..., layout.uplink]),
    )


def _with_streams_apart(slots: Slots, causes: Causes, terms: Terms, combiner: Complex) -> Causes:
    """Return the causes after the combiner, where each output wants only its own uplink stream."""
    layout = slots.layout
    # The axes are (pieces, Legendre terms, subcarriers, outputs, streams).
    gains = combiner[:, None] @ terms.linear[..., layout.node_rx_slice, layout.uplink]
    # If each uplink user has its own resource blocks, a stream's gains are taken on those blocks alone.
    if layout.shares_blocks:
        gains *= slots.own_block_scales[:, None]
    is_own = np.eye(layout.uplink_streams, dtype=bool)
    own_gains = gains[..., is_own]
    gain_errors = own_gains.copy()
    gain_errors[:, _MEAN_TERM] -= 1
    return causes._replace(
        signal=powers(own_gains).sum(axis=1),
        other_streams=row_powers(np.where(is_own, 0, gains)).sum(axis=1),
        gain_error=powers(gain_errors).sum(axis=1),
    )


def _column_sum(gains: Complex) -> Real:
    """Return the power that all the columns of some matrices give each row. There may be no columns."""
    return row_powers(gains) if gains.size else np.zeros(gains.shape[:-1])


def _weighted_sums(causes: Causes, weights: Real) -> Real:
    """Return each cause's sum in each piece, (pieces, causes), for weights (pieces, subcarriers, outputs)."""
    weighted = np.empty((len(causes), *weights.shape))
    for own, power in zip(weighted, causes, strict=True):
        np.multiply(weights, power, out=own)
    return weighted.sum(axis=(2, 3)).T


def _tracking_residual(slot: Slots, residual: Real) -> float:
    """Return a slot's measured residual SI, (subcarriers, streams), summed as for a combiner of unit norm."""
    layout = slot.layout
    square_norms = row_powers(slot.equaliser[..., layout.uplink, layout.node_rx_slice]).mean(axis=0)
    return float((residual[:, layout.uplink] / np.where(square_norms > 0, square_norms, np.inf)).sum())


def _limits_dbm(slot: Slots) -> dict[str, float]:
    """Return the LNA's input 1 dB compression point, and the ADCs' mean full scale. Ideal parts have inf."""
    adc = slot.layout.hardware.adc
    iip3_dbm = slot.layout.configuration.settings.receiver.iip3_dbm
    full_scale = math.inf
    if adc.bits < math.inf:
        full_scale = float(np.mean(2 * adc.full_scale(slot.chain_power) ** 2))  # I and Q together
    return {
        "lna_compression_dbm": round(iip3_dbm + _COMPRESSION_FROM_IIP3_DB, _DECIMALS),
        "adc_full_scale_dbm": round(to_db(full_scale), _DECIMALS),
    }


def _levels_dbm(causes: Causes) -> dict[str, float]:
    """Return the causes by their column names, and the total of all but the wanted signal."""
    levels = causes._asdict() | {"total": sum(causes._replace(signal=0.0))}
    return {f"{name}_dbm": round(to_db(float(power)), _DECIMALS) for name, power in levels.items()}
