"""The signal chain that every simulated sample of a cell passes through, in pilots, data and probes.

    sources → precoder → TX chains → channels → RX chains → digital canceller

A cell is one full-duplex base station, called the node, and its users. The node's TX and RX chains are the
transmit and receive paths of its antennas, whose parts `Hardware` describes. A stage is one analog part, such
as an amplifier. The channel is linear, so the precoded symbols x = V s and the transmitter's error e go
through it separately:

    y = G s + path · e + n

The sources s are the cell's spatial streams and other cells' signals, V is the node's precoder, and n is
noise. G is the effective channel from the sources, precoders included, and `path` the channel from the TX
chains. A probe is a fixed set of test symbols, which measures the chains' distortion for the closed-form
SINR.

Sending x and e separately keeps a deep null of G = H V, for the channel H, exact. Rounding H · (x + e) in
single precision would fill it.

Signals have the type `Symbols`, a complex64 array (windows, signals, n) in √mW. A window is a run of
single-carrier symbols, or one OFDM symbol. The last axis is time on a single carrier, and the FFT's bins
under OFDM. The FFT is oversampled, so it has bins outside the band too. The `Waveform` hides these
differences.

The analog canceller subtracts the node's self-interference before its RX chains. The digital canceller
subtracts more after them, and its input is `SimulatedBlocks`: what the node sent and heard. The stages of the
TX and the RX chains may include a user's stage, which is Python code from the person who runs the simulator.
`hardware.oscillator.variance` is 0 if there is no phase noise.
"""

from typing import NamedTuple, Protocol

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.cancellers.kinds import make_canceller
from fdlink.cancellers.simulated_blocks import SimulatedBlocks
from fdlink.cancellers.weights import CancellerWeights
from fdlink.hardware.chains import Hardware
from fdlink.hardware.stages import Blocks, Stage, StageContext, apply_stages
from fdlink.numerics.algebra import band_powers, row_powers
from fdlink.numerics.generator import add_noise
from fdlink.waveform.pieces import Pieces, Windows
from fdlink.waveform.protocol import Waveform

# A window's key is the seed of its random symbols. Each other random signal adds one of these to that key.
_TRANSMITTER_NOISE = 1
_NODE_NOISE = 2
_USER_NOISE = 3
_TX_OSCILLATOR = 4
_RX_OSCILLATOR = 5
_TX_STAGES = 6
_RX_STAGES = 7


class Propagation(Protocol):
    """The G, path and n of a cell. The node's RX chains are the first antennas.

    A piece is a short stretch of time, and the terms are the coefficients of each gain's polynomial in it.
    """

    @property
    def gains(self) -> Complex:
        """G, (pieces, terms, subcarriers, antennas, sources). The node's own streams come first."""

    @property
    def path(self) -> Complex:
        """From the TX chains, (pieces, terms, bins, antennas, TX chains). It is empty if they are ideal."""

    @property
    def noise(self) -> Real:
        """The power of n, (pieces, antennas)."""

    @property
    def own_noise(self) -> Real:
        """The part of that power which the node's own transmission causes, (pieces, RX chains)."""


class Received(NamedTuple):
    """The signals at the node's RX chains and at the users' antennas, each (windows, antennas, n).

    tx_errors: the transmitter's error e within them, (windows, TX chains, n), or None if it is ideal.
    """

    node: Symbols
    users: Symbols
    tx_errors: Symbols | None


class Chain(NamedTuple):
    """The steps of the signal chain, for a batch of windows.

    The batch holds many independent intervals, each a run of symbols with one set of precoders. `pieces` and
    `windows` list the pieces and the windows of all of them, and the interval that each belongs to.
    """

    waveform: Waveform
    hardware: Hardware
    pieces: Pieces
    windows: Windows

    def mix(self, terms: Complex, signals: Symbols) -> Symbols:
        """Apply time-varying matrices to signals, (pieces, terms, subcarriers or bins, outputs, inputs)."""
        return self.waveform.mix(terms, self.pieces, self.windows, signals)

    def mix_constant(self, matrices: Complex, signals: Symbols) -> Symbols:
        """Multiply signals by matrices fixed in each interval, (intervals, subcarriers, outputs, inputs)."""
        return self.waveform.fixed(matrices, self.windows, signals)

    def transmitter_errors(self, precoder: Complex, sources: Symbols, probe: bool = False) -> Symbols:
        """Return e, which is the output of the TX chains less their input V s, before the oscillator.

        precoder: V, (intervals, subcarriers, TX chains, streams).
        probe: whether to leave out the white noise, which has a closed form (`Hardware.noise_power`).
        """
        hardware = self.hardware
        power = band_powers(precoder)[self.windows.interval]  # the mean power of each TX chain
        ideal = self.waveform.to_samples(self.mix_constant(precoder, sources))

        samples = ideal.copy()
        # `probes_dac` says whether probes measure the DACs' rounding, which is otherwise taken for white
        # noise.
        hardware.dac.convert(samples, power, quantise=not probe or hardware.probes_dac)
        samples = self._through(hardware.tx_stages, samples, _TX_STAGES, probe)
        samples -= ideal

        errors = self.waveform.to_subcarriers(samples)
        # `added_noise` is a TX chain's white noise, relative to its signal's power.
        if hardware.added_noise and not probe:
            self.add_noise(errors, hardware.added_noise * power, _TRANSMITTER_NOISE)
        return errors

    def propagate(self, channel: Propagation, precoder: Complex, sources: Symbols) -> Received:
        """Return y = G s + path · e + n at every antenna, with the TX chains' phase noise."""
        errors = self.transmitter_errors(precoder, sources) if channel.path.size else None
        rx_chains = channel.own_noise.shape[1]

        def at(antennas: slice, oversampled: bool, noise_key: int) -> Symbols:
            bins = self.waveform.bins if oversampled else self.waveform.subcarriers
            gains = channel.gains[..., antennas, :]
            noise = channel.noise[self.windows.piece, antennas]
            signals = self.waveform.mix(gains, self.pieces, self.windows, sources, oversampled, noise)
            if errors is not None:
                path = channel.path[:, :, :bins, antennas]
                arriving_errors = self.mix(path, errors)
                signals[..., : arriving_errors.shape[2]] += arriving_errors
                if self.hardware.oscillator.variance:
                    phase_noise = self._transmitted_phase_noise(gains, path, precoder, sources, errors)
                    signals += phase_noise[..., : signals.shape[2]]
            self.add_noise(signals, noise, noise_key)
            return signals

        # The bins outside the band add to the power in the node's amplifiers and ADCs. Users' ideal receivers
        # drop them.
        return Received(
            node=at(slice(rx_chains), oversampled=True, noise_key=_NODE_NOISE),
            users=at(slice(rx_chains, None), oversampled=False, noise_key=_USER_NOISE),
            tx_errors=errors,
        )

    def _transmitted_phase_noise(
        self, gains: Complex, path: Complex, precoder: Complex, sources: Symbols, errors: Symbols
    ) -> Symbols:
        """Return what the TX chains' oscillator adds to the node's signal at some antennas.

        Over a window, the phase is a linear ramp plus a Brownian bridge, which ends where it starts. The
        whole phase is first put on the signal as it arrives, which is right for a path with no delay. A delay
        matters to the bridge alone, so the bridge is then moved from after the channel to before it.
        """
        waveform = self.waveform
        # `whole` and `bridge` hold exp(jφ) for the whole phase and for its bridge.
        phasors = self.hardware.oscillator.phasors(self.windows.keys + _TX_OSCILLATOR, waveform.bins)

        def change_by(phasor: Symbols, signals: Symbols) -> Symbols:
            return waveform.to_subcarriers(waveform.to_samples(signals) * (phasor - 1))

        sent = waveform.to_all_bins(self.mix_constant(precoder, sources)) + errors
        arriving = waveform.to_all_bins(self.mix(gains[..., : precoder.shape[-1]], sources))
        arriving += waveform.to_all_bins(self.mix(path, errors))
        bridge_before_channel = waveform.to_all_bins(self.mix(path, change_by(phasors.bridge, sent)))
        bridge_after_channel = change_by(phasors.bridge, self.mix(path, sent))
        return change_by(phasors.whole, arriving) + (bridge_before_channel - bridge_after_channel)

    def digitise(self, node: Symbols, power: Real | None, probe: bool = False) -> tuple[Symbols, Integer]:
        """Return the RX chains' output, and how many samples of each window clip. `node` is overwritten.

        power: (windows, RX chains), the mean power that sets the automatic gain control (AGC). With None,
            it is measured on these samples.
        probe: whether to leave out the phase noise and the ADC's rounding, which have closed forms.
        """
        hardware = self.hardware
        samples = self.waveform.to_samples(node)
        # The AGC is set from the power at the antennas, since the built-in stages have a gain near 1.
        # `rx_filters` is True if there is also a user's stage, which may have any gain.
        if power is None and not hardware.rx_filters:
            power = self._mean_power(samples, node)
        samples = self._through(hardware.rx_stages, samples, _RX_STAGES, probe)
        if power is None:
            power = self._mean_power(samples, node)

        if hardware.oscillator.variance and not probe:
            # A shared oscillator serves both the TX and the RX chains.
            oscillator = _TX_OSCILLATOR if hardware.oscillator.shared else _RX_OSCILLATOR
            phasors = hardware.oscillator.phasors(self.windows.keys + oscillator, self.waveform.bins)
            samples *= phasors.whole.conj()
        clipped = hardware.adc.convert(samples, power, quantise=not probe)
        return self.waveform.to_subcarriers(samples), clipped

    def _mean_power(self, samples: Symbols, signals: Symbols) -> Real:
        """Return the mean power, (windows, chains), of the time-domain samples of some signals."""
        # `filled` counts each window's samples without the padding that makes all windows equally long.
        return row_powers(samples) / self.waveform.filled(self.windows, signals)[:, None]

    def receiver_stages(self, node: Symbols) -> Symbols:
        """Return a probe after the RX chains' stages alone, before the ADC. `node` is overwritten."""
        samples = self._through(
            self.hardware.rx_stages, self.waveform.to_samples(node), _RX_STAGES, probe=True
        )
        return self.waveform.to_subcarriers(samples)

    def _through(self, stages: tuple[Stage, ...], samples: Symbols, key: int, probe: bool) -> Symbols:
        """Return time-domain samples after some stages. The input may be overwritten."""
        if not stages or not samples.size:
            return samples
        windows = self.windows
        lengths = windows.samples * self.waveform.bins // self.waveform.subcarriers
        # This tells the stages each window's interval, number of samples and random seed.
        blocks = Blocks(row=windows.interval, length=lengths, key=windows.keys + key)
        return apply_stages(stages, samples, StageContext(self.hardware.sample_rate_hz, probe, blocks))

    def blocks(self, precoder: Complex, sources: Symbols, heard: Symbols) -> SimulatedBlocks:
        """Return what the node sent and heard in these windows, for its digital canceller."""
        return SimulatedBlocks(self.waveform, self.windows, precoder, sources, heard)

    def train_canceller(
        self, precoder: Complex, analog_canceller: Complex, sources: Symbols, heard: Symbols
    ) -> CancellerWeights:
        """Train the digital canceller on what the node heard of its own streams.

        analog_canceller: its response, (intervals, subcarriers, RX chains, TX chains).
        """
        pilots = self.blocks(precoder, sources, heard)
        # Auxiliary transmitters, which feed a cancelling signal to the RX chains, are modelled as inputs too.
        if self.hardware.analog_canceller.auxiliary:
            pilots = pilots._replace(auxiliary=analog_canceller)
        return make_canceller(self.waveform, self.hardware).train([pilots])

    def cancel(self, digital: CancellerWeights, blocks: SimulatedBlocks) -> CancellerWeights:
        """Subtract the digital canceller's estimate from `blocks.heard` in place. Return its next state."""
        return make_canceller(self.waveform, self.hardware).cancel(digital, blocks)

    def add_noise(self, signals: Symbols, power: Real, key: int) -> None:
        """Add white Gaussian noise in place. power: (windows, signals). key: is added to each window's."""
        if signals.size:
            lengths = self.waveform.filled(self.windows, signals)
            add_noise(signals, lengths, power, self.windows.keys + key)
