"""The impairments of a base station's radio in closed form: as gains and covariances, with no data sent.

A cell is a full-duplex base station, called the node, and its users. The node's TX and RX chains are the
transmit and receive paths of its antennas. The impairments are amplifier distortion, transmitter noise, phase
noise, and the ADCs' quantisation and clipping. The SINRs of simulated slots (the scheduler's units of time),
the choice of precoders and the scheduler's predicted rates all use this one model. `evaluate` takes an
`IdealCell`, the cell's gains with ideal hardware. It returns `Terms`, the received signal split by cause, at
two places.

| Term | Arriving at the antennas | After the receivers |
|---|---|---|
| linear | G + path · ΔV, for the TX chains' Bussgang gain | × the RX chains' gain, − the digital canceller |
| transmitter noise | path · √(κ diag(V Vᴴ)) | × the RX chains' gain |
| distortion | path · B, for the TX chains' distortion B | from a probe of the whole chain |
| phase noise | | `Oscillator.noise` |
| quantisation | | `Converter.noise`, at the power that arrives |

G is the effective channel from the sources (data streams and other cells' signals), and V the precoder.
`path` is the channel that the TX chains' noise and distortion (their errors) take, and κ the relative power
of their white noise. A `Transmission` holds V + ΔV and B, where B Bᴴ is the distortion's covariance.

Amplifiers, clipping and the digital canceller's polynomial have no formula of their own here. A probe, which
is a fixed sample of symbols, measures them. It splits their output into a linear gain, the Bussgang gain, and
distortion that is uncorrelated with the input. `measure` returns that `response` of the RX chains, which
intervals were `probed`, and the mean power from which the automatic gain control (AGC) sets each ADC's full
scale (`agc_power`).

An interval is a run of symbols with one precoder, and many are computed together. It is cut into pieces,
short enough for each gain to be a parabola in time, so gains are (pieces, polynomial coefficients,
subcarriers, antennas, sources). In a shape, "any" is an axis of independent white sources whose number
varies.

The cell's `own_streams` is the number of the node's streams, which are the first sources. `rx_chains` counts
the node's antennas, which come before the users' antennas. `oscillator.variance` is 0 without phase noise.
`digital` holds the digital canceller's weights, of which `linear` are those on the streams. `doppler_ici`
holds the gains of the inter-carrier interference that moving channels cause. `into_oscillator` returns the
gains of all that the phase noise acts on: the streams, the distortion and the noise.
`covariance_factor(noise, J)` is the Cholesky factor of diag(noise) + J Jᴴ.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Flags, Integer, Real
from fdlink.cancellers.weights import CancellerWeights
from fdlink.hardware.chains import Hardware
from fdlink.hardware.impairments import Terms, Transmission
from fdlink.link.hardware_measurement import Measurement, measure
from fdlink.link.probe import SLOT_DRAW, ReceiverResponse
from fdlink.link.tx_impairments import IdealCell, arriving_terms, into_oscillator
from fdlink.numerics.algebra import covariance_factor, diagonal, padded, side_by_side
from fdlink.numerics.batches import repeat
from fdlink.numerics.chunks import Chunked
from fdlink.waveform.protocol import Waveform

# The constant coefficient of a gain's polynomial is its mean over the piece.
_MEAN = 0


class Evaluation(NamedTuple):
    """What the hardware makes of a cell's channel.

    arriving: the terms at the antennas. received: after the RX chains and the digital canceller.
    rx_distortion: (pieces, subcarriers, RX chains, any), the distortion after the RX chains if they were
        probed. It is large and concerns the node alone, so it is kept out of `received`.
    si_gain: (pieces, subcarriers or 1, RX chains), the RX chains' Bussgang gain on the self-interference.
    measurement: what these follow from.
    """

    arriving: Terms
    received: Terms
    rx_distortion: Complex
    si_gain: Complex
    measurement: Measurement

    def all_received(self) -> Terms:
        """Return the terms after the receivers, with `rx_distortion` among their distortion."""
        terms = self.received
        if not self.rx_distortion.size:
            return terms
        chains = self.rx_distortion.shape[-1]
        distortion = padded(terms.distortion, max(terms.distortion.shape[-1], chains))
        distortion[..., :chains, :chains] = self.rx_distortion
        return terms._replace(distortion=distortion)


def evaluate(
    waveform: Waveform,
    hardware: Hardware,
    cell: IdealCell,
    digital: CancellerWeights | None,
    transmission: Transmission | None = None,
    draw: int = SLOT_DRAW,
    measurement: Measurement | None = None,
) -> Evaluation:
    """Return the terms that the hardware makes of a cell's channel. No argument is changed.

    transmission: what the TX chains radiate, if that is known already.
    draw: which fixed set of test symbols to use. SLOT_DRAW is the one that simulated slots take.
    measurement: that of the cell's intervals, if it is known already. The cell may then contain only some of
        their pieces.
    """
    interval = cell.pieces.interval
    if measurement is None:
        every_piece = slice(0, len(interval))
        # `measure` takes the pieces in chunks, to bound the memory. Here one chunk holds them all.
        whole = Chunked([every_piece], lambda _: cell)
        measurement, chunks = measure(waveform, hardware, cell, whole, digital, transmission, draw)
        arriving = chunks[every_piece].terms
    else:
        arriving = arriving_terms(hardware, cell, measurement.transmission)

    piece_power = measurement.agc_power[interval]
    received = arriving
    rx_distortion = cell.doppler_ici[..., : cell.rx_chains, :0]
    si_gain = np.ones((len(interval), 1, cell.rx_chains), complex)
    if response := measurement.response:
        received = _after_rx_chains(cell, arriving, response)
        rx_distortion = _for_each_piece(response.distortion, interval)
        si_gain = response.si_gain[interval]
        if hardware.rx_filters:  # The RX chains' gain may be far from 1, and may vary across the band.
            received, rx_distortion = _after_rx_filters(cell, received, rx_distortion, response)

    received = _with_quantisation(hardware, received, piece_power, measurement.clipping_probed[interval])
    if hardware.oscillator.variance:
        received = _with_phase_noise(hardware, cell, measurement.transmission, received, si_gain)
    if digital and digital.linear.size:
        received = _after_linear_canceller(cell, received, digital)
    return Evaluation(arriving, received, rx_distortion, si_gain, measurement)


def radiated_errors(hardware: Hardware, transmission: Transmission) -> Complex:
    """Return the Cholesky factor of the covariance of the TX chains' distortion, noise and phase noise.

    Its shape is (precoders, subcarriers or 1, TX chains, TX chains). These are the errors that another cell
    hears. Its receivers do not share this node's oscillator, so none of the phase noise cancels in them.
    """
    errors = transmission.distortion
    if hardware.oscillator.variance:
        # Phase noise turns part of all that enters the oscillator into inter-carrier interference (ICI).
        errors = side_by_side(errors, hardware.oscillator.ici(into_oscillator(hardware, transmission)))
    noise = hardware.noise_power(transmission.precoder)[:, None]
    if not errors.size:  # White noise alone has the same factor on every subcarrier.
        return diagonal(np.sqrt(noise))
    return covariance_factor(noise, errors)


def _for_each_piece(values: Complex, interval: Integer) -> Complex:
    """Return each piece's row of an array that has a row for each interval. Do not change the result."""
    if len(values) == 1:  # One interval's row is shared, since it can be very large.
        return np.broadcast_to(values, (len(interval), *values.shape[1:]))
    return repeat(values, interval)


def _after_rx_chains(cell: IdealCell, arriving: Terms, response: ReceiverResponse) -> Terms:
    """Return new terms, in which the RX chains follow a probe's response. Their distortion is left out."""
    interval = cell.pieces.interval
    node = slice(cell.rx_chains)
    own = slice(cell.own_streams)
    others = slice(cell.own_streams, None)
    gain = response.gain[interval]

    # The probe found the self-interference's linear gains to be `si_gain` × those that arrive + `si_offset`.
    linear = arriving.linear.copy()
    linear[..., node, own] *= response.si_gain[interval, None, :, :, None]
    linear[:, _MEAN, :, node, own] += response.si_offset[interval]
    linear[..., node, others] *= gain[:, None, :, :, None]

    transmitter_noise = arriving.transmitter_noise.copy()
    transmitter_noise[..., node, :] *= gain[:, None, :, :, None]

    # The probe passed through the TX chains too, so the response's distortion includes theirs.
    distortion = arriving.distortion.copy()
    distortion[..., node, :] = 0

    # `Terms.noise` is white, so it takes the gain of the weakest subcarrier.
    noise = arriving.noise.copy()
    noise[:, node] *= abs(gain).min(axis=1) ** 2
    return arriving._replace(
        linear=linear, transmitter_noise=transmitter_noise, distortion=distortion, noise=noise
    )


def _after_rx_filters(
    cell: IdealCell, terms: Terms, rx_distortion: Complex, response: ReceiverResponse
) -> tuple[Terms, Complex]:
    """Return the terms with their inter-carrier interference filtered, and `rx_distortion` with more noise.

    A filter colours the thermal noise. What exceeds the white noise of the weakest subcarrier is independent
    between the chains, and needs a value on each subcarrier, which the distortion's covariance has room for.
    """
    node = slice(cell.rx_chains)
    gain = response.gain[cell.pieces.interval]
    doppler_ici = terms.doppler_ici.copy()
    doppler_ici[..., node, :] *= gain[..., None]
    if gain.shape[1] > 1:
        coloured_noise = cell.noise[:, None, node] * abs(gain) ** 2 - terms.noise[:, None, node]
        rx_distortion = covariance_factor(np.maximum(coloured_noise, 0), np.ascontiguousarray(rx_distortion))
    return terms._replace(doppler_ici=doppler_ici), rx_distortion


def _with_quantisation(hardware: Hardware, terms: Terms, agc_power: Real, probed: Flags) -> Terms:
    """Return the terms with the ADCs' rounding, and with their clipping where that was not `probed`."""
    rare_clipping = np.where(probed[:, None], 0, hardware.adc.clipping(agc_power))
    quantisation = np.zeros(terms.noise.shape)
    quantisation[:, : agc_power.shape[1]] = hardware.adc.noise(agc_power) + rare_clipping
    return terms._replace(quantisation=quantisation)


def _after_linear_canceller(cell: IdealCell, terms: Terms, digital: CancellerWeights) -> Terms:
    """Return the terms with the digital canceller's linear weights taken from the self-interference."""
    linear = terms.linear.copy()
    linear[:, _MEAN, :, : cell.rx_chains, : cell.own_streams] -= digital.linear[cell.pieces.interval]
    return terms._replace(linear=linear)


def _with_phase_noise(
    hardware: Hardware, cell: IdealCell, transmission: Transmission, terms: Terms, si_gain: Complex
) -> Terms:
    """Return the terms with the phase noise, on the mean channel of each piece.

    The oscillator spreads the TX chains' distortion and noise as it does the streams. That matters once a
    digital canceller or the combiner has removed the distortion itself.
    """
    interval = cell.pieces.interval
    path = cell.path[:, _MEAN, : cell.gains.shape[2]]
    sent = into_oscillator(hardware, transmission)[interval]

    errors = sent.copy()
    errors[..., : cell.own_streams] -= cell.precoder[interval]
    own = path @ errors
    own[..., : cell.own_streams] += cell.gains[:, _MEAN, ..., : cell.own_streams]

    gain = np.ones((*si_gain.shape[:2], cell.noise.shape[1], 1), complex)
    gain[..., : cell.rx_chains, 0] = si_gain
    others = terms.linear[:, _MEAN, ..., cell.own_streams :]
    phase_noise = hardware.oscillator.noise(gain * path, sent, gain * own, others, cell.rx_chains)
    return terms._replace(phase_noise=phase_noise)
