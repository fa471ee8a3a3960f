"""What a base station's radio does over whole intervals: automatic gain control, and probes of its chains.

A cell is a full-duplex base station, called the node, and its users. The node's TX and RX chains are the
transmit and receive paths of its antennas. An interval is a run of symbols with one precoder, and many are
computed together. Its pieces are the parts in which the channel's gain from each source to each antenna is a
polynomial in time, so gains are (pieces, coefficients, subcarriers, antennas, sources). A source is a data
stream or another cell's signal.

Most of the hardware's closed form (hardware_model.py) is evaluated piece by piece. Two things cannot be, and
`measure` finds them first:

- The automatic gain control (AGC) sets each ADC's full scale from its mean power over an AGC period,
  which is the intervals of one slot, the scheduler's unit of time.
- Amplifiers, clipping and the digital canceller's polynomial are measured by a probe, which is a fixed sample
  of symbols that is spread over the interval (probe.py). A window is a block of n of its samples, such as one
  OFDM symbol, whose oversampled FFT has bins outside the band too.

The gains of a large cell are gone through in chunks, each a run of pieces, to bound the memory.

An `IdealCell` holds the gains with ideal hardware, and `path`, the channel that the TX chains' noise and
distortion take. Its `own_streams` is the number of the node's streams, which are the first sources, and
`bits` holds each source's bits per symbol. `rx_chains` counts the node's antennas, which come before the
users' antennas. `Terms` is the signal at the antennas, split by cause, and a `Transmission` is what the TX
chains radiate. Any stage of the RX chains (`hardware.rx_stages`), such as an amplifier, counts as nonlinear.
`band_powers` averages each row's squared norm over the subcarriers, and `sum_by` adds the entries that share
an index.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Flags, Integer, Real, Symbols
from fdlink.cancellers.weights import CancellerWeights
from fdlink.hardware.chains import Hardware
from fdlink.hardware.impairments import Terms, Transmission
from fdlink.link.probe import (
    SLOT_DRAW,
    Probe,
    ProbedGains,
    ReceiverResponse,
    draw_probe,
    probe_receiver,
    stage_power_gain,
)
from fdlink.link.tx_impairments import IdealCell, arriving_terms, noise_amplitudes, sends_noise
from fdlink.numerics.algebra import band_powers, row_powers, side_by_side, total
from fdlink.numerics.batches import replaced, sum_by, take
from fdlink.numerics.chunks import Chunked
from fdlink.waveform.modem import GAUSSIAN
from fdlink.waveform.pieces import mean_power_at
from fdlink.waveform.protocol import Waveform

# The I or Q of a Gaussian signal passes this many times its rms about once in 2,000 samples.
# A probe is too short to measure clipping that is rarer than that, so a closed form gives it.
RARE_PEAK_OVER_RMS = 3.5
# The TX chains' distortion has higher peaks than that form assumes. They are probed once it has this share of
# an RX chain's power.
_PEAKY_SHARE = 0.01
# Time runs from −1 to 1 across a piece.
_ENDS_OF_PIECE = np.array([-1.0, 1.0])


class Measurement(NamedTuple):
    """What the hardware does in each of some intervals. Every array has a row for each interval.

    transmission: what the TX chains radiate.
    agc_power: (intervals, RX chains), each chain's mean power in the AGC period in mW, on all the bins.
    probed: whether a probe was needed, so that the result depends on the constellations.
    clipping_probed: whether that probe measured the ADCs' clipping too.
    response: that of the RX chains, or None if they were probed in no interval.
    """

    transmission: Transmission
    agc_power: Real
    probed: Flags
    clipping_probed: Flags
    response: ReceiverResponse | None


class Arriving(NamedTuple):
    """Some pieces of a cell, and the terms at its antennas in those pieces."""

    cell: IdealCell
    terms: Terms


class _InBandPower(NamedTuple):
    """Each RX chain's power in the band, (pieces, RX chains).

    mean: over the piece. peak: the most at the piece's ends. distortion: the TX chains' part of the mean.
    """

    mean: Real
    peak: Real
    distortion: Real


class _ProbedTransmitter(NamedTuple):
    """A probe of the TX chains. distortion: (windows, RX chains, n), what they add to it at the RX chains."""

    probe: Probe
    distortion: Symbols
    transmission: Transmission


def measure(
    waveform: Waveform,
    hardware: Hardware,
    cell: IdealCell,
    chunks: Chunked[IdealCell],
    digital: CancellerWeights | None,
    transmission: Transmission | None = None,
    draw: int = SLOT_DRAW,
) -> tuple[Measurement, Chunked[Arriving]]:
    """Return what the hardware does in each interval of a cell, and the terms at the antennas.

    chunks: the cell in runs of its pieces. The gains are read from these alone.
    digital: the digital canceller's weights, of which only the nonlinear ones (`polynomial`) act here.
    transmission: what the TX chains radiate, if that is known already.
    draw: which fixed set of test symbols to use. SLOT_DRAW is the one that simulated time slots take.
    """
    interval = cell.pieces.interval

    # The TX chains. Even a known transmission needs a probe, whose distortion then drives the RX chains.
    transmitter = None
    if cell.own_streams and hardware.tx_is_nonlinear and (cell.rx_chains or transmission is None):
        transmitter = _probe_transmitter(waveform, hardware, cell, transmission, draw)
        transmission = transmitter.transmission
    elif transmission is None:
        # Linear chains send exactly the precoder's signal, so their distortion matrix has no columns.
        transmission = Transmission(cell.precoder, cell.precoder, cell.precoder[..., :0])
    arriving = chunks.map(lambda part: Arriving(part, arriving_terms(hardware, part, transmission)))

    # The AGC.
    needs_peaks = _peaks_matter(hardware, cell)
    in_band = arriving.join(lambda part: _in_band_power(part.terms, cell.rx_chains, needs_peaks))
    out_of_band = _out_of_band_power(waveform, hardware, cell, transmitter)
    agc_power = _agc_power(cell, in_band.mean + out_of_band)

    def clips_often(agc_power: Real, stage_gain: Real | float = 1.0) -> Flags:
        if not needs_peaks:
            return np.zeros(len(cell.bits), bool)
        clips = _may_clip(hardware, stage_gain * (in_band.peak + out_of_band), agc_power[interval])
        is_peaky = (in_band.distortion > _PEAKY_SHARE * in_band.mean).any(axis=1)
        return sum_by(interval, (clips | is_peaky).astype(int)) > 0

    # The RX chains' nonlinear stages, frequent clipping, and the digital canceller's polynomial.
    is_nonlinear = bool(transmitter or hardware.rx_stages or (digital and digital.polynomial.size))
    clipping_probed = clips_often(agc_power)
    probed = clipping_probed | is_nonlinear
    response = None
    if cell.rx_chains and probed.any():
        probe = transmitter.probe if transmitter else _probe_intervals(waveform, hardware, cell, probed, draw)
        tx_distortion = transmitter.distortion if transmitter else None
        noise = cell.noise[probed[interval], : cell.rx_chains]
        gains = _probed_gains(arriving, probed[interval])
        # With `rx_filters`, the last RX stage is a function that the simulator's user wrote. It may have any
        # gain, and the AGC comes after it.
        if hardware.rx_filters:
            stage_gain = stage_power_gain(probe, gains, tx_distortion, noise)[interval]
            agc_power = _agc_power(cell, stage_gain * (in_band.mean + out_of_band))
            clipping_probed = clips_often(agc_power, stage_gain)
        # Rare clipping keeps its closed form, whatever else the probe is for. An infinite AGC power gives an
        # infinite full scale, so that the ADCs do not clip the probe.
        probe_power = np.where(clipping_probed[:, None], agc_power, np.inf)[probed]
        response = probe_receiver(probe, gains, cell.own_streams, tx_distortion, noise, probe_power, digital)
        response = _for_every_interval(response, probed)
    return Measurement(transmission, agc_power, probed, clipping_probed, response), arriving


def _peaks_matter(hardware: Hardware, cell: IdealCell) -> bool:
    """Return False if no ADC can clip often enough to probe, whatever the powers are."""
    adc = hardware.adc
    if adc.bits == np.inf or not cell.rx_chains:
        return False
    if adc.fixed_full_scale or adc.backoff <= RARE_PEAK_OVER_RMS**2 or hardware.tx_is_nonlinear:
        return True
    # The AGC leaves enough margin over the mean power, so only a power that changes can clip.
    gains_drift = cell.gains.shape[1] > 1  # Their polynomial in time has more than its constant term.
    agc_periods = cell.agc_period[-1] + 1
    return bool(gains_drift or len(cell.pieces.interval) > agc_periods)


def _probe_bits(hardware: Hardware, cell: IdealCell) -> Integer:
    """Return each probe source's modulation order: the cell's, then GAUSSIAN for each TX chain's noise."""
    noise_sources = cell.path.shape[-1] if sends_noise(hardware, cell) else 0
    return np.hstack([cell.bits, np.full((len(cell.bits), noise_sources), GAUSSIAN)])


def _probe_transmitter(
    waveform: Waveform, hardware: Hardware, cell: IdealCell, given: Transmission | None, draw: int
) -> _ProbedTransmitter:
    """Send a probe of every interval through the TX chains, and measure any unknown transmission."""
    probe = draw_probe(waveform, hardware, cell.pieces, _probe_bits(hardware, cell), cell.own_streams, draw)
    errors = probe.signal_chain.transmitter_errors(cell.precoder, probe.sources, probe=True)
    # `mix` passes the errors through the channel, and `to_all_bins` adds any missing out-of-band bins.
    distortion = waveform.to_all_bins(probe.signal_chain.mix(cell.path[..., : cell.rx_chains, :], errors))
    if given is not None:
        return _ProbedTransmitter(probe, distortion, given)
    radiation = waveform.radiation(
        cell.precoder, probe.sources[:, : cell.own_streams], errors, hardware.tx_filters
    )
    return _ProbedTransmitter(probe, distortion, Transmission(cell.precoder, *radiation))


def _probe_intervals(
    waveform: Waveform, hardware: Hardware, cell: IdealCell, chosen: Flags, draw: int
) -> Probe:
    """Return a probe of some of the intervals, which it numbers from 0."""
    interval = cell.pieces.interval
    renumbered = cell.pieces._replace(interval=(chosen.cumsum() - 1)[interval])
    pieces = take(renumbered, chosen[interval])
    return draw_probe(waveform, hardware, pieces, _probe_bits(hardware, cell)[chosen], cell.own_streams, draw)


def _in_band_power(terms: Terms, chains: int, with_peak: bool) -> _InBandPower:
    """Return the power in the band. The peak leaves out the distortion, and is 0 unless it is wanted.

    The sources' share of it comes from `terms.linear`, their gains to the antennas.
    """
    power = terms.noise + total(band_powers(terms.linear), axis=1)
    if terms.transmitter_noise.size:
        power += total(band_powers(terms.transmitter_noise), axis=1)
    distortion = band_powers(terms.distortion) if terms.distortion.size else np.zeros_like(power)
    power += distortion
    if terms.doppler_ici.size:  # The inter-carrier interference of channels that move.
        power += band_powers(terms.doppler_ici)

    peak = np.zeros((len(power), chains))
    if with_peak:
        at_ends = total(mean_power_at(terms.linear, _ENDS_OF_PIECE), axis=-1)
        if terms.transmitter_noise.size:
            at_ends += total(mean_power_at(terms.transmitter_noise, _ENDS_OF_PIECE), axis=-1)
        peak = (at_ends.max(axis=1) + terms.noise)[:, :chains]
    return _InBandPower(power[:, :chains], peak, distortion[:, :chains])


def _out_of_band_power(
    waveform: Waveform, hardware: Hardware, cell: IdealCell, transmitter: _ProbedTransmitter | None
) -> Real:
    """Return the noise and the distortion on the bins outside the band, (pieces, RX chains)."""
    subcarriers = waveform.subcarriers
    power = cell.noise[:, : cell.rx_chains] * (waveform.bins / subcarriers - 1)
    if sends_noise(hardware, cell) and waveform.bins > subcarriers:
        outside = cell.path[:, :, subcarriers:, : cell.rx_chains] * noise_amplitudes(hardware, cell)
        power += row_powers(outside).sum(axis=(1, 2)) / subcarriers
    if transmitter:
        by_window = waveform.out_of_band_power(transmitter.distortion)
        power += transmitter.probe.mean_by_interval(by_window)[cell.pieces.interval]
    return power


def _agc_power(cell: IdealCell, power: Real) -> Real:
    """Return the mean of a power over each interval's AGC period: (pieces, chains) to (intervals, chains)."""
    period = cell.agc_period[cell.pieces.interval]
    lengths = cell.pieces.length[:, None].astype(float)
    by_period = sum_by(period, lengths * power) / sum_by(period, lengths)
    return by_period[cell.agc_period]


def _may_clip(hardware: Hardware, peak_power: Real, agc_power: Real) -> Flags:
    """Return whether an ADC clips often enough to probe in each piece, from powers of (pieces, RX chains).

    That is never so on channels that are constant in time, with the default margin from the rms to full
    scale. The full scale applies to I and to Q separately, and each has half of the power.
    """
    clips = RARE_PEAK_OVER_RMS**2 * peak_power / 2 > hardware.adc.full_scale(agc_power) ** 2
    return np.asarray(clips.any(axis=1))


def _probed_gains(arriving: Chunked[Arriving], is_probed: Flags) -> Chunked[ProbedGains]:
    """Return the gains to the RX chains in the pieces that are probed, which are numbered from 0."""
    probed_before = np.append(0, is_probed.cumsum()).tolist()
    probed_chunks = []
    source_of = {}  # the chunk of all the pieces, by the number of its first probed one
    for chunk in arriving.chunks:
        if is_probed[chunk].any():
            probed_chunks.append(slice(probed_before[chunk.start], probed_before[chunk.stop]))
            source_of[probed_before[chunk.start]] = chunk

    def gains_in(probed_chunk: slice) -> ProbedGains:
        chunk = source_of[probed_chunk.start]
        cell, terms = arriving[chunk]
        chosen = slice(None) if is_probed[chunk].all() else is_probed[chunk]
        at_node = np.s_[chosen, :, :, : cell.rx_chains]
        ideal = side_by_side(cell.gains[at_node], terms.transmitter_noise[at_node])
        return ProbedGains(ideal, terms.linear[at_node][..., : cell.own_streams])

    return Chunked(probed_chunks, gains_in)


def _for_every_interval(response: ReceiverResponse, probed: Flags) -> ReceiverResponse:
    """Extend the response of the probed intervals to the others, in which the RX chains change nothing."""
    if probed.all():
        return response
    intervals = len(probed)
    unit_gain = np.ones((intervals, *response.gain.shape[1:]), complex)
    # The node's own streams, its self-interference, have their gains scaled by `si_gain`, plus `si_offset`.
    unchanged = ReceiverResponse(
        gain=unit_gain,
        si_gain=unit_gain,
        si_offset=np.zeros((intervals, *response.si_offset.shape[1:]), complex),
        distortion=np.zeros((intervals, *response.distortion.shape[1:]), complex),
    )
    return replaced(unchanged, np.flatnonzero(probed), response)
