"""The way of every sample, in pilots, data and probes: from the TX chains to the digital canceller."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.design.problem import Radiation, live_streams
from fdlink.hardware.chains import Hardware, apply
from fdlink.numerics.algebra import band_powers, row_powers
from fdlink.numerics.generator import add_noise
from fdlink.waveform.digital_canceller import DigitalCanceller, unit_drive
from fdlink.waveform.kinds import Waveform
from fdlink.waveform.pieces import Pieces, Windows

if TYPE_CHECKING:
    from fdlink.link.effective import EffectiveChannel

# Added to a window's key, which is that of its symbols. The RX chains' own oscillator takes the next.
_TRANSMITTER, _NODE, _USERS, _OSCILLATOR = 1, 2, 3, 4


class Received(NamedTuple):
    """What the node's RX chains and the users' antennas hold, each (windows, antennas, n)."""

    node: Symbols
    users: Symbols


class Chain(NamedTuple):
    """The steps for some windows. Matrices that an interval holds fixed are (intervals, subcarriers, ...)."""

    waveform: Waveform
    hardware: Hardware
    pieces: Pieces
    windows: Windows

    def mix(self, terms: Complex, signals: Symbols) -> Symbols:
        """Matrices that each piece has for itself, times the signals."""
        return self.waveform.mix(terms, self.pieces, self.windows, signals)

    def fixed(self, matrices: Complex, signals: Symbols) -> Symbols:
        """Matrices that each interval holds fixed, times the signals."""
        return self.waveform.fixed(matrices, self.windows, signals)

    def transmitter_errors(self, precoder: Complex, sources: Symbols, noisy: bool = True) -> Symbols:
        """e = what the TX chains radiate, less x = V_k s.

        A probe is not `noisy`: that part has a closed form.
        """
        hardware, power = self.hardware, band_powers(precoder)[self.windows.interval]
        sent = self.waveform.to_samples(self.fixed(precoder, sources))
        errors = sent.copy()
        hardware.dac.convert(errors, power, quantise=noisy)
        apply(hardware.transmitter, errors)
        errors -= sent
        errors = self.waveform.to_subcarriers(errors)
        if noisy and hardware.added_noise:
            self.add_noise(errors, hardware.added_noise * power, _TRANSMITTER)
        return errors

    def hear(self, channel: "EffectiveChannel", precoder: Complex, sources: Symbols) -> Received:
        """y = G s + path · e + n, at every antenna.

        Only the node's RX chains have the bins outside the band.
        """
        waveform, chains, heard = self.waveform, channel.own_noise.shape[1], []
        errors = self.transmitter_errors(precoder, sources) if channel.path.size else None
        for antennas, bins, noise in (
            (slice(chains), waveform.bins, _NODE),
            (slice(chains, None), waveform.subcarriers, _USERS),
        ):
            gains, path = channel.gains[..., antennas, :], channel.path[:, :, :bins, antennas]
            signals = waveform.mix(gains, self.pieces, self.windows, sources, widen=noise == _NODE)
            if errors is not None:
                added = self.mix(path, errors)
                signals[..., : added.shape[2]] += added
                if self.hardware.oscillator.variance:
                    added = self._phase_noise(gains, path, precoder, sources, errors)
                    signals += added[..., : signals.shape[2]]
            self.add_noise(signals, channel.noise[self.windows.piece, antennas], noise)
            heard.append(signals)
        return Received(*heard)

    def _phase_noise(
        self, gains: Complex, path: Complex, precoder: Complex, sources: Symbols, errors: Symbols
    ) -> Symbols:
        """What the TX chains' oscillator adds: its phase now, and what each path's delay makes of that."""
        waveform = self.waveform
        bridge, whole = self.hardware.oscillator.phasors(self.windows.keys + _OSCILLATOR, waveform.bins)

        def turned(signals: Symbols, phasors: Symbols) -> Symbols:
            return waveform.to_subcarriers(waveform.to_samples(signals) * (phasors - 1))

        sent = waveform.widened(self.fixed(precoder, sources)) + errors
        own = waveform.widened(self.mix(gains[..., : precoder.shape[-1]], sources))
        own += waveform.widened(self.mix(path, errors))
        delayed = waveform.widened(self.mix(path, turned(sent, bridge)))
        return turned(own, whole) + (delayed - turned(self.mix(path, sent), bridge))

    def digitise(self, node: Symbols, power: Real | None, noisy: bool = True) -> tuple[Symbols, Integer]:
        """The RX chains' output, and how many samples clip. The input is used up.

        power: (windows, chains), what gain control goes by. None to measure it on these samples.
        """
        hardware, counts = self.hardware, self.waveform.filled(self.windows, node)
        samples = self.waveform.to_samples(node)
        if power is None:
            power = row_powers(samples) / counts[:, None]
        apply(hardware.receiver, samples)
        if noisy and hardware.oscillator.variance:
            keys = self.windows.keys + _OSCILLATOR + (not hardware.oscillator.shared)
            samples *= hardware.oscillator.phasors(keys, self.waveform.bins).whole.conj()
        clipped = hardware.adc.convert(samples, power, quantise=noisy)
        return self.waveform.to_subcarriers(samples), clipped

    def regressors(self, drive: Complex, sources: Symbols) -> Symbols:
        """What the digital canceller's polynomial weighs."""
        return self.waveform.regressors(self.fixed(drive, sources), self.hardware.order)

    def cancel(self, node: Symbols, digital: DigitalCanceller, sources: Symbols) -> None:
        """Subtract the digital canceller's estimate of the leak, in place."""
        in_band = node[..., : sources.shape[2]]
        if digital.linear.size:
            in_band -= self.fixed(digital.linear, sources)
        if digital.polynomial.size:
            in_band -= self.fixed(digital.polynomial, self.regressors(digital.drive, sources))

    def fit(
        self, precoder: Complex, canceller: Complex, sources: Symbols, heard: Symbols
    ) -> DigitalCanceller:
        """The digital canceller that predicts what was heard from the node's streams, by least squares."""
        drive, own = unit_drive(precoder), sources[:, : precoder.shape[-1]]
        terms = self.regressors(drive, sources) if self.hardware.order > 1 else own[:, :0]
        # Auxiliary transmitters' signals are known too, and may have any spectrum.
        feeds = np.concatenate([drive, canceller @ precoder], -2) if self.hardware.tuner.auxiliary else drive
        return DigitalCanceller(*self.waveform.fit(self.windows, feeds, own, terms, heard), drive)

    def add_noise(self, signals: Symbols, power: Real, purpose: int) -> None:
        if signals.size:
            add_noise(
                signals, self.waveform.filled(self.windows, signals), power, self.windows.keys + purpose
            )


def own_probe(waveform: Waveform, hardware: Hardware, precoder: Complex, bits: int) -> tuple[Chain, Symbols]:
    """A probe of the node's streams alone, for each row of a precoder."""
    own, ones = bits * live_streams(precoder), np.ones(len(precoder), np.int64)
    pieces = Pieces(np.arange(len(own)), ones, ones, ones)
    windows, sources = waveform.probe(pieces, own, own.shape[1])
    return Chain(waveform, hardware, pieces, windows), sources


def radiation(waveform: Waveform, hardware: Hardware, precoder: Complex, bits: int) -> Radiation:
    """The TX chains' stages as a gain and an uncorrelated error, for streams with this many bits a symbol."""
    chain, sources = own_probe(waveform, hardware, precoder, bits)
    return waveform.radiation(precoder, sources, chain.transmitter_errors(precoder, sources, noisy=False))
