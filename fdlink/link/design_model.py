"""The hardware's distortion and noise as a base station predicts them, on estimated channels that are static.

A full-duplex base station, called the node, needs this prediction for a design (its choice of analog
canceller taps, precoders and combiner) and for a forecast (the rates that its scheduler expects of candidate
users). `DesignModel` passes both to `evaluate`, the closed-form model that also gives the SINR of the
simulated time slots. That model takes an `IdealCell`: the gains of a cell (one node and its users) with ideal
hardware. It divides time into intervals, which are runs of symbols with one set of precoders, and those into
pieces, which are short enough for each gain to be a parabola in time. The channels here are still, which
means constant in time, so one piece is enough.

Whatever is not linear in the node's transmit (TX) and receive (RX) chains is measured with a probe: a fixed
set of test symbols that is sent through them. Each draw is another pseudo-random set of them, and simulated
slots use the number SLOT_DRAW. A probe splits a chain's output into a linear gain, the Bussgang gain, and
uncorrelated distortion.

A row is one design problem. `take` selects rows, and `join` concatenates them. `bits` is a modulation order
in bits per symbol. A source is a data stream or an interferer. A `StillChannel` holds the channels to some
antennas, where `channel` is the one that the precoded symbols take, `path` is the one that the TX chains'
noise and distortion take, `others` holds the gains from other radios, and `at_node` says whether the antennas
are the node's own. A `Transmission` is what the TX chains radiate. `Terms` is the received signal split by
cause: the linear gains, transmitter noise, distortion, phase noise, and thermal and quantisation noise.
`all_received` gives those terms after the receivers.

`hardware.impaired` says whether the TX chains add anything at all to the signal. Any `rx_stages` count as
nonlinear, and `canceller_order` is the digital canceller's polynomial order, or 0 without one.
`waveform.bins` is the FFT size, which is 1 for a single carrier. `own_probe` returns a probe's symbols and a
`chain`, the simulated hardware, whose `mix_constant` multiplies signals by a matrix.

A static digital canceller is fitted to pilots and then kept fixed, and a time-domain one filters samples.
`hardware.tx_filters` says whether the TX chains' gain varies across the band. `GAUSSIAN` takes the place of a
modulation order for a source that is Gaussian noise.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fdlink.arrays import Complex, Integer
from fdlink.cancellers.weights import CancellerWeights, unit_power_precoder
from fdlink.design.problem import live_streams
from fdlink.hardware.chains import Hardware
from fdlink.hardware.impairments import StillChannel, Terms, Transmission
from fdlink.link.hardware_measurement import RARE_PEAK_OVER_RMS
from fdlink.link.hardware_model import evaluate
from fdlink.link.probe import SLOT_DRAW, own_probe, still_pieces
from fdlink.link.tx_impairments import IdealCell, arriving_terms
from fdlink.numerics.algebra import padded, product, side_by_side
from fdlink.numerics.batches import join, take
from fdlink.qam import USUAL_BITS
from fdlink.waveform.modem import GAUSSIAN
from fdlink.waveform.protocol import Waveform

# A combiner that is designed on the covariance of n samples on M chains loses up to the share M / n of its
# SINR. With this many samples for each chain, that is about 0.5 dB.
_SAMPLES_PER_CHAIN = 8
# A forecast has many candidates, so they are probed a few at a time, with at most this many samples in all.
_SAMPLES_AT_ONCE = 2**21


@dataclass(frozen=True)
class DesignModel:
    """The hardware model that designs are given. It presents each row to `evaluate` as a still cell.

    training_bits: the bits per symbol that the node sends while an ideal digital canceller is trained.
    uplink_bits: the bits per symbol of each of the cell's uplink streams. Other cells' sources are taken as
        Gaussian.
    """

    waveform: Waveform
    hardware: Hardware
    training_bits: int
    uplink_bits: tuple[int, ...]

    @classmethod
    def for_streams(
        cls, waveform: Waveform, hardware: Hardware, bits: Integer, downlink_streams: int
    ) -> Self:
        """Build the model for streams with these bits in a symbol, downlink first, and 0 where they adapt."""
        # A stream whose modulation adapts is taken to have a typical one, USUAL_BITS.
        known_bits = np.where(bits, bits, USUAL_BITS).tolist()
        training_bits = known_bits[0] if downlink_streams else USUAL_BITS
        # A time-domain canceller has no closed form, so designs expect a static one of the same order.
        modelled = replace(hardware, time_domain=None) if hardware.time_domain else hardware
        return cls(waveform, modelled, training_bits, tuple(known_bits[downlink_streams:]))

    def transmit(self, precoder: Complex, bits: int) -> Transmission:
        """Return what the TX chains radiate for streams with this many bits in each symbol."""
        if not self.hardware.tx_is_nonlinear or not precoder.size:
            return Transmission(precoder, precoder, precoder[..., :0])
        chain, sources = own_probe(self.waveform, self.hardware, precoder, bits)
        errors = chain.transmitter_errors(precoder, sources, probe=True)
        radiation = self.waveform.radiation(precoder, sources, errors, self.hardware.tx_filters)
        return Transmission(precoder, *radiation)

    def ideal_canceller(self, channel: StillChannel, precoder: Complex) -> CancellerWeights:
        """Return the digital canceller's weights that unlimited pilots would give: a fit to a probe."""
        hardware = self.hardware
        linear = channel.channel @ precoder
        if not hardware.canceller_order or not linear.size:
            # The fields are the linear weights, the nonlinear weights, and the precoder at unit power on each
            # chain. A matrix with no columns, `[..., :0]`, is absent.
            return CancellerWeights(linear[..., :0], linear[..., :0], precoder[..., :0])
        # A polynomial is fitted even on linear hardware, so that the weights always have the same shape.
        is_linear = not hardware.tx_is_nonlinear and not hardware.rx_stages
        if hardware.canceller_order == 1 and is_linear and self.waveform.bins == 1:
            return CancellerWeights(linear, linear[..., :0], unit_power_precoder(precoder))

        chain, sources = own_probe(self.waveform, hardware, precoder, self.training_bits)
        heard = chain.mix_constant(linear, sources)
        if hardware.tx_is_nonlinear:
            errors = chain.transmitter_errors(precoder, sources, probe=True)
            if hardware.canceller_order == 1:
                # Unlimited pilots would average the distortion away, and leave only the Bussgang gain.
                gain_change = self.waveform.linear_part(precoder, sources, errors, hardware.tx_filters)
                errors = chain.mix_constant(gain_change, sources)
            heard += chain.mix_constant(channel.path, errors)
        if hardware.rx_stages:
            heard = chain.receiver_stages(heard)
        # The two channels differ by the response of any extra transmitters that cancel at the RX chains.
        auxiliary_transmitters = channel.channel - channel.path
        return chain.train_canceller(precoder, auxiliary_transmitters, sources, heard)

    def arriving(self, channel: StillChannel, transmission: Transmission) -> Terms:
        """Return the terms at the antennas, before the receivers act on them."""
        # `arriving_terms` never reads the modulation order, so the 0 is only a placeholder.
        cell = self._cell(channel, transmission.precoder, bits=0)
        return arriving_terms(self.hardware, cell, transmission)

    def received(self, channel: StillChannel, transmission: Transmission, bits: int) -> Terms:
        """Return the terms after the receivers. Any digital canceller has removed all of the linear SI.

        The linear self-interference (SI) that a real canceller leaves comes from errors in its weights and in
        the channel's estimate, which a design cannot know.
        """
        precoder = transmission.precoder
        if channel.at_node and self._may_probe(precoder):
            rows = len(precoder)
            signals = channel.others.shape[-1] + precoder.shape[-2] + channel.others.shape[-2]
            at_once = max(
                _SAMPLES_AT_ONCE
                // (self.waveform.probe_symbols_per_subcarrier * self.waveform.bins * signals),
                1,
            )
            parts = [slice(first, first + at_once) for first in range(0, rows, at_once)]
            terms = join(
                [self._probed(take(channel, part), take(transmission, part), bits) for part in parts]
            )
        else:
            cell = self._cell(self._over_all_bins(channel), precoder, bits)
            # `evaluate` is given no digital canceller's weights, since the linear SI is removed below.
            terms = evaluate(self.waveform, self.hardware, cell, None, transmission).all_received()

        if channel.at_node and self.hardware.canceller_order:
            linear = terms.linear.copy()
            linear[..., : precoder.shape[-1]] = 0
            terms = terms._replace(linear=linear)
        return terms

    def _may_probe(self, precoder: Complex) -> bool:
        """Return whether the RX chains may need a probe, on any channel that stands still."""
        hardware = self.hardware
        adc = hardware.adc
        # An ADC may clip if its full scale is fixed, or is closer to the rms than a Gaussian's rare peaks.
        # `backoff` is the ratio of the full-scale power to the mean power.
        may_clip = adc.bits < math.inf and (adc.fixed_full_scale > 0 or adc.backoff < RARE_PEAK_OVER_RMS**2)
        has_rx_stages = bool(hardware.rx_stages)  # such as a low-noise amplifier that compresses
        # A nonlinear digital canceller that was fitted to noisy pilots distorts even on linear hardware.
        distorts = hardware.tx_is_nonlinear or hardware.canceller_order > 1
        return may_clip or has_rx_stages or (distorts and precoder.size > 0)

    def _probed(self, channel: StillChannel, transmission: Transmission, bits: int) -> Terms:
        """Return the terms after the RX chains, as the mean over enough probes to design a combiner on.

        None of them is the probe that simulated slots use. A combiner designed on that probe would null its
        distortion better than that of any other symbols, and the slots' SINR would be too high.
        """
        precoder = transmission.precoder
        digital = transmission.digital_canceller
        if digital is None and self.hardware.canceller_order > 1:
            digital = self.ideal_canceller(channel, precoder)

        cell = self._cell(self._over_all_bins(channel), precoder, bits)
        vectors = self.waveform.probe_symbols_per_subcarrier
        draws = math.ceil(_SAMPLES_PER_CHAIN * cell.rx_chains / vectors)
        each = [
            evaluate(self.waveform, self.hardware, cell, digital, transmission, draw).all_received()
            for draw in range(SLOT_DRAW + 1, SLOT_DRAW + 1 + draws)
        ]

        # Columns of zeros pad the distortion to a fixed width, so that `received` can join groups of rows.
        width = max(cell.rx_chains, transmission.distortion.shape[-1])
        distortion = side_by_side(*(padded(terms.distortion, width) for terms in each)) / math.sqrt(draws)
        if self.waveform.bins > 1 and self.hardware.canceller_order:
            # On each subcarrier, a fit of d streams to n random symbols mistakes the share d / n of the
            # distortion's power for linear SI. `received` drops the linear SI, so that share is restored
            # here. `live_streams` marks the streams that have power.
            streams = live_streams(precoder).sum(axis=1)[:, None, None, None]
            distortion *= np.sqrt(vectors / np.maximum(vectors - streams, 1))
        return each[0]._replace(distortion=distortion)

    def _over_all_bins(self, channel: StillChannel) -> StillChannel:
        """Return the channel with a path on the FFT bins outside the band too: the nearest subcarrier's."""
        subcarriers = self.waveform.subcarriers
        if not channel.at_node or not self.hardware.impaired or self.waveform.bins == subcarriers:
            return channel
        above_band = self.waveform.frequencies_hz[subcarriers:] > 0
        nearest = np.append(np.arange(subcarriers), np.where(above_band, subcarriers - 1, 0))
        return channel._replace(path=channel.path[:, nearest])

    def _cell(self, channel: StillChannel, precoder: Complex, bits: int) -> IdealCell:
        """Return each row of a channel as a cell with one interval of one piece."""
        rows = len(precoder)
        gains = side_by_side(product(channel.channel, precoder), channel.others)
        return IdealCell(
            pieces=still_pieces(rows),
            gains=gains[:, None],
            doppler_ici=gains[..., :0],  # A still channel causes no inter-carrier interference.
            noise=channel.noise,
            path=channel.path[:, None],
            precoder=precoder,
            bits=self._source_bits(precoder, bits, channel.others.shape[-1]),
            agc_period=np.arange(rows),  # Each row sets its own automatic gain control.
            rx_chains=gains.shape[-2] if channel.at_node else 0,
        )

    def _source_bits(self, precoder: Complex, bits: int, other_sources: int) -> Integer:
        """Return the bits in each source's symbols, (rows, sources). Here 0 marks a silent stream."""
        others = (*self.uplink_bits, *[GAUSSIAN] * other_sources)[:other_sources]
        own = np.where(live_streams(precoder), bits, 0)
        return np.hstack([own, np.tile(np.array(others, np.int64), (len(precoder), 1))])
